"""Bounds that need no discount.

Fix one player's strategy, and let the other raise the cost. If at every state and for every choice

    mean of  c + margin + u(s') - u(s)  <=  0,

then u bounds the total from above: a play that collected margins for ever would fall below any
bound. The margin also covers rounding error. In an end component, where play can go on for free,
no margin is possible. Those are merged into classes as they turn up, u is exactly equal within
each, and it is at least what staying for ever is worth.

Policy iteration on the costs with twice the margin finds such a u, and its last sweep is the proof.
"""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from rmdp_dist.arrays import Flags, Floats, Ints
from rmdp_dist.compiled import jit
from rmdp_dist.tabular.games.evaluation import closed_classes, components, quotient, refined
from rmdp_dist.tabular.games.game import Game, Play, Sides
from rmdp_dist.tabular.games.improvement import Strategies

_MARGIN = 2e-15  # of the sizes in a step
_MOST_ROUNDS = 300


@dataclass(frozen=True)
class Terms:
    """The problem to bound. Where ``ends`` is infinite, ``guess`` holds a huge stand-in."""

    costs: Floats
    discount: float
    ends: Floats  # NaN where play goes on
    guess: Floats
    slack: float  # a further margin for each step
    staying: float = 0.0  # the worth of going on for ever at no cost; NaN if nothing
    least: float = -np.inf  # what no value can pass
    most: float = np.inf

    def __neg__(self) -> "Terms":
        flipped = replace(self, costs=-self.costs, ends=-self.ends, guess=-self.guess)
        return replace(flipped, staying=-self.staying, least=-self.most, most=-self.least)


@jit
def _with_margins(
    starts: Ints,
    targets: Ints,
    costs: Floats,
    heads: Ints,
    sizes: Floats,
    scale: float,
    leak: float,
) -> Floats:
    charged = np.empty(len(costs))
    for s in range(len(heads)):
        for e in range(starts[s], starts[s + 1]):
            t = targets[e]
            size = sizes[s] + sizes[t] if heads[t] != heads[s] else leak * sizes[s]
            charged[e] = costs[e] + scale * (abs(costs[e]) + size)
    return charged


def _end_components(game: Game, play: Play, costs: Floats, live: Flags) -> Ints:
    """Label the sets within which the policy can move for free under one kernel; else -1."""
    model, size = game.model, len(live)
    sources = np.repeat(np.arange(size), np.diff(model.state_starts))
    free = live[model.pair_state] & ~game.can(play.kernel, (costs != 0) | ~live[play.targets])
    for _ in range(40):
        edges = model.by_entry(free) & (play.kernel > 0)
        labels = components(size, sources[edges], play.targets[edges])
        if not (
            leaving := free & game.can(play.kernel, labels[sources] != labels[play.targets])
        ).any():
            return np.where(game.anywhere(free), labels, -1)
        free &= ~leaving
    return np.full(size, -1)  # they will turn up one by one


class _Classes:
    """States that share a value. A class may stop, for its worth, or move as its head does."""

    def __init__(self, worth: Floats) -> None:
        self.heads, self.worth = np.arange(len(worth)), worth.copy()
        self.stopped = np.zeros(len(worth), bool)

    def merge(self, labels: Ints, least: Floats) -> None:
        """Join the states of each label from 0 up, and stop them at their highest worth."""
        members = np.flatnonzero(labels >= 0)
        own, highest = labels[members], np.full(len(labels), -np.inf)
        np.maximum.at(highest, own, np.maximum(self.worth, least)[members])
        first = np.empty(len(labels), np.int64)
        first[own] = members
        self.heads[members], self.worth[members], self.stopped[members] = (
            first[own],
            highest[own],
            True,
        )

    def lead(self, gains: Floats) -> Flags:
        """Make the member that gains most the head of its class, and return those."""
        gaining = np.flatnonzero(gains > 0)
        best, ranked = np.full(len(gains), -1), gaining[np.argsort(gains[gaining], kind="stable")]
        best[self.heads[ranked]] = ranked
        moving = best[self.heads] >= 0
        self.heads, self.stopped = (
            np.where(moving, best[self.heads], self.heads),
            self.stopped & ~moving,
        )
        return np.asarray(moving & (self.heads == np.arange(len(gains))))


def highest(
    game: Game, sides: Sides, play: Play, terms: Terms, stops: Floats | None = None
) -> Generator[None, None, Floats]:
    """Bound what the players of side 1 can reach, if they may also stop for ``stops``."""
    model, costs, discount, size = game.model, terms.costs, terms.discount, len(terms.ends)
    ends = np.where(np.isinf(terms.ends), terms.guess, terms.ends)
    ends[np.isnan(ends) & (terms.guess >= terms.most - 1e3 * terms.slack)] = terms.most
    classes = _Classes(np.full(size, -np.inf) if stops is None else stops)
    values, scale = terms.guess, _MARGIN
    sizes = np.abs(values) + terms.slack / (2 * _MARGIN)
    # A class that may not stay must still stand somewhere until its way out is chosen.
    staying = float(np.nanmax([terms.staying, terms.least, -1e6 * sizes.max()]))
    trivial, known = np.where(np.isnan(terms.ends), terms.most, terms.ends), np.full(size, -np.inf)
    if discount == 1 and terms.staying > terms.least:
        own = np.repeat(np.arange(size), np.diff(model.state_starts))
        moves = (play.targets != own) | (costs != 0)
        idle = game.choose(-1.0 * moves, sides, play)
        loops = np.isnan(ends) & ~game.anywhere((idle.policy > 0) & game.can(idle.kernel, moves))
        classes.worth[loops] = np.maximum(classes.worth[loops], staying)

    def charged(play: Play, times: int) -> Floats:
        return _with_margins(
            model.state_starts,
            play.targets,
            costs,
            classes.heads,
            sizes,
            times * scale,
            1 - discount,
        )

    unsearched = discount == 1 and bool(sides.policy)
    for _ in range(_MOST_ROUNDS + size // 10):
        live = np.isnan(ends)
        if np.isposinf(classes.worth[live]).any():
            break
        fixed = np.where(live & classes.stopped, classes.worth, ends)
        chain = quotient(game, play, discount, classes.heads, fixed)
        if discount == 1 and ((closed := closed_classes(chain)) >= 0).any():
            if game.anywhere((play.policy > 0) & game.can(play.kernel, costs != 0))[
                closed >= 0
            ].any():
                break
            classes.merge(closed[classes.heads], np.maximum(known, staying))
            continue
        values = np.where(np.isnan(fixed), values[classes.heads], fixed)
        values, settled = refined(
            game, play, chain, charged(play, 2), discount, values, classes.heads, terms.slack / 8
        )
        yield
        if not np.isfinite(values).all() or (scale := scale * (1 if settled else 8)) > 1e-9:
            break
        known, sizes = values, np.maximum(sizes, np.abs(values))
        if (above := live & (values > terms.most)).any():
            ends[above] = terms.most
            continue
        aimed = game.aimed(play, values) if sides.nature else play
        once = charged(aimed, 1)
        new = game.choose(game.differences(aimed, once, discount, values), sides, aimed)
        gains = np.where(live, game.residuals(new, once, discount, values)[0], 0.0)
        stopping = live & (values < classes.worth)
        if not (stopping.any() or (gains > 0).any()):
            doomed = game.can(new.kernel, np.isposinf(terms.ends)[new.targets]) & (new.policy > 0)
            if game.anywhere(doomed)[live].any():
                break
            return np.where(np.isinf(terms.ends), terms.ends, values)
        play = game.mixed(play, new, classes.lead(np.where(stopping, 0.0, gains)))
        classes.stopped |= stopping
        if unsearched:
            unsearched, labels = False, _end_components(game, play, costs, live)
            labels[np.bincount(labels + 1)[labels + 1] == 1] = -1
            # A class that is there already lies in one of them, unless nature has moved since.
            alone = np.bincount(classes.heads, minlength=size)[classes.heads] == 1
            labels[np.isin(labels, labels[~alone])] = -1
            classes.merge(labels, np.maximum(known, staying))
    return trivial


def certify(
    game: Game, found: Strategies, terms: Terms, stops: tuple[Floats, Floats] | None = None
) -> Generator[None, None, tuple[Floats, Floats]]:
    """Return bounds that hold for the policy that was found, and for the optimum."""
    policy, nature = game.sides
    low, high = (None, None) if stops is None else (-stops[0], stops[1])
    below, above = (terms, terms) if stops is None else (replace(terms, guess=x) for x in stops)
    upper = yield from highest(game, Sides(0, int(nature > 0)), found.play, above, high)
    lower = yield from highest(game, Sides(-policy, int(nature < 0)), found.committed, -below, low)
    return -lower, upper
