"""The long-run cost a step, in a model that may have several closed classes.

For any h, the costs add up as the residuals  r = c + P h - h  do. So the average is at most the
highest r that play can be steered to, which is a stopping problem for `certificates`. Repeating

    h <- the value under a discount, with (1 - discount) h(s') added to the costs

makes the residuals meet the average, however periodic the model is.
"""

from collections.abc import Iterator

import numpy as np

from rmdp_dist.arrays import Floats
from rmdp_dist.tabular.games.certificates import Terms, certify
from rmdp_dist.tabular.games.evaluation import EPSILON
from rmdp_dist.tabular.games.game import Game, Play, Sides
from rmdp_dist.tabular.games.improvement import improve
from rmdp_dist.tabular.objectives.base import Found, Objective

_LEAKS = (1e-4, 1e-4, 1e-6, 1e-6, 1e-6, 1e-7, 1e-7, 1e-7, 1e-8, 1e-8, 1e-8, 1e-9, 1e-9, 1e-11)


def _highest_residuals(game: Game, sides: Sides, play: Play, costs: Floats, h: Floats) -> Floats:
    play = game.aimed(play, h) if sides.nature else play
    z = game.differences(play, costs, 1.0, h)
    z += 8 * EPSILON * (np.abs(z) + np.abs(costs))
    return game.residuals(game.choose(z, sides, play), z, 1.0, 0 * h)[0]


class Average(Objective):
    share = 1e-7

    def attempts(self, game: Game, tol: float) -> Iterator[Found | None]:
        model, (policy, nature), found = game.model, game.sides, None
        h = np.zeros(len(self.ends))
        for leak in _LEAKS:
            costs = model.cost + leak * h[game.aimed(game.first_play(), nature * h).targets]
            found = yield from improve(game, costs, 1 - leak, self.ends, 1e-4 * tol, found)
            h = found.values
            high = _highest_residuals(game, Sides(0, int(nature > 0)), found.play, model.cost, h)
            low = -_highest_residuals(
                game, Sides(-policy, int(nature < 0)), found.committed, -model.cost, -h
            )
            lower, upper = np.full(len(h), low.min()), np.full(len(h), high.max())
            if (high - low).max() < 1e3 * tol < 1e3 * (upper[0] - lower[0]) or leak < 1e-6:
                terms = Terms(0 * costs, 1.0, self.ends, h, 1e-7 * tol, np.nan, lower[0], upper[0])
                lower, upper = yield from certify(game, found, terms, (low, high))
            yield Found(found.play.policy, lower, upper, found.play)
