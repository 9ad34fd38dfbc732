"""KL balls:  KL(p, nominal) <= budget. Nature keeps to the nominal support."""

import math
from typing import NamedTuple

import numpy as np

from rmdp_dist.arrays import Flags, Floats
from rmdp_dist.compiled import implements, leaf
from rmdp_dist.mirror.roots import advance, begin
from rmdp_dist.mirror.simplex import project_simplex, softmax
from rmdp_dist.tabular.sets.shapes import Row, Shape, maximise_row, normalise, penalised_step, tilt
from rmdp_dist.tabular.sets.smooth import tilt_to_budget
from rmdp_dist.tabular.sets.sweeps import PairSweeps, SmoothSweeps, Sweeps


class Divergence(NamedTuple):
    unused: int


@leaf
def _top(row: Row) -> float:
    top = -math.inf
    for i in range(len(row.z)):
        if row.nominal[i] > 0:
            top = max(top, row.z[i])
    return top


@implements(tilt, Divergence)
def _tilt(shape: Divergence, row: Row, factor: float) -> tuple[float, float]:
    top, total, below = _top(row), 0.0, 0.0
    for i in range(len(row.z)):
        row.out[i] = row.nominal[i] * math.exp(factor * min(row.z[i] - top, 0.0))
        total += row.out[i]
        below += row.out[i] * (row.z[i] - top)
    normalise(row.out)
    return top + below / total, max(factor * below / total - math.log(total), 0.0)


@implements(maximise_row, Divergence)
def _maximise(shape: Divergence, row: Row, budget: float, knots: Floats) -> float:
    return tilt_to_budget(shape, row, budget)


@leaf
def _wright_omega(x: float) -> float:
    """Solve  w + log w = x  by Newton's method."""
    if x < -37:
        return math.exp(x)
    w = x - math.log(x) if x > 1 else math.log1p(math.exp(x))
    for _ in range(6):
        change = (x - w - math.log(w)) / (1 + w)
        w += w * change
        if abs(change) < 1e-9:
            break
    return w


@leaf
def _euclidean_step(row: Row, price: float) -> None:
    """Solve  p + price log(p / nominal) = y - shift, with the shift that makes p sum to 1."""
    search = begin(_top(row), 0.25 * (1 + price), -math.inf, math.inf, 1e-15)
    while not search.done:
        total = 0.0
        for i in range(len(row.z)):
            pull = (row.z[i] - search.x) / price + math.log(row.nominal[i] / price)
            row.out[i] = price * _wright_omega(pull)
            total += row.out[i]
        search = advance(search, 1 - total)
    normalise(row.out)


@implements(penalised_step, Divergence)
def _step(shape: Divergence, row: Row, price: float, kl: bool) -> float:
    if kl or price < 1e-200:
        for i in range(len(row.z)):
            row.out[i] = -math.inf
            if row.nominal[i] > 0:
                row.out[i] = (row.z[i] + price * math.log(row.nominal[i])) / (1 + price)
        if kl:
            softmax(row.out)
        else:
            project_simplex(row.out)
    else:
        _euclidean_step(row, price)
    distance = 0.0
    for i in range(len(row.z)):
        if row.out[i] > 0:
            distance += row.out[i] * math.log(row.out[i] / row.nominal[i])
    return distance


class _KL(Sweeps):
    def unavoidable(self) -> Flags:
        return self._beyond(-np.expm1(-self.radius))

    def shape(self, size: int) -> Shape:
        return Divergence(0)


class KLPairs(_KL, PairSweeps):
    pass


class KLStates(_KL, SmoothSweeps):
    pass
