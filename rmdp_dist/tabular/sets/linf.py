"""L-infinity distances that share a state's budget.

With the entries in decreasing order of z, those before a pivot gain the distance, those after it
lose as much of it as they have, and the pivot makes up the sum. As the distance grows, donors run
dry and the pivot moves towards the front.
"""

import math
from typing import NamedTuple

import numpy as np

from rmdp_dist.arrays import Flags, Floats, Ints
from rmdp_dist.compiled import implements, leaf
from rmdp_dist.mirror.roots import advance, begin
from rmdp_dist.mirror.simplex import project_box
from rmdp_dist.tabular.sets.boxes import fill_costliest_first
from rmdp_dist.tabular.sets.ranking import arrange, take
from rmdp_dist.tabular.sets.shapes import (
    Row,
    Shape,
    mark,
    maximise_row,
    penalised_step,
    start_at_nominal,
)
from rmdp_dist.tabular.sets.sweeps import PiecewiseSweeps


class Cube(NamedTuple):
    lower: Floats
    upper: Floats
    keys: Floats
    heap: Ints
    order: Ints


@leaf
def _set_bounds(shape: Cube, row: Row, distance: float) -> None:
    for i in range(len(row.z)):
        shape.lower[i] = max(row.nominal[i] - distance, 0.0)
        shape.upper[i] = row.nominal[i] + distance


@leaf
def _trace(row: Row, order: Ints, budget: float, knots: Floats) -> None:
    level, distance, pivot, k = start_at_nominal(row), 0.0, len(order) - 1, 0
    while distance < budget:
        # `spare` is how much lower the pivot could go, and `trend` its rate of change.
        spare, trend, gain, end = -pivot * distance, -pivot, 0.0, budget
        for rank in range(len(order)):
            mass, rise = row.nominal[order[rank]], row.z[order[rank]] - row.z[order[pivot]]
            if rank >= pivot:
                spare += min(mass, distance)
            if rank < pivot:
                gain += rise
            elif mass > distance:
                trend, gain, end = trend + 1, gain - rise, min(end, mass)
        exhausted = distance + max(spare, 0.0) / -trend if trend < 0 else math.inf
        if exhausted <= end:
            end, pivot = exhausted, pivot - 1
        if end > distance:
            if gain <= 0:
                break
            k = mark(knots, k, level, distance, gain)
            level, distance = level + gain * (end - distance), end
    mark(knots, k, level, distance, 0.0)


@implements(maximise_row, Cube)
def _maximise(shape: Cube, row: Row, budget: float, knots: Floats) -> float:
    size = len(row.z)
    keys = shape.keys[:size]
    if len(knots):
        for i in range(size):
            keys[i] = -row.z[i]
        arrange(keys, shape.heap)
        for rank in range(size):
            shape.order[rank] = take(keys, shape.heap)
        _trace(row, shape.order[:size], budget, knots)
    _set_bounds(shape, row, budget)
    return fill_costliest_first(row, shape.lower, shape.upper, keys, shape.heap)


@implements(penalised_step, Cube)
def _step(shape: Cube, row: Row, price: float, kl: bool) -> float:
    """Find the distance at which the multipliers of the active bounds add up to the price."""
    search = begin(1.0 if price == 0 else 0.1, 0.1, 1e-13, 1.0, 0.0)
    while not search.done:
        _set_bounds(shape, row, search.x)
        shift, pressure = project_box(row.z, shape.lower, shape.upper, False, row.out), 0.0
        for i in range(len(row.z)):
            pressure += max(row.z[i] - shift - shape.upper[i], 0.0)
            if shape.lower[i] > 0:
                pressure += max(shape.lower[i] - row.z[i] + shift, 0.0)
        search = advance(search, price - pressure if price > 0 else 0.0)
    distance = 0.0
    for i in range(len(row.z)):
        distance = max(distance, abs(row.out[i] - row.nominal[i]))
    return distance


class LinfStates(PiecewiseSweeps):
    geometries = ("euclidean",)

    def unavoidable(self) -> Flags:
        return self._beyond(self.radius)

    def shape(self, size: int) -> Shape:
        return Cube(*np.empty((3, size)), *np.empty((2, size), np.int64))
