"""Aggregates over seeds, their intervals, and paired comparisons."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.results.summary import scaled, unscaled

Interval = tuple[float, float] | None

_MOST_SEEDS = 200


class Statistic(Protocol):
    def __call__(self, values: Floats, /, axis: int) -> Floats | np.floating: ...


def interquartile_mean(values: Floats, axis: int = -1) -> Floats:
    """The mean of the middle half; a value that straddles a quartile counts in part."""
    size = values.shape[axis]
    edges = np.clip(np.arange(size + 1) / size, 0.25, 0.75)
    return np.moveaxis(np.sort(values, axis), axis, -1) @ (2 * np.diff(edges))


@functools.cache
def _resamples(size: int) -> Ints:
    return np.random.default_rng(0).integers(size, size=(4000, size))


def bootstrap(metric: str, values: Sequence[float], statistic: Statistic) -> tuple[float, Interval]:
    """Return a statistic of the seeds and its 95% percentile bootstrap interval."""
    points = scaled(metric, values)
    value = unscaled(metric, float(statistic(points, axis=-1)))
    if len(points) < 2:
        return value, None
    low, high = np.percentile(statistic(points[_resamples(len(points))], axis=-1), [2.5, 97.5])
    return value, (unscaled(metric, low), unscaled(metric, high))


def mean_of(metric: str, values: Sequence[float]) -> tuple[float, Interval]:
    """Return the mean over seeds with Student's interval, which holds for a handful of them."""
    interval = t_interval(points := scaled(metric, values))
    ends = interval and (unscaled(metric, interval[0]), unscaled(metric, interval[1]))
    return unscaled(metric, float(points.mean())), ends


def t_interval(values: Sequence[float] | Floats, risk: float = 0.05) -> Interval:
    if len(values) < 2:
        return None
    error = (
        special.stdtrit(len(values) - 1, 1 - risk / 2)
        * np.std(values, ddof=1)
        / math.sqrt(len(values))
    )
    return float(np.mean(values) - error), float(np.mean(values) + error)


@dataclass
class Paired:
    """A setting against the best on their shared seeds: a difference, or for the gap a ratio."""

    by_seed: dict[int, float]
    mean: float | None = None
    interval: Interval = None
    p_value: float | None = None
    seeds_needed: int | None = None  # to show a difference of the size that was seen


def _seeds_needed(changes: Floats, risk: float) -> int | None:
    """Return the fewest seeds at which the test finds this mean and spread four times in five."""
    if not changes.mean():
        return None
    counts = np.arange(len(changes) + 1, _MOST_SEEDS + 1)
    margins = special.stdtrit(counts - 1, 1 - risk / 2) + special.stdtrit(counts - 1, 0.8)
    enough = counts[margins * changes.std(ddof=1) <= abs(changes.mean()) * np.sqrt(counts)]
    return int(enough[0]) if len(enough) else None


def paired(metric: str, other: dict[int, float], best: dict[int, float], among: int = 1) -> Paired:
    """Student's paired test. A bootstrap would be too confident on a handful of seeds.

    The risk of 5% is split ``among`` that many comparisons (Bonferroni), for the p-value and the
    interval alike. So p is below 0.05 exactly if the interval lies on one side of equality.
    """
    seeds = sorted(other.keys() & best.keys())
    changes = scaled(metric, [other[seed] for seed in seeds]) - scaled(
        metric, [best[seed] for seed in seeds]
    )
    result = Paired(
        {seed: unscaled(metric, change) for seed, change in zip(seeds, changes, strict=True)}
    )
    if seeds:
        result.mean = unscaled(metric, changes.mean())
    if interval := t_interval(changes, risk := 0.05 / among):
        result.interval = unscaled(metric, interval[0]), unscaled(metric, interval[1])
        error = changes.std(ddof=1) / math.sqrt(len(seeds))
        statistic = abs(changes.mean()) / error if error else math.inf if changes.mean() else 0.0
        result.p_value = min(1.0, among * float(2 * special.stdtr(len(seeds) - 1, -statistic)))
        if result.p_value >= 0.05:
            result.seeds_needed = _seeds_needed(changes, risk)
    return result
