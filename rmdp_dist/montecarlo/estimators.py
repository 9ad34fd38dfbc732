"""Turning whole episodes into the gradient of their cost, in the policy or in the kernel.

Both gradients are  sum over t of  discount^t (G_t - baseline) * score_t,  with the score of the
policy or of the kernel.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rmdp_dist.arrays import Floats
from rmdp_dist.montecarlo.advantages import continuation, less_the_others, sums_to_go
from rmdp_dist.montecarlo.critic import Critic, critic_for
from rmdp_dist.montecarlo.rollout import Episodes, Steps
from rmdp_dist.montecarlo.settings import SampledMethod
from rmdp_dist.montecarlo.simulator import Request, Sample, Simulator
from rmdp_dist.problems import TRUNCATED, Problem


def observations(problem: Problem, steps: Steps) -> Floats:
    """Return the part of each step's state that the policy saw."""
    return np.ascontiguousarray(steps.before[:, : problem.spaces.row_size])


def returns_to_go(problem: Problem, steps: Steps, episodes: Episodes) -> Floats:
    """Return G_t, the discounted cost from each step on."""
    discount, tails = float(problem.discount), np.zeros(len(episodes.total))
    if problem.episodic:
        tails = continuation(steps, episodes, discount)
    return sums_to_go(steps.episode, steps.cost, discount, tails)


@dataclass(frozen=True)
class _Gradient:
    baseline: str
    trace: float
    discounted: bool

    @classmethod
    def of(cls, method: SampledMethod) -> Self:
        return cls(method.baseline, float(method.trace), method.discount_gradient)

    def discounts(self, problem: Problem, steps: Steps) -> Floats:
        discount = float(problem.discount) if self.discounted else 1.0
        return np.asarray((discount ** np.arange(steps.time[-1] + 1))[steps.time])

    def _factors(self, problem: Problem, steps: Steps, returns: Floats, count: int) -> Floats:
        if self.baseline != "none":
            returns = less_the_others(steps.episode, steps.time, returns, count)
        return returns * self.discounts(problem, steps)


class TransitionGradient(_Gradient):
    """The gradient in the kernel's parameters, which all the block's episodes must share."""

    def __call__(
        self, simulator: Simulator, block: Request, episodes: Episodes, steps: Steps
    ) -> Sample:
        problem = simulator.problem
        returns = returns_to_go(problem, steps, episodes)
        factors = self._factors(problem, steps, returns, block.count)
        return Sample(
            episodes,
            problem.score(block.parameters, steps.before, steps.action, steps.after, factors),
        )


@dataclass(frozen=True)
class PolicyGradient(_Gradient):
    """The gradient in the policy's weights. ``critic`` holds the learned baseline's weights."""

    critic: Floats | None = None

    def __call__(
        self, simulator: Simulator, block: Request, episodes: Episodes, steps: Steps
    ) -> Sample:
        problem, sample = simulator.problem, Sample(episodes)
        returns = returns_to_go(problem, steps, episodes)
        if self.baseline == "learned":
            returns = self._against_critic(problem, steps, returns, sample)
        factors = self._factors(problem, steps, returns, block.count)
        sample.gradient_sum = simulator.policy.score(
            block.weights, observations(problem, steps), steps.action, factors
        )
        return sample

    def _against_critic(
        self, problem: Problem, steps: Steps, returns: Floats, sample: Sample
    ) -> Floats:
        """Return generalised advantages, and leave the critic's next sums in ``sample``."""
        features_of = critic_for(tuple(problem.spaces.scale)).features
        features, factors, trace = features_of(steps.before), returns, self.trace
        if self.critic is not None:
            discount, episodes = float(problem.discount), sample.episodes
            last = steps.time == episodes.length[steps.episode] - 1
            tails = np.zeros(len(episodes.total))
            tails[steps.episode[last]] = features_of(steps.after[last]) @ self.critic
            tails *= (episodes.status == TRUNCATED) & problem.episodic
            returns = sums_to_go(steps.episode, steps.cost, discount, tails)
            # The lambda-return, by the recursion  G = c + gamma ((1 - lambda) V' + lambda G').
            values = features @ self.critic
            blended = (1 - trace) * values + trace * steps.cost
            following = sums_to_go(steps.episode, blended, discount * trace, tails)
            factors = (following - values) / trace
        sample.critic_sums = Critic.sums(features, returns)
        return factors
