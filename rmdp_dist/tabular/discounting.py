"""The discounted cost,  J = E sum over t of gamma^t c_t,  and its bounds from residuals.

For a monotone operator T that contracts by gamma, and any v, the fixed point lies between

    T v + gamma / (1 - gamma) * min(T v - v)   and   T v + gamma / (1 - gamma) * max(T v - v).
"""

from dataclasses import dataclass

import numpy as np

from rmdp_dist.arrays import Floats
from rmdp_dist.tabular import chains
from rmdp_dist.tabular.model import Model


@dataclass(frozen=True)
class Discounting:
    """The Bellman update of a transition is  cost + discount * value of the next state."""

    discount: float

    def values(
        self,
        model: Model,
        policy: Floats,
        kernel: Floats,
        guess: Floats | None = None,
        accuracy: float = 0.0,
        threads: int = 1,
    ) -> Floats:
        """Return a policy's values under a kernel, with residuals within ``accuracy``."""
        return chains.policy_values(model, self.discount, policy, kernel, guess, accuracy, threads)

    def occupancy(self, model: Model, policy: Floats, kernel: Floats) -> Floats:
        """Return how much each state's cost counts in J: the paper's d / (1 - gamma)."""
        return chains.occupancy(model, self.discount, policy, kernel)

    def value_range(self, model: Model) -> tuple[float, float]:
        """Return bounds that hold for every state, policy and kernel."""
        costs = np.array([min(*model.cost_range, 0), max(*model.cost_range, 0)])
        low, high = costs / (1 - self.discount) * (1 + 1e-12)
        return low, high

    def upper_bound(self, values: Floats, updated: Floats) -> Floats:
        """Bound from above the fixed point of the update that took ``values`` to ``updated``."""
        margin = self.discount / (1 - self.discount) * float((updated - values).max())
        return updated + (margin + self.rounding_error(updated))

    def lower_bound(self, values: Floats, updated: Floats) -> Floats:
        return -self.upper_bound(-values, -updated)

    def residual_for(self, error: float) -> float:
        """Return the Bellman residual that keeps values within ``error`` of the fixed point."""
        return error * (1 - self.discount)

    def rounding_error(self, values: Floats) -> float:
        """Return the width that rounding error alone gives to bounds on these values."""
        return 3 * float(np.finfo(float).eps * np.abs(values).max()) / (1 - self.discount)
