"""Sets that bound each probability: intervals, contamination, and L-infinity by pair."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rmdp_dist.arrays import Flags, Floats, Ints
from rmdp_dist.compiled import implements, inline
from rmdp_dist.mirror.simplex import project_box
from rmdp_dist.tabular.sets.ranking import arrange, take
from rmdp_dist.tabular.sets.shapes import Row, Shape, maximise_row, penalised_step
from rmdp_dist.tabular.sets.sweeps import PairSweeps


class Bounds(NamedTuple):
    lower: Floats
    upper: Floats
    keys: Floats
    heap: Ints


@inline
def fill_costliest_first(row: Row, lower: Floats, upper: Floats, keys: Floats, heap: Ints) -> float:
    level, left = 0.0, 1.0
    for i in range(len(keys)):
        row.out[i] = lower[i]
        level += lower[i] * row.z[i]
        left -= lower[i]
        keys[i] = -row.z[i] if upper[i] > lower[i] else math.inf
    arrange(keys, heap)
    while left > 0:
        i = take(keys, heap)
        if i < 0:
            break
        added = min(upper[i] - lower[i], left)
        row.out[i] += added
        level += added * row.z[i]
        left -= added
    return level


@implements(maximise_row, Bounds)
def _maximise(shape: Bounds, row: Row, budget: float, knots: Floats) -> float:
    lower, upper = shape.lower[row.first :], shape.upper[row.first :]
    return fill_costliest_first(row, lower, upper, shape.keys[: len(row.z)], shape.heap)


@implements(penalised_step, Bounds)
def _step(shape: Bounds, row: Row, price: float, kl: bool) -> float:
    project_box(row.z, shape.lower[row.first :], shape.upper[row.first :], kl, row.out)
    return 0.0


class Interval(PairSweeps):
    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        assert self.model.lower is not None and self.model.upper is not None
        return self.model.lower, self.model.upper

    @cached_property
    def budget(self) -> Floats:
        return np.ones(self.model.pairs)  # the bounds are the whole constraint

    def unavoidable(self) -> Flags:
        return self.bounds[0] > 0

    def shape(self, size: int) -> Shape:
        return Bounds(*self.bounds, np.empty(size), np.empty(size, np.int64))


class Contamination(Interval):
    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        radius = self.model.by_entry(np.minimum(self.radius, 1))
        lower = (1 - radius) * self.model.probability
        return lower, lower + radius


class LinfPairs(Interval):
    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        nominal, radius = self.model.probability, self.model.by_entry(self.radius)
        return np.maximum(nominal - radius, 0), nominal + radius
