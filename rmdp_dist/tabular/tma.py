"""Transition mirror ascent (the paper's Algorithm 2): the worst kernel for a fixed policy.

It stops once the robust Bellman residual certifies that J is within the tolerance of the worst
case. With an infinite step it is policy iteration for nature.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

from rmdp_dist.arrays import Floats
from rmdp_dist.mirror.schedules import StepSize
from rmdp_dist.mirror.simplex import Geometry
from rmdp_dist.tabular.certificate import SolverState
from rmdp_dist.tabular.sets import AmbiguitySet


@dataclass(frozen=True)
class Response:
    """A kernel, the policy's values under it, and an upper bound on its worst-case values."""

    kernel: Floats
    values: Floats
    upper: Floats
    steps: int


@dataclass
class TMA:
    """Steps  p <- argmax over the set of  step * p.g - B(p, p_old),  with g = c + gamma v(s')."""

    ambiguity: AmbiguitySet
    step: StepSize = field(default_factory=lambda: StepSize(kind="infinite"))
    geometry: Geometry = "euclidean"
    most_steps: int = 1000
    everywhere: bool = False  # also answer the actions that the policy never takes
    _spare: Floats | None = None

    def __post_init__(self) -> None:
        self.model, self.objective = self.ambiguity.model, self.ambiguity.objective

    def first(self) -> Floats:
        return self.ambiguity.first_kernel(self.geometry)

    def iterates(
        self, policy: Floats, kernel: Floats, values: Floats, accuracy: float
    ) -> Iterator[Response]:
        """Yield after every step. ``kernel`` is overwritten, and ``values`` is only a guess."""
        ambiguity, infinite = self.ambiguity, self.step.kind == "infinite"
        evaluate = partial(
            self.objective.values, self.model, policy, accuracy=accuracy, threads=ambiguity.threads
        )
        while not ambiguity.lists_kernels:
            updated = ambiguity.maximise(values, policy, kernel)
            upper = self.objective.upper_bound(values, updated)
            yield Response(kernel, self.objective.lower_bound(values, updated), upper, 1)
            values = updated
        if self._spare is None or self._spare is kernel:
            self._spare = ambiguity.second_kernel(kernel)
        if not infinite:
            values = evaluate(kernel, values)
        elif ambiguity.leaves_choice:
            ambiguity.maximise(values, policy, self._spare, self.everywhere)
        for t in range(self.most_steps):
            if infinite:
                kernel, self._spare = self._spare, kernel
            else:
                kernel = ambiguity.ascend(values, policy, kernel, self.step.at(t), self.geometry)
            values = evaluate(kernel, values)
            updated = ambiguity.maximise(values, policy, self._spare, self.everywhere)
            yield Response(kernel, values, self.objective.upper_bound(values, updated), t + 1)

    def respond(self, state: SolverState, tolerance: float) -> Response:
        """Find a kernel whose J is within ``tolerance`` of the worst, from the state's
        last."""
        # The linear solve may use a quarter of the tolerance, on either side of J.
        accuracy, best, stalled = self.objective.residual_for(tolerance) / 4, math.inf, 0
        for response in self.iterates(state.policy, state.nature, state.values, accuracy):
            shortfall = float(self.model.start @ (response.upper - response.values))
            best, stalled = min(best, shortfall), 0 if shortfall < best else stalled + 1
            noise = self.objective.rounding_error(response.values)
            if shortfall <= max(0.75 * tolerance, 4 * noise) or (
                stalled > 2 and best < 1e3 * noise
            ):
                break
        state.nature = response.kernel
        return response

    def lower_bound(self, response: Response) -> Floats:
        updated = self.ambiguity.best_response(response.values)[0]
        return self.objective.lower_bound(response.values, updated)


def worst_case(
    ambiguity: AmbiguitySet, policy: Floats, tolerance: float, guess: Floats | None = None
) -> Response:
    """Evaluate a policy robustly."""
    nature = TMA(ambiguity)
    state = SolverState.start(ambiguity.model, ambiguity.objective, nature.first())
    state.policy, state.values = policy, state.values if guess is None else guess
    return nature.respond(state, tolerance)
