"""L2 balls over all next states, for a model too large to list them.

Nature spreads mass over every state above a threshold, so no few entries can stand for them. With
the states in order of value, sums over the unlisted ones come from running totals. The one spare
entry holds their total mass, which leaves the kernel inexact: these sets take value iteration.
"""

from typing import NamedTuple

import numpy as np

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.compiled import implements, inline, leaf
from rmdp_dist.tabular.sets.l2 import L2Pairs, L2States, SquaredBudget
from rmdp_dist.tabular.sets.shapes import Row, Shape, maximise_row, span, tilt
from rmdp_dist.tabular.sets.smooth import tilt_to_budget

_DIRECTLY = 32  # so few states are added up one by one, which loses no digits


class OpenSphere(NamedTuple):
    following: Ints
    spare: Floats  # by entry
    ranks: Ints
    gaps: Floats  # how far each rank's discounted value is below the highest
    sums: Floats
    squares: Floats


@inline
def _within(gaps: Floats, first: int, reach: float) -> int:
    """Return the first rank whose gap exceeds that of ``first`` by ``reach`` or more."""
    low, high = first, len(gaps)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if gaps[middle] - gaps[first] < reach else (low, middle)
    return low


@leaf
def _unlisted(shape: OpenSphere, row: Row, reach: float) -> tuple[int, float, float]:
    """Count the unlisted states within ``reach`` of the spare; add their gaps and the squares."""
    spare = row.first + len(row.z) - 1
    if not shape.spare[spare]:
        return 0, 0.0, 0.0
    first = shape.ranks[shape.following[spare]]
    last, origin = _within(shape.gaps, first, reach), shape.gaps[first]
    count, total, squares = last - first, 0.0, 0.0
    if count <= _DIRECTLY:
        for rank in range(first, last):
            listed = False
            for e in range(row.first, spare):
                listed |= shape.ranks[shape.following[e]] == rank
            gap = 0.0 if listed else shape.gaps[rank] - origin
            count, total, squares = count - listed, total + gap, squares + gap * gap
        return count, total, squares
    total = shape.sums[last] - shape.sums[first] - count * origin
    squares = shape.squares[last] - shape.squares[first] - origin * (2 * total + count * origin)
    for e in range(row.first, spare):
        rank = shape.ranks[shape.following[e]]
        if first <= rank < last:
            gap = shape.gaps[rank] - origin
            count, total, squares = count - 1, total - gap, squares - gap * gap
    return count, total, squares


@implements(tilt, OpenSphere)
def _tilt(shape: OpenSphere, row: Row, factor: float) -> tuple[float, float]:
    """Project on the simplex by raising a threshold until the same states stay above it."""
    top, half = span(row.z)[1], 0.5 * factor
    listed = len(row.z) - (shape.spare[row.first + len(row.z) - 1] > 0)
    peak, threshold, before = half * (row.z[-1] - top), -1.0, 2**62
    while True:
        count, gaps, squares = _unlisted(shape, row, (peak - threshold) / half)
        above, total = count, count * peak - half * gaps
        for i in range(listed):
            row.out[i] = row.nominal[i] + half * (row.z[i] - top)
            if row.out[i] > threshold:
                above, total = above + 1, total + row.out[i]
        if above >= before:
            break
        threshold, before = (total - 1) / above, above
    height = peak - threshold
    row.out[-1] = count * height - half * gaps if listed < len(row.z) else row.out[-1]
    level = (count * height - half * gaps) * (row.z[-1] - top) - height * gaps + half * squares
    distance = count * height * height - 2 * height * half * gaps + half * half * squares
    for i in range(listed):
        row.out[i] = max(row.out[i] - threshold, 0.0)
        level += row.out[i] * (row.z[i] - top)
        distance += (row.out[i] - row.nominal[i]) ** 2
    return top + level, distance


@implements(maximise_row, OpenSphere)
def _maximise(shape: OpenSphere, row: Row, budget: float, knots: Floats) -> float:
    return tilt_to_budget(shape, row, budget)


class _Open(SquaredBudget):
    lists_kernels = False

    def _aim(self, values: Floats) -> None:
        assert self.spares is not None
        super()._aim(values)
        order, spare = np.argsort(-values, kind="stable"), np.zeros(len(self.model.cost))
        spare[self.model.entry_starts[self.spares.pairs + 1] - 1] = 1.0
        gaps = self.discount * (values[order[0]] - values[order])
        totals = (np.append(0.0, np.cumsum(gaps**power)) for power in (1, 2))
        self._shape = OpenSphere(self.model.next_state, spare, np.argsort(order), gaps, *totals)

    def shape(self, size: int) -> Shape:
        return self._shape


class OpenPairs(_Open, L2Pairs):
    pass


class OpenStates(_Open, L2States):
    pass
