"""What a sampler does: run a block of episodes, and hand them to the block's estimator."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

import numpy as np

from rmdp_dist.arrays import Floats, nothing
from rmdp_dist.montecarlo.rollout import Episodes, Steps, rollout
from rmdp_dist.policies import Policy
from rmdp_dist.problems import Problem
from rmdp_dist.problems.episodes import Episode
from rmdp_dist.streams import Key, episode_streams

Answer = TypeVar("Answer", covariant=True)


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


class Block(Protocol[Answer]):
    """A sampler's unit of work. Its answer must not depend on which sampler gives it."""

    @property
    def home(self) -> int | None:
        """Blocks of one number prefer the same sampler, which may have kept something."""

    def run(self, simulator: "Simulator") -> Answer: ...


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
    greedy: bool = False
    home = None

    def run(self, simulator: "Simulator") -> Sample:
        episodes, steps = rollout(
            simulator.problem,
            simulator.policy,
            self.weights,
            self.parameters,
            episode_streams(self.key, self.first, self.count),
            self.horizon or simulator.problem.horizon,
            self.estimator is not None or self.keep_steps,
            self.greedy,
        )
        sample = Sample(episodes)
        if self.estimator is not None:
            sample = self.estimator(simulator, self, episodes, steps)
        if self.keep_steps:
            sample.steps = steps._replace(episode=steps.episode + self.first)
        return sample


@dataclass
class Simulator:
    """A problem and a policy class, which between them can run any block.

    ``live`` is only a cache: for each lane, its last episode's stream, steps and environment.
    """

    problem: Problem
    policy: Policy
    live: dict[int, tuple[int, int, Episode]] = field(default_factory=dict, repr=False)

    def __call__(self, blocks: Sequence[Block[Answer]]) -> list[Answer]:
        with np.errstate(all="ignore"):  # the learner reports divergence, with its iteration
            return [block.run(self) for block in blocks]
