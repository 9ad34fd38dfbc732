"""Compiled loops over a range of pairs or states. They allocate nothing and release the GIL."""

import math
from typing import NamedTuple

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.compiled import inline, leaf
from rmdp_dist.mirror.roots import advance, begin
from rmdp_dist.mirror.simplex import to_dual
from rmdp_dist.tabular.model import Rows
from rmdp_dist.tabular.sets.curves import (
    Curves,
    State,
    equalise,
    implicit_step,
    row_of,
    share_budget,
)
from rmdp_dist.tabular.sets.shapes import (
    Row,
    Shape,
    maximise_row,
    penalised_step,
    span,
    start_at_nominal,
)


class Sweep(NamedTuple):
    rows: Rows
    values: Floats
    discount: float
    budgets: Floats
    first: int
    last: int
    z: Floats  # scratch
    out: Floats  # scratch, used where no kernel is wanted


@inline
def _backup(sweep: Sweep, first: int, origin: float, z: Floats) -> None:
    cost, following = sweep.rows.cost[first:], sweep.rows.next_state[first:]
    for i in range(len(z)):
        z[i] = cost[i] + sweep.discount * sweep.values[following[i]] - origin


@inline
def _state(sweep: Sweep, starts: Ints, kernel: Floats, budget: float) -> State:
    low, high = starts[0], starts[-1]
    out = kernel[low:high] if len(kernel) else sweep.out[: high - low]
    return State(starts, sweep.rows.probability[low:high], sweep.z[: high - low], out, budget)


@inline
def _loaded_state(sweep: Sweep, s: int, kernel: Floats, wanted: Floats) -> State:
    """Measure z from the state's own value, which keeps the digits that large steps magnify."""
    starts = sweep.rows.entry_starts[sweep.rows.pair_starts[s] : sweep.rows.pair_starts[s + 1] + 1]
    state = _state(sweep, starts, kernel, sweep.budgets[s])
    if not len(wanted):
        _backup(sweep, starts[0], sweep.values[s], state.z)
    for a in range(len(wanted)):
        row = row_of(state, a)
        if wanted[a] > 0:
            _backup(sweep, row.first, sweep.values[s], row.z)
        else:
            for i in range(len(row.z)):
                row.z[i] = 0.0
    return state


@leaf
def maximise_pairs(
    shape: Shape, sweep: Sweep, wanted: Floats, kernel: Floats, no_knots: Floats, result: Floats
) -> None:
    starts = sweep.rows.entry_starts
    for pair in range(sweep.first, sweep.last):
        if not len(wanted) or wanted[pair] > 0:
            low, high = starts[pair], starts[pair + 1]
            out = kernel[low:high] if len(kernel) else sweep.out[: high - low]
            row = Row(low, sweep.rows.probability[low:high], sweep.z[: high - low], out)
            _backup(sweep, low, 0.0, row.z)
            result[pair] = maximise_row(shape, row, sweep.budgets[pair], no_knots[:0])


@leaf
def relax_pairs(shape: Shape, sweep: Sweep, order: Ints, no_knots: Floats) -> None:
    """Update the values in place, solving each pair's loop to its own state exactly."""
    rows, values = sweep.rows, sweep.values
    for s in order:
        least = math.inf
        for pair in range(rows.pair_starts[s], rows.pair_starts[s + 1]):
            low, high = rows.entry_starts[pair], rows.entry_starts[pair + 1]
            row = Row(
                low, rows.probability[low:high], sweep.z[: high - low], sweep.out[: high - low]
            )
            _backup(sweep, low, values[s], row.z)
            change, kept = maximise_row(shape, row, sweep.budgets[pair], no_knots[:0]), 0.0
            for i in range(high - low):
                kept += row.out[i] if rows.next_state[low + i] == s else 0.0
            least = min(least, change / (1 - sweep.discount * kept))
        values[s] += least if least < math.inf else 0.0


@leaf
def relax_states(curves: Curves, sweep: Sweep, order: Ints, policy: Floats) -> None:
    for s in order:
        own = policy[sweep.rows.pair_starts[s] : sweep.rows.pair_starts[s + 1]]
        if len(own):
            sweep.values[s] += equalise(curves, _loaded_state(sweep, s, own[:0], own[:0]), own)


@leaf
def maximise_states(
    curves: Curves, sweep: Sweep, policy: Floats, kernel: Floats, result: Floats
) -> None:
    for s in range(sweep.first, sweep.last):
        own = policy[sweep.rows.pair_starts[s] : sweep.rows.pair_starts[s + 1]]
        if len(own):
            result[s] = sweep.values[s] + share_budget(
                curves, _loaded_state(sweep, s, kernel, own), own
            )


@leaf
def equalise_states(curves: Curves, sweep: Sweep, policy: Floats, result: Floats) -> None:
    for s in range(sweep.first, sweep.last):
        own = policy[sweep.rows.pair_starts[s] : sweep.rows.pair_starts[s + 1]]
        if len(own):
            result[s] = sweep.values[s] + equalise(
                curves, _loaded_state(sweep, s, own[:0], own[:0]), own
            )


@leaf
def step_policies(
    curves: Curves, sweep: Sweep, old: Floats, optimum: Floats, step: float, kl: bool, new: Floats
) -> None:
    for s in range(sweep.first, sweep.last):
        first, last = sweep.rows.pair_starts[s], sweep.rows.pair_starts[s + 1]
        if last > first:
            state = _loaded_state(sweep, s, old[:0], old[:0])
            implicit_step(
                curves,
                state,
                old[first:last],
                step,
                optimum[s] - sweep.values[s],
                kl,
                new[first:last],
            )


@leaf
def _step_group(shape: Shape, state: State, kl: bool) -> None:
    """Raise the budget's price until the rows, whose z holds dual coordinates, fit in it."""
    low, high = span(state.z)
    search, spent = begin(0.0, 0.1 * (high - low) + 0.01, 0.0, 1e300, 1e-14 * state.budget), 0.0
    while not search.done:
        spent = 0.0
        for a in range(len(state.starts) - 1):
            spent += penalised_step(shape, row_of(state, a), search.x, kl)
        search = advance(search, state.budget - spent)
    if spent > state.budget:  # by rounding error; the distances are convex
        for i in range(len(state.out)):
            state.out[i] += (1 - state.budget / spent) * (state.nominal[i] - state.out[i])


@leaf
def step_kernels(
    shape: Shape, sweep: Sweep, groups: Ints, steps: Floats, old: Floats, kl: bool, new: Floats
) -> None:
    """Take TMA's step in each group of pairs that share a budget, with a step for each pair."""
    for g in range(sweep.first, sweep.last):
        state = _state(
            sweep, sweep.rows.entry_starts[groups[g] : groups[g + 1] + 1], new, sweep.budgets[g]
        )
        for a in range(groups[g + 1] - groups[g]):
            row = row_of(state, a)
            _backup(sweep, row.first, 0.0, row.z)
            start_at_nominal(row)
            top = span(row.z)[1]
            for i in range(len(row.z)):
                row.z[i] = to_dual(old[row.first + i], kl) + steps[groups[g] + a] * (row.z[i] - top)
        if len(state.z) and state.budget > 0:
            _step_group(shape, state, kl)
