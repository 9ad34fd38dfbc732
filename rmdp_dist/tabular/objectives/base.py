"""What the solvers ask of an objective. Values are costs, with a number for each state."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from rmdp_dist.arrays import Floats
from rmdp_dist.tabular.model import Model


@dataclass(frozen=True)
class Objective(ABC):
    """Its Bellman update of a transition is  cost + discount * value of the next state."""

    discount: float

    @abstractmethod
    def values(
        self,
        model: Model,
        policy: Floats,
        kernel: Floats,
        guess: Floats | None = None,
        accuracy: float = 0.0,
        threads: int = 1,
    ) -> Floats:
        """Return a policy's values under a kernel, with residuals within ``accuracy``.

        ``policy`` has a probability for each pair, and ``kernel`` one for each transition.
        """

    @abstractmethod
    def occupancy(self, model: Model, policy: Floats, kernel: Floats) -> Floats:
        """Return how much each state's cost counts in J: the paper's d / (1 - gamma)."""

    @abstractmethod
    def value_range(self, model: Model) -> tuple[float, float]:
        """Return bounds that hold for every state, policy and kernel."""

    @abstractmethod
    def upper_bound(self, values: Floats, updated: Floats) -> Floats:
        """Bound from above the fixed point of the update that took ``values`` to ``updated``."""

    @abstractmethod
    def lower_bound(self, values: Floats, updated: Floats) -> Floats:
        """Bound that fixed point from below."""

    @abstractmethod
    def residual_for(self, error: float) -> float:
        """Return the Bellman residual that keeps values within ``error`` of the fixed point."""

    @abstractmethod
    def rounding_error(self, values: Floats) -> float:
        """Return the width that rounding error alone gives to bounds on these values."""
