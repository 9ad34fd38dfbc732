"""Values and occupancies of a fixed policy under a fixed kernel:  v = c + gamma P v."""

from functools import partial

import numpy as np

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.compiled import inline, jit, leaf
from rmdp_dist.compiled.internals import prefetch
from rmdp_dist.compiled.threads import in_parallel
from rmdp_dist.tabular.elimination import Chain
from rmdp_dist.tabular.linear import entries_of, solve_chain
from rmdp_dist.tabular.model import Model, Rows

_AHEAD = np.uint64(12)  # rows


@jit
def _room(rows: Rows, policy: Floats) -> tuple[Ints, Ints, Ints]:
    """Return the pairs taken, where each state's start among them, and where its row starts."""
    taken, count = np.empty(len(policy) + 1, np.uint64), np.uint64(0)
    firsts = np.zeros(len(rows.pair_starts), np.uint64)
    for state in range(len(firsts) - 1):
        for pair in range(
            np.uint64(rows.pair_starts[state]), np.uint64(rows.pair_starts[state + 1])
        ):
            taken[count] = pair
            count += np.uint64(policy[pair] > 0)
        firsts[state + 1] = count
    starts = np.zeros(len(firsts), np.int64)
    for state in range(len(firsts) - 1):
        starts[state + 1] = starts[state]
        for k in range(firsts[state], firsts[state + 1]):
            starts[state + 1] += (
                rows.entry_starts[taken[k] + np.uint64(1)] - rows.entry_starts[taken[k]]
            )
    return taken, firsts, starts


@inline
def _prefetch_row(array: Floats | Ints, first: int, last: int) -> None:
    """Fetch a row's two ends. The CPU follows a long row by itself."""
    prefetch(array, first)
    prefetch(array, last)


@leaf
def _fill(
    chain: Chain,
    rows: Rows,
    taken: Ints,
    firsts: Ints,
    policy: Floats,
    kernel: Floats,
    discount: float,
    first: int,
    last: int,
) -> None:
    for state in range(first, last):
        cost, used = 0.0, chain.starts[state]
        for k in range(firsts[state], firsts[state + 1]):
            # The rows taken are scattered, so waiting for each in turn would dominate.
            coming = np.int64(taken[min(k + _AHEAD, firsts[-1] - np.uint64(1))])
            low, high = rows.entry_starts[coming], rows.entry_starts[coming + 1] - 1
            _prefetch_row(kernel, low, high)
            _prefetch_row(rows.cost, low, high)
            _prefetch_row(rows.next_state, low, high)
            pair = taken[k]
            for e in range(
                np.uint64(rows.entry_starts[pair]),
                np.uint64(rows.entry_starts[pair + np.uint64(1)]),
            ):
                share = policy[pair] * kernel[e]
                cost += share * rows.cost[e]
                chain.columns[used], chain.shares[used] = rows.next_state[e], discount * share
                used += np.uint64(share > 0)
        chain.ends[state], chain.costs[state] = used, cost


def _chain(
    model: Model, policy: Floats, kernel: Floats, discount: float, threads: int = 1
) -> Chain:
    (taken, firsts, starts), size = _room(model.rows, policy), len(model.states)
    chain = Chain(
        starts.view(np.uint64),
        np.empty(size, np.uint64),
        np.empty(starts[-1], np.uint32),
        np.empty(starts[-1]),
        np.empty(size),
    )
    in_parallel(
        threads, starts, partial(_fill, chain, model.rows, taken, firsts, policy, kernel, discount)
    )
    return chain


def policy_values(
    model: Model,
    discount: float,
    policy: Floats,
    kernel: Floats,
    guess: Floats | None = None,
    accuracy: float = 0.0,
    threads: int = 1,
) -> Floats:
    """Return values whose residual is within ``accuracy``, or within rounding error."""
    guess = np.zeros(len(model.states)) if guess is None else guess
    chain, leaks = (
        _chain(model, policy, kernel, discount, threads),
        np.full(len(guess), 1 - discount),
    )
    leaks[model.terminal] = 1.0
    values = solve_chain(chain, leaks, guess, accuracy, model.structure, model.structure.deep)
    values[model.terminal] = 0.0
    return values


def occupancy(model: Model, discount: float, policy: Floats, kernel: Floats) -> Floats:
    """Return the expected discounted number of visits to each state, d / (1 - gamma)."""
    rows, columns, shares = entries_of(_chain(model, policy, kernel, discount))
    size, order = len(model.states), np.argsort(columns, kind="stable")
    starts = np.searchsorted(columns[order], np.arange(size + 1)).astype(np.uint64)
    backward = Chain(starts, starts[1:], rows[order].astype(np.uint32), shares[order], model.start)
    leaks = np.full(size, 1 - discount)  # of the columns, so they only give the values' size
    return solve_chain(backward, leaks, np.zeros(size), 0.0, model.structure, direct=False)
