"""The total cost until play ends, and the probability of reaching a target.

The graph settles the values 0, 1 and infinity. The rest come from strategies that are found
under a vanishing discount and then certified without one.
"""

from collections.abc import Iterator

import numpy as np

from rmdp_dist.arrays import Flags, Floats
from rmdp_dist.errors import InputError
from rmdp_dist.tabular.games.certificates import Terms, certify
from rmdp_dist.tabular.games.game import Game, Sides
from rmdp_dist.tabular.games.improvement import improve
from rmdp_dist.tabular.games.regions import Regions
from rmdp_dist.tabular.objectives.base import Found, Objective

# One minus the discount, and the margin of a step as a share of the tolerance. The later ones
# are for a shared budget, under which no strategy may be best but only ever better ones.
_ATTEMPTS = ((1e-10, 1e-5), (1e-13, 1e-9), (1e-7, 1e-7), (1e-4, 1e-5))
_HUGE = 1e12  # times the largest cost, it stands in for infinity


def _seeking(game: Game, direction: float) -> Sides:
    """Say who is for costs of this sign."""
    return Sides(*(int(side * direction) for side in game.sides))


class Total(Objective):
    share = 1e-7

    def _direction(self, game: Game) -> float:
        """A target that is missed counts as infinite, with the payoffs' sign as in PRISM."""
        low, high = game.model.cost_range
        return 1.0 if high > 0 else -1.0 if low < 0 else game.model.sign

    def _range(self, game: Game) -> tuple[float, float]:
        low, high = game.model.cost_range
        return -np.inf if low < 0 else 0.0, np.inf if high > 0 else 0.0

    def _decided(self, game: Game, regions: Regions) -> tuple[Floats, Floats]:
        """Return `ends` with the infinite values, and a policy that attains those."""
        ends, costs, policy = (
            self.ends.copy(),
            game.model.cost,
            game.least(np.zeros(game.model.pairs)),
        )
        ended, directions = ~np.isnan(ends), [1.0, -1.0]
        if self.must_end:
            directions.remove(direction := self._direction(game))
            arrives, against = regions.certain(-_seeking(game, direction), ended, ended & False)
            ends[~arrives], policy = (
                direction * np.inf,
                regions.overlaid(policy, against, ~arrives & (direction < 0)),
            )
        for direction in (x for x in directions if (x * costs > 0).any()):
            sides, other, endless = _seeking(game, direction), np.isinf(ends), ended & False
            while True:
                paying, forbidden = direction * costs > 0, direction * costs < 0
                sure, keeping = regions.certain(sides, endless, ended | other, paying, forbidden)
                wider, towards = regions.possible(sides, sure, ended, other)
                policy = regions.overlaid(policy, keeping, sure & ~endless & (sides.policy > 0))
                policy = regions.overlaid(policy, towards, wider & ~sure)
                if (wider == endless).all():
                    break
                endless = wider
            if endless.any() and other.any() and not self.must_end:
                self._refuse_both(
                    game, other & regions.possible(Sides(-game.sides.policy, 1), endless, ended)[0]
                )
            ends[endless] = direction * np.inf
        return ends, policy

    @staticmethod
    def _refuse_both(game: Game, states: Flags) -> None:
        if states.any():
            raise InputError(
                f"the total has no value at state {game.model.states[int(states.argmax())]!r}, "
                "from "
                "where both gains and losses can go on for ever; use a discount or the average"
            )

    def attempts(self, game: Game, tol: float) -> Iterator[Found | None]:
        model, regions = game.model, Regions(game)
        (ends, decided), costs = self._decided(game, regions), model.cost
        low, high = model.cost_range
        huge, live = _HUGE * max(high, -low, model.cost_spread), np.isnan(ends)
        if game.given is None and (doomed := np.isposinf(ends)).any():  # however small the risk
            costs = costs + huge * model.by_entry(regions.risky(-game.sides.nature, doomed)[0])
        least, most = self._range(game)
        staying = self._direction(game) * np.inf if self.must_end else 0.0
        found = None
        for leak, margin in _ATTEMPTS:
            idling = np.sign(staying) * leak**0.5 * model.typical_cost * (costs == 0)
            found = yield from improve(
                game, costs + idling, 1 - leak, ends.clip(-huge, huge), margin * tol / 64, found
            )
            terms = Terms(costs, 1.0, ends, found.values, margin * tol, staying, least, most)
            lower, upper = yield from certify(game, found, terms)
            policy = (
                found.play.policy
                if game.given is not None
                else regions.overlaid(found.play.policy, decided, ~live)
            )
            yield Found(policy, lower, upper, found.play)
        if low < 0 < high and (np.isinf(lower) | np.isinf(upper))[live].any():
            self._refuse_both(game, live)


class Reach(Total):
    """The costs are 0, and a target's value is 1, or -1 if its probability is maximised."""

    share = 0.0

    def _range(self, game: Game) -> tuple[float, float]:
        return min(game.model.sign, 0.0), max(game.model.sign, 0.0)

    def _decided(self, game: Game, regions: Regions) -> tuple[Floats, Floats]:
        target, sides = np.abs(self.ends) == 1, _seeking(game, game.model.sign)
        possible, against = regions.possible(sides, target, ~np.isnan(self.ends))
        certain, towards = regions.certain(sides, target, ~possible)
        ends = np.where(certain, game.model.sign, np.where(possible, np.nan, 0.0))
        policy, own = game.least(np.zeros(game.model.pairs)), np.isnan(self.ends)
        if sides.policy > 0:
            return ends, regions.overlaid(policy, towards, certain & own)
        return ends, regions.overlaid(policy, against, ~possible & own)
