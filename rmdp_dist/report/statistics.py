"""Aggregates over seeds, their intervals, and paired comparisons."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from rmdp_dist.arrays import Floats
from rmdp_dist.results.summary import scaled, unscaled

Interval = tuple[float, float] | None


class Statistic(Protocol):
    def __call__(self, values: Floats, /, axis: int) -> Floats | np.floating: ...


def interquartile_mean(values: Floats, axis: int = -1) -> Floats:
    """The mean of the middle half; a value that straddles a quartile counts in part."""
    size = values.shape[axis]
    edges = np.clip(np.arange(size + 1) / size, 0.25, 0.75)
    return np.moveaxis(np.sort(values, axis), axis, -1) @ (2 * np.diff(edges))


def bootstrap(metric: str, values: Sequence[float], statistic: Statistic) -> tuple[float, Interval]:
    """Return a statistic of the seeds and its 95% percentile bootstrap interval."""
    from scipy import stats

    points = scaled(metric, values)
    value = unscaled(metric, float(statistic(points, axis=-1)))
    if len(points) < 2:
        return value, None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # identical values
        found = stats.bootstrap([points], statistic, n_resamples=4000, method="percentile", rng=0)
    low, high = found.confidence_interval
    return value, (unscaled(metric, low), unscaled(metric, high))


def t_interval(values: Sequence[float] | Floats) -> Interval:
    if len(values) < 2:
        return None
    error = (
        special.stdtrit(len(values) - 1, 0.975) * np.std(values, ddof=1) / math.sqrt(len(values))
    )
    return float(np.mean(values) - error), float(np.mean(values) + error)


@dataclass
class Paired:
    """A setting against the best on their shared seeds: a difference, or for the gap a ratio."""

    by_seed: dict[int, float]
    mean: float | None = None
    interval: Interval = None
    p_value: float | None = None


def paired(metric: str, other: dict[int, float], best: dict[int, float]) -> Paired:
    """Student's paired test. A bootstrap would be too confident on a handful of seeds."""
    seeds = sorted(other.keys() & best.keys())
    changes = scaled(metric, [other[seed] for seed in seeds]) - scaled(
        metric, [best[seed] for seed in seeds]
    )
    result = Paired(
        {seed: unscaled(metric, change) for seed, change in zip(seeds, changes, strict=True)}
    )
    if seeds:
        result.mean = unscaled(metric, changes.mean())
    if interval := t_interval(changes):
        result.interval = unscaled(metric, interval[0]), unscaled(metric, interval[1])
        error = changes.std(ddof=1) / math.sqrt(len(seeds))
        statistic = abs(changes.mean()) / error if error else math.inf if changes.mean() else 0.0
        result.p_value = float(2 * special.stdtr(len(seeds) - 1, -statistic))
    return result


def holm(comparisons: list[Paired]) -> None:
    """Raise the p-values for the number of comparisons made (Holm's method)."""
    tested = sorted(
        (item for item in comparisons if item.p_value is not None),
        key=lambda item: item.p_value or 0,
    )
    floor = 0.0
    for rank, item in enumerate(tested):
        item.p_value = floor = min(1.0, max(floor, (len(tested) - rank) * (item.p_value or 0)))
