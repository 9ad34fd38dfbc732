"""Your own problem, kernel and policy, in plain NumPy. See docs/extending.md."""

import numpy as np

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.policies import Policy, Spaces
from rmdp_dist.problems import Problem, ProblemSettings
from rmdp_dist.streams import Streams, uniforms
from rmdp_dist.transitions.ambiguity import ParameterAmbiguity


class ReservoirSettings(ProblemSettings):
    capacity: float = 10.0


class Reservoir(Problem):
    """Release water or hold it. Spilling and running dry both cost; the inflow is exponential."""

    Settings = ReservoirSettings

    def __init__(self, settings: ReservoirSettings, ambiguity: ParameterAmbiguity) -> None:
        super().__init__(settings, ambiguity)
        self.spaces = Spaces(scale=[settings.capacity], actions=[0, 3])
        self.parameters = {"inflow": 1.0}

    def reset(self, parameters: Floats, streams: Streams) -> Floats:
        """The state is the level, which the policy sees, and the last inflow, which it does not."""
        return np.tile([self.settings.capacity / 2, 0.0], (len(streams), 1))

    def step(
        self,
        state: Floats,
        action: Floats,
        parameters: Floats,
        constants: Floats,
        streams: Streams,
        cost: Floats,
        status: Ints,
    ) -> None:
        state[:, 1] = -parameters[:, 0] * np.log1p(-uniforms(streams))
        level = state[:, 0] + state[:, 1] - 3 * action[:, 0]
        state[:, 0] = level.clip(0, self.settings.capacity)
        cost[:] = np.abs(level - state[:, 0])

    def score(
        self, parameters: Floats, before: Floats, actions: Floats, after: Floats, factors: Floats
    ) -> Floats:
        """The kernel's score. Without it, the adversary uses paired differences."""
        return np.array([factors @ (after[:, 1] - parameters[0]) / parameters[0] ** 2])


class Threshold(Policy):
    """Release with the probability sigmoid(level - threshold)."""

    def initial(self, generator: np.random.Generator) -> Floats:
        return np.array([9.0])

    def probabilities(self, weights: Floats, observations: Floats) -> Floats:
        release = 1 / (1 + np.exp(weights[0] - observations[:, 0]))
        return np.column_stack([1 - release, release])

    def act(
        self, state: Floats, weights: Floats, layout: Ints, streams: Streams, action: Floats
    ) -> None:
        action[:, 0] = uniforms(streams) < self.probabilities(weights, state)[:, 1]

    def score(
        self, weights: Floats, observations: Floats, actions: Floats, factors: Floats
    ) -> Floats:
        return np.array(
            [factors @ (self.probabilities(weights, observations)[:, 1] - actions[:, 0])]
        )
