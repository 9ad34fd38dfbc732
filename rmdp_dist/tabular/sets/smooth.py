"""A state's budget, when the distance is smooth (L2 and KL).

A point of an action's curve is reached by tilting its row by a factor, which is also the budget
that one more unit of value costs there. Every search runs on the factor's logarithm.
"""

import math
from typing import NamedTuple

from rmdp_dist.arrays import Floats
from rmdp_dist.compiled import implements, inline, leaf
from rmdp_dist.mirror.roots import Search, advance, begin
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
from rmdp_dist.tabular.sets.shapes import Row, Shape, normalise, span, start_at_nominal, tilt

_REACH = 60.0  # factors beyond exp(+-60), in units of the values' spread, change nothing


class Smooth(NamedTuple):
    shape: Shape
    exponents: Floats  # by action: where its last search ended
    levels: Floats  # by action: the nominal value


@leaf
def _tilted(shape: Shape, row: Row, factor: float) -> tuple[float, float]:
    return tilt(shape, row, factor)


@inline
def _unit(z: Floats) -> float:
    low, high = span(z)
    return high - low if high > low else 1.0


@inline
def _search(guess: float, tolerance: float) -> Search:
    return begin(guess if abs(guess) < _REACH else 0.0, 0.5, -_REACH, _REACH, tolerance)


@inline
def _overspent(distance: float, budget: float) -> float:
    return math.log(max(distance, 1e-300) / budget)


@leaf
def tilt_to_budget(shape: Shape, row: Row, budget: float) -> float:
    level, unit = start_at_nominal(row), _unit(row.z)
    search = _search(0.5 * math.log(budget) + 1.5, 2e-15)
    while budget > 0 and not search.done:
        level, distance = _tilted(shape, row, math.exp(search.x) / unit)
        search = advance(search, _overspent(distance, budget))
    return level


@implements(share_budget, Smooth)
def _share_budget(curves: Smooth, state: State, policy: Floats) -> float:
    """Each action's factor is its probability over the budget's price."""
    value, unit = 0.0, _unit(state.z)
    for a in range(len(policy)):
        value += policy[a] * start_at_nominal(row_of(state, a))
    search = _search(0.5 * math.log(state.budget) + 1.5, 2e-15)
    while state.budget > 0 and not search.done:
        value = spent = 0.0
        for a in range(len(policy)):
            if policy[a] > 0:
                level, distance = _tilted(
                    curves.shape, row_of(state, a), policy[a] * math.exp(search.x) / unit
                )
                value, spent = value + policy[a] * level, spent + distance
        search = advance(search, _overspent(spent, state.budget))
    return value


@implements(survey, Smooth)
def _survey(curves: Smooth, state: State) -> None:
    for a in range(len(state.starts) - 1):
        curves.levels[a], curves.exponents[a] = start_at_nominal(row_of(state, a)), 0.0


@implements(equalise, Smooth)
def _equalise(curves: Smooth, state: State, policy: Floats) -> float:
    """No level above the least of the actions' own maxima can be reached, so start there."""
    survey(curves, state)
    floor, ceiling, safest, unit = math.inf, math.inf, 0, _unit(state.z)
    for a in range(len(policy)):
        floor = min(floor, curves.levels[a])
        if curves.levels[a] < ceiling:
            alone = tilt_to_budget(curves.shape, row_of(state, a), state.budget)
            if alone < ceiling:
                ceiling, safest = alone, a
    level = begin(ceiling, ceiling - floor, floor, ceiling, 1e-15)
    rivals = 0
    for a in range(len(policy)):
        rivals += a != safest and curves.levels[a] < ceiling
    while rivals > 0 and not level.done:
        spent = 0.0
        for a in range(len(policy)):
            policy[a], distance = 0.0, 0.0
            search = _search(curves.exponents[a], 2e-16 * unit)
            while curves.levels[a] < level.x and not search.done:
                policy[a] = math.exp(search.x) / unit
                reached, distance = _tilted(curves.shape, row_of(state, a), policy[a])
                search = advance(search, reached - level.x)
            curves.exponents[a] = search.x
            spent += distance
        level = advance(level, math.sqrt(spent / state.budget) - 1)
    total = 0.0
    for a in range(len(policy)):
        if level.x >= ceiling:
            policy[a] = a == safest
        total += policy[a]
    if total == 0:  # a budget too small to show in the values
        policy[safest] = 1.0
    normalise(policy)
    return level.x


@implements(respond, Smooth)
def _respond(
    curves: Smooth, state: State, action: int, pull: Pull, price: float
) -> tuple[float, float]:
    dual, row = pulled(pull, curves.levels[action]), row_of(state, action)
    if dual <= to_dual(0.0, pull.kl) or state.budget == 0:
        return from_dual(dual, pull.kl), 0.0
    unit, share, distance = _unit(row.z), 0.0, 0.0
    search = _search(curves.exponents[action], 4e-16 * (1 + pull.step * unit))
    while not search.done:
        factor = math.exp(search.x) / unit
        level, distance = _tilted(curves.shape, row, factor)
        share, dual = price * factor, pulled(pull, level)
        search = advance(search, to_dual(share, pull.kl) - dual)
    curves.exponents[action] = search.x
    return (share if abs(search.x) < _REACH else from_dual(dual, pull.kl)), distance
