"""L1 balls:  sum of w_i |p_i - nominal_i| <= budget.

Without weights, mass moves from the cheapest next states to the costliest. With weights, the
budget's price falls from infinity, and the receiver and the donors change at known prices (the
homotopy of Ho, Petrik and Wiesemann).
"""

import math
from typing import NamedTuple

import numpy as np

from rmdp_dist.arrays import Flags, Floats, Ints
from rmdp_dist.compiled import implements, inline, leaf
from rmdp_dist.mirror.roots import advance, begin
from rmdp_dist.mirror.simplex import from_dual
from rmdp_dist.tabular.sets.ranking import arrange, take
from rmdp_dist.tabular.sets.shapes import (
    Row,
    Shape,
    mark,
    maximise_row,
    normalise,
    penalised_step,
    span,
    start_at_nominal,
)
from rmdp_dist.tabular.sets.sweeps import PairSweeps, PiecewiseSweeps, Sweeps


class Plain(NamedTuple):
    keys: Floats
    heap: Ints


class Weighted(NamedTuple):
    weight: Floats


@implements(maximise_row, Plain)
def _maximise(shape: Plain, row: Row, budget: float, knots: Floats) -> float:
    keys, receiver, top = shape.keys[: len(row.z)], 0, -math.inf
    level = start_at_nominal(row)
    for i in range(len(keys)):
        keys[i] = row.z[i] if row.nominal[i] > 0 else math.inf
        receiver = i if row.z[i] > top else receiver
        top = max(top, row.z[i])
    arrange(keys, shape.heap)
    left, k = 0.5 * budget, 0
    while left > 0:
        donor = take(keys, shape.heap)
        if donor < 0 or row.z[donor] >= top:
            break
        k = mark(knots, k, level, budget - 2 * left, 0.5 * (top - row.z[donor]))
        moved = min(row.nominal[donor], left)
        row.out[donor] -= moved
        row.out[receiver] += moved
        level += moved * (top - row.z[donor])
        left -= moved
    mark(knots, k, level, budget - 2 * left, 0.0)
    return level


@leaf
def _next_exchange(row: Row, weight: Floats, receiver: int) -> tuple[int, float]:
    """Return the entry that, as the next donor or receiver, gains most for its budget."""
    best, best_gain = -1, 0.0
    for i in range(len(weight)):
        rise, gain = row.z[i] - row.z[receiver], 0.0
        if rise > 0 and weight[i] > weight[receiver]:
            gain = rise / (weight[i] - weight[receiver])
        elif rise < 0 and row.out[i] > 0:
            gain = -rise / (weight[i] + weight[receiver])
        if gain > best_gain:
            best, best_gain = i, gain
    return best, best_gain


@implements(maximise_row, Weighted)
def _maximise_weighted(shape: Weighted, row: Row, budget: float, knots: Floats) -> float:
    weight = shape.weight[row.first : row.first + len(row.z)]
    level, receiver = start_at_nominal(row), 0
    for i in range(len(weight)):
        if (weight[i], -row.z[i]) < (weight[receiver], -row.z[receiver]):
            receiver = i
    left, carried, k = budget, 0.0, 0
    while left > 0:
        other, gain = _next_exchange(row, weight, receiver)
        if other < 0:
            break
        handing_over = row.z[other] > row.z[receiver]
        mass = carried if handing_over else row.out[other]
        price = (
            weight[other] - weight[receiver] if handing_over else weight[other] + weight[receiver]
        )
        if mass > 0:
            k = mark(knots, k, level, budget - left, gain)
        moved = min(mass, left / price)
        level += moved * price * gain
        left = left - moved * price if moved == mass else 0.0
        if handing_over:
            row.out[receiver] = row.nominal[receiver] + (carried - moved)
            row.out[other] += moved
            receiver = other
        else:
            row.out[other] -= moved
            row.out[receiver] += moved
            carried += moved
    mark(knots, k, level, budget - left, 0.0)
    return level


@inline
def _shrink(row: Row, weight: Floats, stride: int, price: float, kl: bool) -> float:
    """Each entry stays nominal unless its pull beats the price; one search makes them sum to 1."""
    low, high = span(row.z)
    search = begin(high - price, 0.25 * (high - low) + 0.05, -math.inf, math.inf, 1e-15)
    while not search.done:
        total = 0.0
        for i in range(len(row.z)):
            pull, brake = row.z[i] - search.x, price * weight[i * stride]
            share = min(
                max(row.nominal[i], from_dual(pull - brake, kl)), from_dual(pull + brake, kl)
            )
            row.out[i] = share
            total += share
        search = advance(search, 1 - total)
    normalise(row.out)
    distance = 0.0
    for i in range(len(row.z)):
        distance += weight[i * stride] * abs(row.out[i] - row.nominal[i])
    return distance


@implements(penalised_step, Plain)
def _step(shape: Plain, row: Row, price: float, kl: bool) -> float:
    shape.keys[0] = 1.0
    return _shrink(row, shape.keys, 0, price, kl)


@implements(penalised_step, Weighted)
def _step_weighted(shape: Weighted, row: Row, price: float, kl: bool) -> float:
    return _shrink(row, shape.weight[row.first :], 1, price, kl)


class _L1(Sweeps):
    def unavoidable(self) -> Flags:
        weight = self.model.weight
        return self._beyond(self.radius / (2 if weight is None else 2 * weight.min()))

    def shape(self, size: int) -> Shape:
        if self.model.weight is not None:
            return Weighted(self.model.weight)
        return Plain(np.empty(size), np.empty(size, np.int64))


class L1Pairs(_L1, PairSweeps):
    pass


class L1States(_L1, PiecewiseSweeps):
    pass
