"""What every tabular method has: a state with bounds, a tolerance, and a budget."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from rmdp_dist.arrays import Floats
from rmdp_dist.tabular.certificate import SolverState, widths
from rmdp_dist.tabular.model import Model
from rmdp_dist.tabular.settings import TabularMethod

_OF_A_PAYOFF = 2e-8


def tolerance_for(model: Model, tol: float | None) -> float:
    return tol or _OF_A_PAYOFF * model.typical_cost


def within(model: Model, lower: Floats, upper: Floats, tol: float | None, share: float) -> bool:
    """By default a huge value need only be known to a ``share`` of itself."""
    sizes = 0.0 if tol else share * np.minimum(np.abs(lower), np.abs(upper)).clip(None, 1e300)
    return bool(
        (np.abs(widths(lower, upper)) <= np.maximum(tolerance_for(model, tol), sizes)).all()
    )


class Method(ABC):
    """`iterate` or `run` advances its `state`."""

    model: Model
    method: TabularMethod
    state: SolverState
    certified = True
    share = 1e-10

    @property
    def tol(self) -> float:
        return tolerance_for(self.model, self.method.tol)

    @property
    def converged(self) -> bool:
        """Whether every state's bounds are within the tolerance, whichever rule stops the method.

        The entropy kernel has no bounds that close, so there it says whether J has settled.
        """
        state = self.state
        if not self.certified:
            return state.change <= self.tol
        return state.iteration > 0 and within(
            self.model, state.lower, state.upper, self.method.tol, self.share
        )

    @property
    def satisfied(self) -> bool:
        """Whether the method's own stopping rule is met."""
        if self.method.stop == "iterations":
            return self.progress >= 1
        return self.state.change <= self.tol if self.method.stop == "change" else self.converged

    @property
    @abstractmethod
    def stalled(self) -> bool:
        """Whether rounding error keeps the bounds wider than the tolerance."""

    @property
    @abstractmethod
    def most_iterations(self) -> int:
        """The budget, which `method.iterations` overrides."""

    @property
    def progress(self) -> float:
        """The share of the budget that is spent."""
        return max(
            self.state.iteration / self.most_iterations,
            self.state.inner_steps / (self.method.samples or math.inf),
        )

    @property
    def finished(self) -> bool:
        return self.satisfied or self.stalled or self.progress >= 1

    @abstractmethod
    def iterate(self) -> Iterator[None]:
        """Yield after each iteration until the method stops."""

    def run(self) -> SolverState:
        for _ in self.iterate():
            pass
        return self.state
