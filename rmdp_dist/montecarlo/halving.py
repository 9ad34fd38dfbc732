"""A worst-case search that needs no slope: many points, with more episodes for the worst.

A simulator's cost can be flat over most of the set and then jump, as when a robot falls.
"""

import numpy as np

from rmdp_dist.arrays import Floats
from rmdp_dist.montecarlo.ascent import steepest_corner
from rmdp_dist.montecarlo.settings import Evaluation
from rmdp_dist.montecarlo.simulator import Sample
from rmdp_dist.montecarlo.training import Training
from rmdp_dist.streams import Key, generator

_STEPS_FOR_RARE_FAILURES = 400_000


def failures_are_rare(worst_first: list[Sample]) -> bool:
    """Whether most points tie, and even at the worst hardly any episode ends differently."""
    middle, best = worst_first[len(worst_first) // 2], worst_first[-1]
    totals = worst_first[0].episodes.total
    return middle.cost == best.cost and int((totals > totals.min()).sum()) < 3


def race(training: Training, key: Key, weights: Floats, settings: Evaluation) -> Floats:
    """Return the parameters with the highest cost found."""
    region, random, count = training.region, generator(key), settings.search_episodes
    few, costs = max(count // 8, 1), dict[tuple[float, ...], Floats]()

    def play(points: Floats, stage: int, episodes: int) -> list[Sample]:
        points = np.unique([training.simulator.problem.as_run(x) for x in points], axis=0)
        samples = training.judging.at_points(
            (*key, stage), weights, points, episodes, settings.horizon
        )
        for point, sample in zip(map(tuple, points), samples, strict=True):
            costs[point] = np.append(costs.get(point, []), sample.episodes.total)
        return sorted(samples, key=lambda sample: -sample.cost)

    def worst(number: int) -> Floats:
        return np.array(sorted(costs, key=lambda point: -costs[point].mean())[:number])

    def nearby(points: Floats, reach: float) -> Floats:
        """Move each point a little, and also move one of its coordinates to an end."""
        shaken, flipped = (
            points + reach * region.widths * random.normal(size=points.shape),
            points.copy(),
        )
        for point in flipped:
            axis = random.integers(len(point))
            point[axis] = region.bounds[random.integers(2)][axis]
        return np.array([region.project(x) for x in (*shaken, *flipped)])

    extremes = np.vstack([region.centre, region.corners(32, random)])
    # Drawn from a wider set, a third of the coordinates land on the faces, where failures begin.
    spread = [region.project(x) for x in region.scaled(1.5).sample(random, settings.candidates)]
    suspects, last = extremes[:0], count
    if failures_are_rare(samples := play(np.vstack([extremes, *spread]), 0, few)):
        affordable = _STEPS_FOR_RARE_FAILURES / len(extremes) / samples[0].episodes.length.mean()
        many, costliest = max(min(8 * count, int(affordable)), few), worst(1)
        costs.clear()
        samples = play(np.vstack([extremes, costliest]), 1, many)
        if samples[0].cost > samples[-1].cost:  # fewer episodes would lose sight of the failure
            suspects, last = worst(1), max(many, count)
    for stage, reach in enumerate(np.geomspace(0.3, 0.1, settings.rounds), 1):
        uphill = steepest_corner(
            region, np.array(list(costs)), np.array([x.mean() for x in costs.values()])
        )
        play(np.vstack([uphill, nearby(worst(settings.starts), reach)]), 2 * stage, few)
        play(worst(2 * settings.starts), 2 * stage + 1, 2 * few)
    finalists = np.vstack([worst(settings.starts), suspects])
    costs.clear()  # their figures so far are why they were chosen
    play(finalists, 2 * settings.rounds + 2, last)
    return np.asarray(worst(1)[0])
