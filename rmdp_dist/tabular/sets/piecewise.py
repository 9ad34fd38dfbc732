"""A state's budget, when each action's curve is piecewise linear (L1 and L-infinity).

Curves are traced only for the actions that turn out to matter.
"""

import math
from typing import NamedTuple

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.compiled import implements, inline, leaf
from rmdp_dist.mirror.simplex import from_dual, to_dual
from rmdp_dist.tabular.sets.curves import (
    Pull,
    State,
    equalise,
    pulled,
    respond,
    row_of,
    share_budget,
    survey,
)
from rmdp_dist.tabular.sets.shapes import (
    GAIN,
    LEVEL,
    SPENT,
    Shape,
    maximise_row,
    normalise,
    start_at_nominal,
)

_UNTRACED = -1


class Piecewise(NamedTuple):
    shape: Shape
    knots: Floats
    at: Ints  # each action's current knot
    levels: Floats  # by action


@leaf
def _maximise(curves: Piecewise, state: State, action: int, budget: float, trace: bool) -> float:
    first = 2 * (state.starts[action] - state.starts[0] + action)
    if trace:
        curves.at[action] = first
    knots = curves.knots[first:] if trace else curves.knots[:0]
    return maximise_row(curves.shape, row_of(state, action), budget, knots)


@implements(share_budget, Piecewise)
def _share_budget(curves: Piecewise, state: State, policy: Floats) -> float:
    """Spend on the best marginal gain, piece by piece."""
    knots, at, budgets, used = curves.knots, curves.at, curves.levels, 0
    for a in range(len(policy)):
        used += policy[a] > 0
    for a in range(len(policy)):
        budgets[a] = state.budget if used == 1 else 0.0
        if policy[a] > 0 and used > 1:
            _maximise(curves, state, a, state.budget, True)
    left = state.budget if used > 1 else 0.0
    while left > 0:
        best, best_gain = -1, 0.0
        for a in range(len(policy)):
            if policy[a] > 0 and policy[a] * knots[at[a], GAIN] > best_gain:
                best, best_gain = a, policy[a] * knots[at[a], GAIN]
        if best < 0:
            break
        width = min(knots[at[best] + 1, SPENT] - knots[at[best], SPENT], left)
        budgets[best] += width
        left -= width
        at[best] += 1
    value = 0.0
    for a in range(len(policy)):
        if policy[a] > 0:
            value += policy[a] * _maximise(curves, state, a, budgets[a], False)
        else:
            start_at_nominal(row_of(state, a))
    return value


@inline
def _nominal_levels(curves: Piecewise, state: State) -> None:
    for a in range(len(state.starts) - 1):
        row, level = row_of(state, a), 0.0
        for i in range(len(row.z)):
            level += row.nominal[i] * row.z[i]
        curves.levels[a], curves.at[a] = level, _UNTRACED


@implements(equalise, Piecewise)
def _equalise(curves: Piecewise, state: State, policy: Floats) -> float:
    """Raise a common level. ``policy`` holds each action's budget for a unit of level."""
    knots, at, upcoming = curves.knots, curves.at, curves.levels
    _nominal_levels(curves, state)
    for a in range(len(policy)):
        policy[a] = 0.0
    level, left = 0.0, state.budget
    while True:
        rate, following, least = 0.0, 0, math.inf
        for a in range(len(policy)):
            rate += policy[a]
            following = a if upcoming[a] < least else following
            least = min(least, upcoming[a])
        if rate > 0:
            needed = rate * (least - level)
            if needed >= left:
                normalise(policy)
                return level + left / rate
            left -= needed
        level = least
        if at[following] == _UNTRACED:
            _maximise(curves, state, following, left, True)
        else:
            at[following] += 1
        if knots[at[following], GAIN] <= 0:  # this action can get no worse
            for a in range(len(policy)):
                policy[a] = a == following
            return level
        policy[following] = 1 / knots[at[following], GAIN]
        upcoming[following] = knots[at[following] + 1, LEVEL]


@implements(survey, Piecewise)
def _survey(curves: Piecewise, state: State) -> None:
    _nominal_levels(curves, state)


@implements(respond, Piecewise)
def _respond(
    curves: Piecewise, state: State, action: int, pull: Pull, price: float
) -> tuple[float, float]:
    dual = pulled(pull, curves.levels[action])
    if dual <= to_dual(0.0, pull.kl):
        return from_dual(dual, pull.kl), 0.0
    if curves.at[action] == _UNTRACED:
        _maximise(curves, state, action, state.budget, True)
    knots, k = curves.knots, curves.at[action]
    while from_dual(dual, pull.kl) * knots[k, GAIN] > price:
        share = price / knots[k, GAIN]
        target, following = to_dual(share, pull.kl), pulled(pull, knots[k + 1, LEVEL])
        if target > following:
            return share, knots[k, SPENT] + (dual - target) / (pull.step * knots[k, GAIN])
        dual, k = following, k + 1
    return from_dual(dual, pull.kl), knots[k, SPENT]
