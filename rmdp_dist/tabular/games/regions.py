"""What the graph alone decides: where a side can reach a goal at all, and where for certain.

Here a side of 1 is for the goal, and -1 against it. Nature may close a transition, or open one, as
its set allows, so each round asks the set. In between, a compiled search follows the transitions
that are sure to be there.
"""

from functools import cached_property

import numpy as np

from rmdp_dist.arrays import Flags, Floats, Ints
from rmdp_dist.compiled import jit
from rmdp_dist.tabular.games.game import Game, Sides

_FIRST = 1e6  # keeping safe comes before making progress


@jit
def _spread(
    incoming: tuple[Ints, Ints, Ints],
    owners: Ints,
    firm: Flags,
    hit: Flags,
    needed: Ints,
    region: Flags,
) -> Ints:
    """Let a state join once ``needed`` of its pairs lead in; return the pair that brought each."""
    starts, entries, pairs = incoming
    queue, count = np.empty(len(region), np.int64), 0
    reasons = np.full(len(region), -1)
    for s in np.flatnonzero(region):
        queue[count], count = s, count + 1
    for at in range(len(region)):
        if at == count:
            break
        for k in range(starts[queue[at]], starts[queue[at] + 1]):
            pair = pairs[k]
            if firm[entries[k]] and not hit[pair]:
                hit[pair], s = True, owners[pair]
                needed[s] -= 1
                if needed[s] == 0 and not region[s]:
                    region[s], reasons[s], queue[count], count = True, pair, s, count + 1
    return reasons


class Regions:
    """Each answer comes with a policy: it wins inside the region, or outside if it is against."""

    def __init__(self, game: Game) -> None:
        self._game, self._model = game, game.model
        self._none = np.zeros(len(game.model.cost), bool)

    @cached_property
    def _incoming(self) -> tuple[Ints, Ints, Ints]:
        model = self._model
        entries = np.argsort(model.next_state, kind="stable")
        starts = np.append(0, np.cumsum(np.bincount(model.next_state, minlength=len(model.states))))
        return starts, entries, model.by_entry(np.arange(model.pairs))[entries]

    def overlaid(self, policy: Floats, other: Floats, states: Flags) -> Floats:
        return np.where(states[self._model.pair_state], other, policy)

    def risky(
        self, nature: int, lost: Flags, forbidden: Flags | None = None
    ) -> tuple[Flags, Floats]:
        """Mark the pairs that may lose, with nature for safety (1) or against; give its kernel."""
        game = self._game
        targets = game.aimed(game.first_play(), -nature * lost.astype(float)).targets
        bad = lost[targets] | (self._none if forbidden is None else forbidden)
        kernel = game.alone(-nature * bad.astype(float))
        return game.can(kernel, bad), kernel

    def _step(
        self, sides: Sides, region: Flags, lost: Flags, paying: Flags, forbidden: Flags, safe: Flags
    ) -> tuple[Flags, Floats]:
        """Return the states that are safe and may make progress in one step, and how."""
        game, model = self._game, self._model
        play = game.aimed(
            game.first_play(), sides.nature * region - _FIRST * (sides.nature > 0) * lost
        )
        good, bad = region[play.targets] | paying, lost[play.targets] | forbidden
        z: Floats = np.asarray(good - _FIRST * bad if sides.nature > 0 else -1.0 * good, float)
        policy = play.policy
        if sides.policy:
            policy = safe / np.maximum(model.state_sums(safe.astype(float)), 1)[model.pair_state]
        if not game.coupled or sides.policy == sides.nature:
            kernel = game.alone(z)
        elif sides.policy < 0:
            kernel, policy = game.committed(z), game.choose(z, sides, play).policy
        else:
            kernel = game.choose(z, Sides(0, 1), play._replace(policy=policy)).kernel
        safe = safe & ~game.can(kernel, bad)
        fit = safe & game.can(kernel, good)
        if not sides.policy:
            return game.anywhere(fit & (policy > 0)) & ~game.anywhere(~safe & (policy > 0)), policy
        if not game.coupled or sides.policy == sides.nature:
            policy = game.least(-sides.policy * fit.astype(float))
        return game.anywhere(fit) if sides.policy > 0 else ~game.anywhere(~fit), policy

    def possible(
        self,
        sides: Sides,
        goal: Flags,
        ended: Flags,
        lost: Flags | None = None,
        paying: Flags | None = None,
        forbidden: Flags | None = None,
    ) -> tuple[Flags, Floats]:
        """Where can the goal, or a ``paying`` transition, be made possible without risk?

        The risks are the states ``lost`` and the transitions ``forbidden``.
        """
        game, model = self._game, self._model
        lost = np.zeros(len(goal), bool) if lost is None else lost
        paying, forbidden = (self._none if x is None else x for x in (paying, forbidden))
        risky, kernel = self.risky(sides.nature, lost, forbidden)
        safe, firm = ~risky, game.unavoidable
        if (
            game.coupled and sides.nature > 0 >= sides.policy
        ):  # the budget may not cover all at once
            risky = game.can(kernel := model.probability, lost[model.next_state] | forbidden)
        if sides.nature > 0:
            firm = (kernel > 0) & (model.probability > 0)
        counts, witness = np.diff(model.pair_starts), game.first_play().policy
        barred, taken = ended | lost | (counts == 0), witness > 0
        needed = np.where(barred, -1, counts if sides.policy < 0 else 1)
        if not sides.policy:
            needed[game.anywhere(risky & taken)] = -1
        firm, region = firm & model.by_entry(taken & ~risky), goal.copy()
        while True:
            hit = np.zeros(model.pairs, bool)
            reasons = _spread(self._incoming, model.pair_state, firm, hit, needed.copy(), region)
            if sides.policy > 0:
                chosen = np.zeros(model.pairs)
                chosen[reasons[reasons >= 0]] = 1.0
                witness = self.overlaid(witness, chosen, reasons >= 0)
            joining, policy = self._step(sides, region, lost, paying, forbidden, safe)
            if not (joining := joining & ~region & ~barred).any():
                return region, policy if sides.policy < 0 else witness
            region, witness = region | joining, self.overlaid(witness, policy, joining)

    def certain(
        self,
        sides: Sides,
        goal: Flags,
        lost: Flags,
        paying: Flags | None = None,
        forbidden: Flags | None = None,
    ) -> tuple[Flags, Floats]:
        """Where can it be made certain that the goal is reached, or that transitions pay for
        ever?"""
        against = self._game.first_play().policy
        while True:
            region, witness = self.possible(sides, goal, lost, lost, paying, forbidden)
            if (region | lost).all():
                return region, witness if sides.policy > 0 else against
            wider, towards = self.possible(-sides, ~region, goal)
            against = self.overlaid(
                self.overlaid(against, witness, ~region & ~lost), towards, wider & region
            )
            lost = wider
