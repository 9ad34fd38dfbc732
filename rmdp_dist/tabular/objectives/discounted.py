"""The discounted cost where DRPMD does not apply: with a target, or with nature helping."""

from collections.abc import Iterator

from rmdp_dist.arrays import Floats
from rmdp_dist.tabular.games.certificates import Terms, certify
from rmdp_dist.tabular.games.game import Game
from rmdp_dist.tabular.games.improvement import improve
from rmdp_dist.tabular.objectives.base import Found, Objective


class Discounted(Objective):
    def attempts(
        self, game: Game, tol: float, policy: Floats | None = None
    ) -> Iterator[Found | None]:
        costs, found = game.model.cost, None
        for slack in (x * tol * (1 - self.discount) for x in (1e-2, 1e-5)):
            found = yield from improve(
                game, costs, self.discount, self.ends, slack / 64, found, policy
            )
            terms = Terms(costs, self.discount, self.ends, found.values, slack)
            lower, upper = yield from certify(game, found, terms)
            yield Found(found.play.policy, lower, upper, found.play)
