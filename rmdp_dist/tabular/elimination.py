"""Gaussian elimination of a Markov chain, which gives up as soon as it fills in.

A pivot is the sum of what leaves its state, as in Grassmann, Taksar and Heyman's method. Nothing
is subtracted, so a chain that hardly ever ends loses no digits.
"""

from typing import NamedTuple

import numpy as np

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.compiled import inline, jit

_WORK, _FILL = 40, 8  # allowed for each entry of the chain
_SMALL = 100  # states, which are eliminated however they fill in


class Chain(NamedTuple):
    """gamma P in compressed rows, which may have gaps between them, and the expected costs."""

    starts: Ints
    ends: Ints
    columns: Ints
    shares: Floats
    costs: Floats


@jit
def postorder(chain: Chain) -> Ints:
    """Order the states so that, cycles apart, each comes after all that it leads to."""
    size = len(chain.costs)
    order, stack, at = np.empty(size, np.int64), np.empty(size, np.int64), np.full(size, -1)
    count = 0
    for root in range(size):
        depth = 0
        if at[root] < 0:
            stack[0], at[root], depth = root, chain.starts[root], 1
        while depth:
            state = stack[depth - 1]
            if at[state] == np.int64(chain.ends[state]):
                order[count], count, depth = state, count + 1, depth - 1
                continue
            following = chain.columns[at[state]]
            at[state] += 1
            if at[following] < 0:
                stack[depth], at[following], depth = following, chain.starts[following], depth + 1
    return order


@inline
def _enqueue(waiting: Ints, count: int, rank: int) -> None:
    """Keep the ranks in falling order. Few wait at once where elimination pays."""
    while count and waiting[count - 1] < rank:
        waiting[count], count = waiting[count - 1], count - 1
    waiting[count] = rank


@jit
def eliminate(chain: Chain, leaks: Floats, order: Ints, x: Floats) -> bool:
    """Express each state by later ones, and substitute back. Return whether ``x`` was written."""
    size, entries = len(order), np.int64(chain.starts[-1]) + len(order)
    rank, marked = np.empty(size, np.int64), np.full(size, -1)
    for k in range(size):
        rank[order[k]] = k
    free = size**3 * (size <= _SMALL)
    room = _FILL * entries + 2 * free // size
    firsts, columns, shares = np.zeros(size + 1, np.int64), np.empty(room, np.int32), np.empty(room)
    row, costs, lost, waiting = (
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size, np.int64),
    )
    work, used = np.int64(0), 0
    for k in range(size):
        state = order[k]
        cost, leak, count, factor, earlier = chain.costs[state], leaks[state], 0, 1.0, -1
        first, last = np.int64(chain.starts[state]), np.int64(chain.ends[state])
        while True:
            work += last - first + count // 8 + 1
            if used + last - first > room or work > free + _WORK * entries * (k / size + 0.02):
                return False
            for e in range(first, last):
                j = rank[chain.columns[e]] if earlier < 0 else np.int64(columns[e])
                if marked[j] != k:
                    marked[j], row[j] = k, 0.0
                    if j < k:
                        _enqueue(waiting, count, int(j))
                        count += 1
                    elif j > k:
                        columns[used], used = j, used + 1
                row[j] += chain.shares[e] if earlier < 0 else factor * shares[e]
            if not count:
                break
            earlier, count = waiting[count - 1], count - 1
            factor, first, last = row[earlier], firsts[earlier], firsts[earlier + 1]
            cost, leak = cost + factor * costs[earlier], leak + factor * lost[earlier]
        pivot = leak
        for e in range(firsts[k], used):
            pivot += row[columns[e]]
        if not pivot > 0:
            return False
        for e in range(firsts[k], used):
            shares[e] = row[columns[e]] / pivot
        costs[k], lost[k], firsts[k + 1] = cost / pivot, leak / pivot, used
    for k in range(size - 1, -1, -1):
        for e in range(firsts[k], firsts[k + 1]):
            costs[k] += shares[e] * costs[columns[e]]
        x[order[k]] = costs[k]
    return True
