"""What a set provides for one row, that is one action's distribution over its next states.

A shape is a named tuple of the set's data and scratch space. Its class picks the bodies of the
functions below when a sweep is compiled, so each set compiles only its own code.
"""

from typing import NamedTuple

from rmdp_dist.arrays import Floats
from rmdp_dist.compiled import generic, inline

LEVEL, SPENT, GAIN = 0, 1, 2

Shape = tuple[object, ...]


class Row(NamedTuple):
    """Views of one pair's entries: nominal probabilities, z = c + gamma v(s'), and the answer."""

    first: int  # the index of its first entry in the model
    nominal: Floats
    z: Floats
    out: Floats


@generic
def maximise_row(shape: Shape, row: Row, budget: float, knots: Floats) -> float:
    """Write the p within ``budget`` that maximises p.z to ``row.out``, and return p.z.

    If the maximum is piecewise linear in the budget and ``knots`` is not empty, `mark` there the
    start of each piece and then the end, whose gain is 0.
    """
    raise NotImplementedError


@generic
def tilt(shape: Shape, row: Row, factor: float) -> tuple[float, float]:
    """For a smooth distance d, write the maximiser of  factor p.z - d(p); return p.z and d(p)."""
    raise NotImplementedError


@generic
def penalised_step(shape: Shape, row: Row, price: float, kl: bool) -> float:
    """Write the minimiser of  B(p, y) + price d(p), where ``row.z`` holds y's dual coordinates.

    Returns d(p).
    """
    raise NotImplementedError


@inline
def mark(knots: Floats, k: int, level: float, spent: float, gain: float) -> int:
    """Record that from the budget ``spent`` on, the maximum rises from ``level`` by ``gain``."""
    if len(knots):
        knots[k, LEVEL], knots[k, SPENT], knots[k, GAIN] = level, spent, gain
    return k + 1


@inline
def start_at_nominal(row: Row) -> float:
    """Write the nominal probabilities to ``row.out``, and return their mean of z."""
    level = 0.0
    for i in range(len(row.z)):
        row.out[i] = row.nominal[i]
        level += row.nominal[i] * row.z[i]
    return level


@inline
def span(values: Floats) -> tuple[float, float]:
    """Return the least and the greatest value."""
    low = high = values[0]
    for value in values:
        low, high = min(low, value), max(high, value)
    return low, high


@inline
def normalise(shares: Floats) -> None:
    total = 0.0
    for share in shares:
        total += share
    for i in range(len(shares)):
        shares[i] /= total
