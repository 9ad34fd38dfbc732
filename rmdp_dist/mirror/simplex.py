"""Projections and mirror steps on the probability simplex.

A mirror step from x along a direction g is  argmax over y of  g.y - B(y, x).  With the squared
Euclidean distance for B that is the projection of x + g; with the KL divergence it is the KL
projection of x exp(g), which is worked out on logarithms so that large steps cannot overflow.
"""

import math
from typing import Literal

import numpy as np

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.compiled import inline, leaf
from rmdp_dist.compiled.threads import in_parallel
from rmdp_dist.mirror.roots import advance, begin

Geometry = Literal["euclidean", "kl"]

# A KL step cannot leave its support. Treating smaller probabilities as this one changes nothing
# above rounding error, and lets a probability that has underflowed come back.
KL_FLOOR = 1e-18


@inline
def to_dual(probability: float, kl: bool) -> float:
    """Return the coordinate in which a mirror step is a plain sum."""
    return math.log(max(probability, KL_FLOOR)) if kl else probability


@inline
def from_dual(coordinate: float, kl: bool) -> float:
    return math.exp(min(coordinate, 50.0)) if kl else max(coordinate, 0.0)


@leaf
def project_simplex(point: Floats) -> None:
    """Replace ``point`` with its Euclidean projection on the simplex (Michelot's method)."""
    top = -math.inf
    for value in point:
        top = max(top, value)
    threshold, kept = -1.0, len(point) + 1
    while True:
        total, count = 0.0, 0
        for value in point:
            if value - top > threshold:
                total += value - top
                count += 1
        if count >= kept or count == 0:
            break
        threshold, kept = (total - 1) / count, count
    for i in range(len(point)):
        point[i] = max(point[i] - top - threshold, 0.0)


@leaf
def softmax(logits: Floats) -> None:
    """Replace ``logits`` with their softmax."""
    top, total = -math.inf, 0.0
    for value in logits:
        top = max(top, value)
    for i in range(len(logits)):
        logits[i] = math.exp(logits[i] - top)
        total += logits[i]
    for i in range(len(logits)):
        logits[i] /= total


@leaf
def project_box(dual: Floats, lower: Floats, upper: Floats, kl: bool, out: Floats) -> float:
    """Project the point with coordinates ``dual`` on {lower <= p <= upper, sum p = 1}.

    Returns the multiplier of the sum: p = clip(from_dual(dual - multiplier), lower, upper).
    """
    top, bottom = -math.inf, math.inf
    for value in dual:
        top, bottom = max(top, value), min(bottom, value)
    search = begin(top, 0.25, bottom - 1, top + 50, 2e-16)
    while not search.done:
        total = 0.0
        for i in range(len(dual)):
            out[i] = min(max(from_dual(dual[i] - search.x, kl), lower[i]), upper[i])
            total += out[i]
        search = advance(search, 1 - total)
    # Large coordinates leave a rounding error in the sum; entries off their bounds absorb it.
    excess = search.previous
    for only_free in (True, False):
        for i in range(len(dual)):
            if not only_free or lower[i] < out[i] < upper[i]:
                moved = min(max(out[i] + excess, lower[i]), upper[i])
                excess -= moved - out[i]
                out[i] = moved
    return search.x


@leaf
def _step_rows(starts: Ints, rows: Floats, direction: Floats, kl: bool, out: Floats) -> None:
    for k in range(len(starts) - 1):
        first, last = starts[k], starts[k + 1]
        top = -math.inf
        for i in range(first, last):
            top = max(top, direction[i])
        for i in range(first, last):
            out[i] = to_dual(rows[i], kl) + (direction[i] - top)
        if kl:
            softmax(out[first:last])
        else:
            project_simplex(out[first:last])


def step_rows(
    starts: Ints, rows: Floats, direction: Floats, geometry: Geometry, threads: int = 1
) -> Floats:
    """Take a mirror step in each simplex ``rows[starts[k]:starts[k + 1]]``."""
    out = np.empty_like(rows)
    in_parallel(
        threads,
        starts,
        lambda first, last: _step_rows(
            starts[first : last + 1], rows, direction, geometry == "kl", out
        ),
    )
    return out


def softmax_rows(starts: Ints, logits: Floats) -> Floats:
    """Return the softmax of each stretch ``logits[starts[k]:starts[k + 1]]``."""
    return step_rows(starts, np.ones_like(logits), logits, "kl")
