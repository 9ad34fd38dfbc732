"""Values and occupancies of a fixed policy under a fixed kernel:  v = c + gamma P v.

BiCGSTAB solves the sparse system from a warm start. Where it breaks down, as on a long
deterministic chain, a sparse factorisation takes over.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.compiled import inline, jit, leaf, vectorised
from rmdp_dist.compiled.internals import prefetch
from rmdp_dist.compiled.threads import in_parallel
from rmdp_dist.tabular.model import Model, Rows

_MOST_PRODUCTS = 400
_AHEAD = np.uint64(12)  # rows


class Chain(NamedTuple):
    """gamma P in compressed rows, which may have gaps between them, and the expected costs."""

    starts: Ints
    ends: Ints
    columns: Ints
    shares: Floats
    costs: Floats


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


def _entries(chain: Chain) -> tuple[Ints, Ints, Floats]:
    """Return the row, column and value of every entry."""
    sizes = (chain.ends - chain.starts[:-1]).astype(np.int64)
    rows = np.repeat(np.arange(len(sizes)), sizes)
    places = np.arange(len(rows)) + (chain.ends.astype(np.int64) - np.cumsum(sizes))[rows]
    return rows, chain.columns[places].astype(np.int64), chain.shares[places]


@leaf
def _apply(chain: Chain, x: Floats, out: Floats) -> None:
    """out = (I - gamma P) x."""
    for state in range(len(x)):
        total = x[state]
        for e in range(chain.starts[state], chain.ends[state]):
            total -= chain.shares[e] * x[chain.columns[e]]
        out[state] = total


@vectorised
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@vectorised
def _exceeds(a: Floats, bound: float) -> bool:
    count = 0
    for i in range(len(a)):
        count += not abs(a[i]) <= bound
    return count > 0


@vectorised
def _add(target: Floats, factor: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@jit
def _bicgstab(chain: Chain, x: Floats, accuracy: float) -> bool:
    """Improve ``x`` in place; return whether every true residual is within ``accuracy``."""
    size = len(x)
    r, p, v, t, shadow = (
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size),
    )
    products = 0
    while products < _MOST_PRODUCTS:
        _apply(chain, x, r)
        products += 1
        for i in range(size):
            r[i] = p[i] = shadow[i] = chain.costs[i] - r[i]
        if not _exceeds(r, accuracy):
            return True
        rho = _dot(r, r)
        while products < _MOST_PRODUCTS and _exceeds(r, 0.5 * accuracy):
            _apply(chain, p, v)
            alpha = rho / _dot(shadow, v)
            _add(x, alpha, p)
            _add(r, -alpha, v)
            if not _exceeds(r, 0.5 * accuracy):
                break
            _apply(chain, r, t)
            omega = _dot(t, r) / _dot(t, t)
            _add(x, omega, r)
            _add(r, -omega, t)
            following = _dot(shadow, r)
            beta = following / rho * alpha / omega
            rho, products = following, products + 2
            if not np.isfinite(beta) or beta == 0:
                break
            for i in range(size):
                p[i] = r[i] + beta * (p[i] - omega * v[i])
        products += 2
    return False


def _solve(chain: Chain, guess: Floats, accuracy: float, discount: float) -> Floats:
    # No solver gets a residual below the rounding error of the values themselves.
    size = min(np.abs(chain.costs).max() / (1 - discount), np.abs(guess).max() or np.inf)
    values = guess.copy()
    for slack in (2e-15, 1e-13):
        if _bicgstab(chain, values, max(accuracy, slack * size)):
            return values
        if not np.isfinite(values).all():
            break
    from scipy.sparse import csr_array, eye_array
    from scipy.sparse.linalg import spsolve

    rows, columns, shares = _entries(chain)
    system = eye_array(len(values)) - csr_array(
        (shares, (rows, columns)), shape=(len(values), len(values))
    )
    return np.atleast_1d(spsolve(system.tocsc(), chain.costs))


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
    values = _solve(_chain(model, policy, kernel, discount, threads), guess, accuracy, discount)
    values[model.terminal] = 0.0
    return values


def occupancy(model: Model, discount: float, policy: Floats, kernel: Floats) -> Floats:
    """Return the expected discounted number of visits to each state, d / (1 - gamma)."""
    rows, columns, shares = _entries(_chain(model, policy, kernel, discount))
    size, order = len(model.states), np.argsort(columns, kind="stable")
    starts = np.searchsorted(columns[order], np.arange(size + 1)).astype(np.uint64)
    backward = Chain(starts, starts[1:], rows[order].astype(np.uint32), shares[order], model.start)
    return _solve(backward, np.zeros(size), 0.0, discount)
