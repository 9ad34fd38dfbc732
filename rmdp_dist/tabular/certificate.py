"""The state that every tabular solver advances, with the bounds that it has certified.

With a policy's robust operator an objective's upper bound holds for its worst case, and so for the
optimum. With the optimality operator its lower bound holds for the optimum.
"""

import math
from dataclasses import dataclass

import numpy as np

from rmdp_dist.arrays import ArrayState, Floats
from rmdp_dist.tabular.discounting import Discounting
from rmdp_dist.tabular.model import Model


def widths(lower: Floats, upper: Floats) -> Floats:
    return np.asarray(np.subtract(upper, lower, out=np.zeros(len(lower)), where=lower != upper))


@dataclass
class SolverState(ArrayState):
    """``best_policy``'s worst case and the optimum both lie in [lower, upper], state by state."""

    policy: Floats
    logits: Floats
    values: Floats
    nature: Floats  # the last kernel, or the entropy kernel's parameters
    best_policy: Floats
    lower: Floats
    upper: Floats
    best_score: float = math.inf
    objective: float = math.inf  # the method's own latest J
    change: float = math.inf
    tolerance: float = math.inf
    iteration: int = 0
    inner_steps: int = 0
    improved_at: int = 0

    @classmethod
    def start(cls, model: Model, objective: Discounting, nature: Floats) -> "SolverState":
        policy, zeros = model.uniform_policy(), np.zeros(len(model.states))
        low, high = objective.value_range(model)
        return cls(policy, np.zeros(model.pairs), zeros, nature, policy, zeros + low, zeros + high)

    def bounds(self, model: Model) -> tuple[float, float]:
        """Average over the start. Where both infinities can be drawn, nothing is known."""
        possible = model.start > 0
        with np.errstate(invalid="ignore"):
            low, high = (
                float(model.start[possible] @ x[possible]) for x in (self.lower, self.upper)
            )
        return -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high

    def gap(self, model: Model) -> float:
        lower, upper = self.bounds(model)
        return upper - lower

    @property
    def widest(self) -> float:
        """The widest bounds of any state. Equal infinite bounds have no width."""
        return float(widths(self.lower, self.upper).max())

    def record(
        self,
        model: Model,
        policy: Floats,
        lower: Floats,
        upper: Floats,
        objective: float,
        score: float | None = None,
    ) -> None:
        """Close an iteration. The policy of least ``score``, by default its mean bound, is kept."""
        before = self.widest
        lower[model.terminal] = upper[model.terminal] = 0.0
        self.lower = np.maximum(self.lower, lower)
        score = float(upper.mean()) if score is None else score
        if score <= self.best_score:
            self.best_policy, self.upper, self.best_score = policy, upper, score
        self.change, self.objective = abs(objective - self.objective), objective
        self.iteration += 1
        if self.widest < before:
            self.improved_at = self.iteration
