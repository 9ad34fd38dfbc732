"""Which way nature should move: by the kernel's score, or by paired differences."""

import numpy as np

from rmdp_dist.arrays import Floats
from rmdp_dist.mirror.regions import ParameterSet
from rmdp_dist.montecarlo.estimators import TransitionGradient
from rmdp_dist.montecarlo.sampling import Sampling
from rmdp_dist.montecarlo.simulator import Request
from rmdp_dist.streams import Key, generator


def score_gradients(
    sampling: Sampling,
    key: Key,
    weights: Floats,
    points: Floats,
    count: int,
    estimator: TransitionGradient,
) -> tuple[Floats, Floats]:
    """Return the gradient and the mean cost at each row of ``points``."""
    samples = sampling.draw([Request(key, count, weights, point, estimator) for point in points])
    return np.array([item.gradient for item in samples]), np.array([item.cost for item in samples])


def paired_gradients(
    sampling: Sampling,
    key: Key,
    weights: Floats,
    points: Floats,
    region: ParameterSet,
    pairs: int,
    perturbation: float,
    horizon: int | None = None,
) -> tuple[Floats, Floats]:
    """Return the gradient and the mean cost near each row of ``points``, with no likelihood.

    Each episode runs twice on the same random numbers, at the parameters plus and minus a random
    perturbation, and the gradient is the least-squares slope of the differences. Both points are
    projected on the set, since a simulator need not work outside it.
    """
    widths = region.widths
    offsets = generator(key).choice([-perturbation, perturbation], (pairs, len(widths))) * widths
    sides = np.array(
        [
            [[region.project(point + sign * offset) for offset in offsets] for point in points]
            for sign in (1, -1)
        ]
    )
    # Every point's episodes share blocks, which keeps a lock-step rollout wide.
    count = len(points) * pairs
    samples = sampling.draw(
        [Request(key, count, weights, side.reshape(count, -1), horizon=horizon) for side in sides]
    )
    plus, minus = (sample.episodes.total.reshape(len(points), pairs) for sample in samples)
    units = np.where(widths > 0, widths, 1.0)
    moves = (sides[0] - sides[1]) / units
    slopes = np.linalg.pinv(moves, rcond=1e-6) @ (plus - minus)[..., None]
    return slopes[..., 0] / units, (plus + minus).mean(axis=1) / 2


def unit_direction(gradient: Floats, region: ParameterSet) -> Floats:
    """Scale a gradient so that its longest move, measured in half-widths, is one."""
    scaled = gradient * region.widths
    longest = np.abs(scaled).max()
    return scaled / longest * region.widths if longest > 0 else scaled


def steepest_corner(region: ParameterSet, points: Floats, costs: Floats) -> Floats:
    """Return the corner towards which a plane through the points' costs rises."""
    places = (points - points.mean(axis=0)) / np.where(region.widths > 0, region.widths, 1.0)
    gram = places.T @ places + 1e-3 * np.eye(places.shape[1])
    slopes = np.linalg.solve(gram, places.T @ (costs - costs.mean()))
    lower, upper = region.bounds
    return region.project(np.where(slopes > 0, upper, lower))
