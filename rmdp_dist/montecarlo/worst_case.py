"""A policy's worst case, found without help from the adversary that it trained against.

The search tries the centre, the corners and random points, then climbs from the worst few. The
point it returns is estimated again on fresh episodes, so the search's luck does not bias the
figure. The problem is not concave: this is the worst case found, not a bound.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from rmdp_dist.arrays import Floats
from rmdp_dist.montecarlo.ascent import paired_gradients, score_gradients, unit_direction
from rmdp_dist.montecarlo.estimators import TransitionGradient
from rmdp_dist.montecarlo.halving import failures_are_rare, race
from rmdp_dist.montecarlo.rollout import Episodes
from rmdp_dist.montecarlo.sampling import Phase
from rmdp_dist.montecarlo.settings import Evaluation
from rmdp_dist.montecarlo.simulator import Sample
from rmdp_dist.montecarlo.training import Training
from rmdp_dist.streams import Key, generator


@dataclass(frozen=True)
class Estimate:
    """A mean with its 95% confidence interval."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, values: Floats) -> "Estimate":
        mean, count = float(np.mean(values)), len(values)
        error = float(stdtrit(count - 1, 0.975) * np.std(values, ddof=1) / np.sqrt(count))
        return cls(mean, mean - error, mean + error)


def search(training: Training, key: Key, weights: Floats, settings: Evaluation) -> Floats:
    """Return the parameters with the highest cost found."""
    problem, region, sampling = training.simulator.problem, training.region, training.judging
    if not region.widths.any():
        return region.centre
    if settings.search == "halving":
        return race(training, key, weights, settings)
    count, horizon, random = settings.search_episodes, settings.horizon, generator(key)
    # The score gives the gradient of the discounted cost, but episodic problems report the sum.
    scored = (
        problem.has_score and not problem.episodic and training.method.adversary.gradient == "score"
    )

    def worst_first(points: Floats, stage: int, episodes: int) -> tuple[Floats, list[Sample]]:
        samples = sampling.at_points((*key, stage), weights, points, episodes, horizon)
        order = np.argsort([-sample.cost for sample in samples], kind="stable")
        return points[order], [samples[index] for index in order]

    candidates = np.vstack(
        [region.centre, region.corners(64, random), region.sample(random, settings.candidates)]
    )
    ranked, samples = worst_first(candidates, 0, count)
    if failures_are_rare(samples):  # there is no slope to climb, so look harder instead
        return np.asarray(worst_first(ranked, 1, 8 * count)[0][0])
    starts = points = ranked[: settings.starts]
    for stage, stride in enumerate(np.geomspace(0.6, 0.1, settings.rounds), 2):
        if scored:
            gradients, _ = score_gradients(
                sampling,
                (*key, stage),
                weights,
                points,
                count,
                TransitionGradient.of(training.method),
            )
        else:
            gradients, _ = paired_gradients(
                sampling, (*key, stage), weights, points, region, count, 0.2, horizon
            )
        moves = zip(points, gradients, strict=True)
        points = np.array(
            [region.project(x + stride * unit_direction(slope, region)) for x, slope in moves]
        )
    finalists = np.unique(np.vstack([starts, points]), axis=0)
    return np.asarray(worst_first(finalists, 1, 4 * count)[0][0])


def assess(
    training: Training, key: Key, weights: Floats, settings: Evaluation
) -> tuple[Episodes, Episodes, Floats]:
    """Return the episodes on the nominal model and at the worst point found, and that point."""
    point = search(training, (*key, Phase.SEARCH), weights, settings)
    points = np.array([training.simulator.problem.nominal, point])
    nominal, worst = training.judging.at_points(
        (*key, Phase.ESTIMATE), weights, points, settings.episodes, settings.horizon
    )
    return nominal.episodes, worst.episodes, point


def beats_its_start(
    training: Training,
    key: Key,
    first: Floats,
    points: Floats,
    trained: list[Floats],
    horizon: int | None,
) -> bool:
    """Whether the policy is clearly better than the weights ``first`` at one of the points.

    ``trained`` has its costs from `assess`, whose random numbers the other policy gets too. The
    gain must pass two standard errors, and a quarter of the spread of the untrained episodes.
    """
    count = min(len(trained[0]), 64)
    samples = training.judging.at_points((*key, Phase.ESTIMATE), first, points, count, horizon)
    for sample, costs in zip(samples, trained, strict=True):
        gains = sample.episodes.total - costs[:count]
        if gains.mean() > max(
            2 * gains.std(ddof=1) / np.sqrt(count), sample.episodes.total.std() / 4
        ):
            return True
    return False
