"""Solving  x = c + W x  for a sparse W whose rows sum to at most 1.

A model that mixes fast takes BiCGSTAB. A deep one first tries elimination, which is quickest on
layers, bands and hubs, and then BiCGSTAB with Gauss-Seidel sweeps. SuperLU takes what is left.
"""

import numpy as np

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.compiled import jit, leaf, vectorised
from rmdp_dist.tabular.elimination import Chain, eliminate, postorder
from rmdp_dist.tabular.structure import Structure

_MOST_PRODUCTS = 400


def entries_of(chain: Chain) -> tuple[Ints, Ints, Floats]:
    """Return the row, column and value of every entry."""
    sizes = (chain.ends - chain.starts[:-1]).astype(np.int64)
    rows = np.repeat(np.arange(len(sizes)), sizes)
    places = np.arange(len(rows)) + (chain.ends.astype(np.int64) - np.cumsum(sizes))[rows]
    return rows, chain.columns[places].astype(np.int64), chain.shares[places]


@leaf
def _sweep(chain: Chain, order: Ints, charge: float, x: Floats) -> None:
    """Take a Gauss-Seidel sweep there and back, with ``charge`` times the costs."""
    for k in range(2 * len(order)):
        state = order[min(k, 2 * len(order) - 1 - k)]
        total, kept = charge * chain.costs[state], 0.0
        for e in range(chain.starts[state], chain.ends[state]):
            if chain.columns[e] == state:
                kept += chain.shares[e]
            else:
                total += chain.shares[e] * x[chain.columns[e]]
        x[state] = total / (1 - kept) if kept else total


@leaf
def _apply(chain: Chain, order: Ints, x: Floats, out: Floats) -> None:
    """out = (I - gamma P) x; given an order, preconditioned by sweeps."""
    if len(order):
        for state in range(len(x)):
            out[state] = x[state]
        _sweep(chain, order, 0.0, out)
        for state in range(len(x)):
            out[state] = x[state] - out[state]
        return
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
def _bicgstab(chain: Chain, order: Ints, x: Floats, accuracy: float) -> bool:
    """Improve ``x`` in place; return whether every true residual is within ``accuracy``."""
    size = len(x)
    r, p, v, t, shadow = (
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size),
    )
    products, wanted = 0, chain.costs
    if len(order):
        wanted = np.zeros(size)
        _sweep(chain, order, 1.0, wanted)
    while products < _MOST_PRODUCTS:
        _apply(chain, order, x, r)
        products += 1
        for i in range(size):
            r[i] = p[i] = shadow[i] = wanted[i] - r[i]
        if not _exceeds(r, accuracy):
            return True
        rho = _dot(r, r)
        while products < _MOST_PRODUCTS and _exceeds(r, 0.5 * accuracy):
            _apply(chain, order, p, v)
            alpha = rho / _dot(shadow, v)
            _add(x, alpha, p)
            _add(r, -alpha, v)
            if not _exceeds(r, 0.5 * accuracy):
                break
            _apply(chain, order, r, t)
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


def solve_chain(
    chain: Chain, leaks: Floats, guess: Floats, accuracy: float, structure: Structure, direct: bool
) -> Floats:
    """``leaks`` is what each row lacks to 1, and ``direct`` asks for elimination first."""
    values = guess.copy()
    if direct and (
        eliminate(chain, leaks, postorder(chain), values)
        or eliminate(chain, leaks, structure.order, values)
    ):
        return values
    # No solver gets a residual below the rounding error of the values themselves.
    size = np.abs(guess).max() or np.abs(chain.costs).max() / max(leaks.min(), 1e-4)
    for slack, swept in ((2e-15, structure.deep), (2e-14, True)):
        order = structure.order if swept else structure.order[:0]
        if _bicgstab(chain, order, values, max(accuracy, slack * size)):
            return values
        if not np.isfinite(values).all():
            values = guess.copy()
    return _factorised(chain)


def _factorised(chain: Chain) -> Floats:
    from scipy.sparse import csr_array, eye_array
    from scipy.sparse.linalg import splu

    (rows, columns, shares), size = entries_of(chain), len(chain.costs)
    system = eye_array(size) - csr_array((shares, (rows, columns)), shape=(size, size))
    try:
        factors = splu(system.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:  # singular to working precision
        return np.full(size, np.nan)
    return np.asarray(factors.solve(chain.costs))
