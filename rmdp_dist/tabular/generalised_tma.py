"""Generalised TMA (the paper's Algorithm 3): ascent on the entropy kernel's parameters.

The objective is not concave in them, so it runs from several starts, and its "upper bound" is
only the worst case found.
"""

from dataclasses import dataclass, replace

import numpy as np

from rmdp_dist.arrays import Floats
from rmdp_dist.mirror.schedules import StepSize
from rmdp_dist.streams import Key, generator
from rmdp_dist.tabular.certificate import SolverState
from rmdp_dist.tabular.discounting import Discounting
from rmdp_dist.tabular.entropy import EntropyKernel
from rmdp_dist.tabular.gradients import kernel_gradient
from rmdp_dist.tabular.sets.nominal import Nominal
from rmdp_dist.tabular.tma import Response


@dataclass
class GeneralisedTMA:
    """Steps  xi <- projection of  xi + step * gradient of J,  from ``starts`` points."""

    family: EntropyKernel
    objective: Discounting
    step: StepSize
    most_steps: int
    starts: int
    key: Key

    def __post_init__(self) -> None:
        self.model = self.family.model
        self._landmarks = self.family.region.corners(64, generator(self.key))

    def first(self) -> Floats:
        return self.family.region.starting_points(self.starts, generator(self.key))

    def evaluate(self, policy: Floats, parameters: Floats, guess: Floats | None = None) -> Response:
        kernel = self.family.kernel(parameters)
        values = self.objective.values(self.model, policy, kernel, guess)
        return Response(kernel, values, values.copy(), 0)

    def gradient(self, policy: Floats, parameters: Floats, at: Response) -> Floats:
        """The transition gradient theorem, with exact occupancies and values."""
        slopes = kernel_gradient(self.model, self.objective, policy, at.kernel, at.values)
        return self.family.score(parameters, at.kernel * slopes)

    def climb(
        self, policy: Floats, parameters: Floats, tolerance: float
    ) -> tuple[Floats, Response]:
        """Step until J gains less than ``tolerance``. A step that loses is halved and retried."""
        current, damping = self.evaluate(policy, parameters), 1.0
        for t in range(self.most_steps):
            direction = damping * self.step.at(t) * self.gradient(policy, parameters, current)
            proposed = self.family.region.ascend(parameters, direction, "euclidean")
            tried = self.evaluate(policy, proposed, current.values)
            gain = float(self.model.start @ (tried.values - current.values))
            if gain < 0:
                damping /= 2
            else:
                parameters, current = proposed, tried
            if abs(gain) <= tolerance:
                break
        return parameters, replace(current, steps=t + 1)

    def respond(self, state: SolverState, tolerance: float) -> Response:
        tolerance = min(max(tolerance, 1e-12), 1e-4 * self.model.cost_spread)
        # Warm starts alone would all settle in one local maximum and stay there.
        candidates = np.unique(np.vstack([state.nature, self._landmarks]), axis=0)
        costs = [
            self.model.start @ self.evaluate(state.policy, x, state.values).values
            for x in candidates
        ]
        starts = candidates[np.argsort(costs, kind="stable")[-self.starts :]]
        points, responses = zip(
            *(self.climb(state.policy, x, tolerance) for x in starts), strict=True
        )
        state.nature = np.array(points)
        worst: Response = max(responses, key=lambda response: self.model.start @ response.values)
        return replace(worst, steps=sum(response.steps for response in responses))

    def lower_bound(self, response: Response) -> Floats:
        """The best response to any kernel of the set bounds the robust optimum from below."""
        fixed = Nominal(replace(self.model, probability=response.kernel), self.objective)
        return self.objective.lower_bound(response.values, fixed.best_response(response.values)[0])
