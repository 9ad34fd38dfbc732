"""Monte-Carlo transition mirror ascent (the paper's Algorithm 4), as RMCPMD's adversary."""

import numpy as np

from rmdp_dist.arrays import Arrays, Floats
from rmdp_dist.mirror.regions import ParameterSet
from rmdp_dist.montecarlo.adversaries.base import Nature
from rmdp_dist.montecarlo.ascent import paired_gradients, score_gradients, unit_direction
from rmdp_dist.montecarlo.estimators import TransitionGradient, returns_to_go
from rmdp_dist.montecarlo.sampling import Phase
from rmdp_dist.montecarlo.simulator import Request
from rmdp_dist.montecarlo.training import Training, TrainingState, require_finite
from rmdp_dist.streams import Key, generator

_ADVICE = "check the simulator over the whole ambiguity set"


def mctma(training: Training, state: TrainingState, region: ParameterSet, points: Floats) -> Floats:
    """Step each row of ``points`` along the mean gradient of a batch; return each one's cost."""
    settings = training.method.adversary
    step = settings.step.at(state.iteration)
    for inner in range(settings.steps):
        key = training.key(state.iteration, Phase.ADVERSARY, inner)
        gradients, costs = _gradients(training, key, state.weights, points, region)
        require_finite(step * gradients, "the transition gradient", state.iteration, _ADVICE)
        for k, gradient in enumerate(gradients):
            direction = unit_direction(gradient, region) if settings.normalise else gradient
            points[k] = region.ascend(points[k], step * direction, settings.geometry)
    return costs


def mctma_per_step(
    training: Training, state: TrainingState, region: ParameterSet, point: Floats
) -> Floats:
    """As printed: one episode at a time, and a mirror step for each of its transitions."""
    problem, settings = training.simulator.problem, training.method.adversary
    step, estimator = settings.step.at(state.iteration), TransitionGradient.of(training.method)
    for episode in range(settings.steps * settings.episodes):
        key = training.key(state.iteration, Phase.ADVERSARY, episode)
        (sample,) = training.sampling.draw([Request(key, 1, state.weights, point, keep_steps=True)])
        steps = sample.steps
        assert steps is not None
        factors = estimator.discounts(problem, steps)
        factors = factors * returns_to_go(problem, steps, sample.episodes)
        for i in range(len(factors)):
            now = slice(i, i + 1)
            gradient = problem.score(
                point, steps.before[now], steps.action[now], steps.after[now], factors[now]
            )
            require_finite(step * gradient, "the transition gradient", state.iteration, _ADVICE)
            point = region.ascend(point, step * gradient, settings.geometry)
    return point


class Mctma(Nature):
    """Several climbing points, with their ``shares`` of the policy's episodes.

    ``points`` holds places in the full set, so that they move out as the set grows.
    """

    def __init__(self, training: Training, random: np.random.Generator) -> None:
        super().__init__(training, random)
        self.shares = np.full(len(self.points), 1 / len(self.points))

    def choose(self, state: TrainingState) -> Floats:
        training, reach = self.training, self.reach(state.iteration)
        centre, region = training.region.centre, training.region.scaled(reach)
        points = _stretch(self.points, centre, reach)
        if training.method.update == "per_step":
            points[0] = mctma_per_step(training, state, region, points[0])
        else:
            costs = mctma(training, state, region, points)
            self.shares = _refocus(self.shares, costs, self.settings.focus)
        self.points = _stretch(points, centre, 1 / reach)
        if len(points) == 1:
            return np.asarray(points[0])
        random = generator(training.key(state.iteration, Phase.POLICY))
        return points[random.choice(len(points), training.method.draws, p=self.shares)]

    def save(self) -> Arrays:
        return {**super().save(), "shares": self.shares}

    def load(self, checkpoint: Arrays) -> None:
        super().load(checkpoint)
        self.shares = np.array(checkpoint.get("shares", self.shares))


def _gradients(
    training: Training, key: Key, weights: Floats, points: Floats, region: ParameterSet
) -> tuple[Floats, Floats]:
    sampling, settings = training.sampling, training.method.adversary
    if settings.gradient == "paired":
        return paired_gradients(
            sampling, key, weights, points, region, settings.episodes, settings.perturbation
        )
    estimator = TransitionGradient.of(training.method)
    return score_gradients(sampling, key, weights, points, settings.episodes, estimator)


def _refocus(shares: Floats, costs: Floats, focus: float) -> Floats:
    """Take a KL step on the mixture of adversaries, leaving each a small share."""
    if (spread := np.ptp(costs)) > 0:
        shares = shares * np.exp(focus * (costs - costs.max()) / spread)
    shares = np.maximum(shares / shares.sum(), 0.1 / len(shares))
    return np.asarray(shares / shares.sum())


def _stretch(points: Floats, centre: Floats, factor: float) -> Floats:
    return points.copy() if factor == 1 else centre + factor * (points - centre)
