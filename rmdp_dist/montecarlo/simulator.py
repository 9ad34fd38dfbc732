"""What a sampler does: run a block of episodes, and hand them to the block's estimator."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from rmdp_dist.arrays import Floats, nothing
from rmdp_dist.montecarlo.rollout import Episodes, Steps, rollout
from rmdp_dist.policies import Policy
from rmdp_dist.problems import Problem
from rmdp_dist.streams import Key, episode_streams


@dataclass
class Sample:
    """A block's episodes, and its estimator's sums, which add up over blocks."""

    episodes: Episodes
    gradient_sum: Floats = field(default_factory=nothing)
    critic_sums: Floats = field(default_factory=nothing)
    steps: Steps | None = None

    @property
    def cost(self) -> float:
        return float(self.episodes.total.mean())

    @property
    def gradient(self) -> Floats:
        return self.gradient_sum / len(self.episodes.total)


class Estimator(Protocol):
    def __call__(
        self, simulator: "Simulator", block: "Request", episodes: Episodes, steps: Steps
    ) -> Sample:
        """Reduce a block's transitions to sums, so that no trajectory has to travel."""


@dataclass(frozen=True)
class Request:
    """Episodes ``first`` to ``first + count`` of the batch ``key``."""

    key: Key
    count: int
    weights: Floats
    parameters: Floats  # one row for all, or one for each episode
    estimator: Estimator | None = None
    horizon: int | None = None
    keep_steps: bool = False
    first: int = 0


@dataclass
class Simulator:
    """A problem and a policy class, which between them can run any block."""

    problem: Problem
    policy: Policy

    def __call__(self, blocks: list[Request]) -> list[Sample]:
        with np.errstate(all="ignore"):  # the learner reports divergence, with its iteration
            return [self._run(block) for block in blocks]

    def _run(self, block: Request) -> Sample:
        episodes, steps = rollout(
            self.problem,
            self.policy,
            block.weights,
            block.parameters,
            episode_streams(block.key, block.first, block.count),
            block.horizon or self.problem.horizon,
            record=block.estimator is not None or block.keep_steps,
        )
        sample = Sample(episodes)
        if block.estimator is not None:
            sample = block.estimator(self, block, episodes, steps)
        if block.keep_steps:
            sample.steps = steps._replace(episode=steps.episode + block.first)
        return sample
