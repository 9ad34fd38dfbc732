"""The values of one play, to the last digits at every state."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.compiled import jit
from rmdp_dist.tabular.elimination import Chain
from rmdp_dist.tabular.games.game import Game, Play
from rmdp_dist.tabular.linear import entries_of, solve_chain
from rmdp_dist.tabular.model import Rows

EPSILON = float(np.finfo(float).eps)


class Quotient(NamedTuple):
    """The chain among the heads of classes that go on, with its loops to one state solved."""

    chain: Chain
    leaks: Floats
    pivots: Floats  # the chance of leaving the class in a step; infinite where no row is needed


@jit
def _quotient(rows: Rows, policy: Floats, discount: float, heads: Ints, ends: Floats) -> Quotient:
    size, room = len(heads), 0
    for pair in range(len(policy)):
        room += (rows.entry_starts[pair + 1] - rows.entry_starts[pair]) * (policy[pair] > 0)
    starts, columns, shares = (
        np.zeros(size + 1, np.uint64),
        np.empty(room, np.uint32),
        np.empty(room),
    )
    leaks, pivots, used = np.ones(size), np.full(size, np.inf), 0
    for s in range(size):
        if heads[s] == s and np.isnan(ends[s]):
            leak, moving, first = 1 - discount, 0.0, used
            for pair in range(rows.pair_starts[s], rows.pair_starts[s + 1]):
                for e in range(
                    rows.entry_starts[pair], rows.entry_starts[pair + 1] * (policy[pair] > 0)
                ):
                    share, t = (
                        discount * policy[pair] * rows.probability[e],
                        heads[rows.next_state[e]],
                    )
                    if not np.isnan(ends[t]):
                        leak += share
                    elif share > 0 and t != s:
                        columns[used], shares[used], used = t, share, used + 1
                        moving += share
            pivots[s] = leak + moving
            leaks[s] = leak / pivots[s] if leak else 0.0
            for e in range(first, used):
                shares[e] /= pivots[s]
        starts[s + 1] = used
    return Quotient(Chain(starts, starts[1:], columns, shares, np.zeros(size)), leaks, pivots)


def quotient(game: Game, play: Play, discount: float, heads: Ints, ends: Floats) -> Quotient:
    """Each class moves as its head does. ``ends`` has a value where play stops, and else NaN."""
    return _quotient(game.rows(play, game.model.cost), play.policy, discount, heads, ends)


def components(size: int, sources: Ints, targets: Ints) -> Ints:
    """Label the strongly connected components of a graph."""
    graph = csr_array((np.ones(len(sources), bool), (sources, targets)), shape=(size, size))
    return np.asarray(connected_components(graph, connection="strong")[1])


def closed_classes(found: Quotient) -> Ints:
    """Label the heads that the play never leaves by their class, and the others -1."""
    sources, targets, _ = entries_of(found.chain)
    labels = components(len(found.leaks), sources, targets)
    leaving = np.zeros(len(labels), bool)
    leaving[labels[sources[labels[sources] != labels[targets]]]] = True
    leaving[labels[found.leaks > 0]] = True
    return np.where(leaving[labels], -1, labels)


def refined(
    game: Game,
    play: Play,
    found: Quotient,
    costs: Floats,
    discount: float,
    values: Floats,
    heads: Ints,
    floor: float,
    rounds: int = 6,
) -> tuple[Floats, bool]:
    """Correct ``values`` by their residuals; say whether those fell to rounding error."""
    merged = play._replace(targets=heads[play.targets].astype(play.targets.dtype))
    for attempt in range(rounds):
        changes, sizes = game.residuals(merged, costs, discount, values)
        if not (np.isfinite(sizes).all() and found.pivots.all()):
            return values * np.nan, False
        changes, noise = changes / found.pivots, 2 * EPSILON * sizes / found.pivots + floor
        if not (loud := np.abs(changes) > noise).any():
            return values, bool(np.isfinite(values).all())
        # A huge value's noise would drown what is left to correct elsewhere.
        changes *= loud | (noise < np.abs(changes[loud]).max()) | (attempt == 0)
        accuracy = max(1e-8 * float(np.abs(changes).max()), floor / 4)
        chain, structure = found.chain._replace(costs=changes), game.model.structure
        values = (values + solve_chain(chain, found.leaks, 0 * values, accuracy, structure, True))[
            heads
        ]
    return values, False
