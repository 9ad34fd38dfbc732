"""The cost of a fixed number of steps, by backward induction. A policy has a row for each step."""

from collections.abc import Generator, Iterator

import numpy as np

from rmdp_dist import limits
from rmdp_dist.arrays import Floats
from rmdp_dist.tabular.games.evaluation import EPSILON
from rmdp_dist.tabular.games.game import Game, Play, Sides
from rmdp_dist.tabular.objectives.base import Found, Objective


class Horizon(Objective):
    def attempts(self, game: Game, tol: float) -> Iterator[Found | None]:
        assert self.horizon is not None
        shape = self.horizon, game.model.pairs
        limits.TRANSITIONS.check(shape[0] * shape[1], "the horizon times the state-action pairs")
        policies = np.empty(shape) if game.given is None else np.broadcast_to(game.given, shape)
        lower, error, answer = yield from self._backward(game, game.sides, policies, -1)
        yield Found(policies, lower, lower + 2 * error * np.isnan(self.ends), answer)
        # That gave every state the rounding error of the largest value.
        upper = (yield from self._backward(game, Sides(0, game.sides.nature), policies, 1))[0]
        yield Found(policies, lower, upper, answer)

    def _backward(
        self, game: Game, sides: Sides, policies: Floats, towards: int
    ) -> Generator[None, None, tuple[Floats, float, Play]]:
        """Round each step ``towards`` one side; also return the most that this can add up to."""
        values, error, costs = np.nan_to_num(self.ends), 0.0, game.model.cost
        play = Play(policies[0], game.model.probability, game.model.next_state)
        for step in reversed(range(len(policies))):
            play = game.aimed(play._replace(policy=policies[step]), sides.nature * values)
            play = game.choose(game.differences(play, costs, self.discount, values), sides, play)
            if sides.policy:
                policies[step] = play.policy
            changes, sizes = game.residuals(play, costs, self.discount, values)
            allowed = (8 * EPSILON * (sizes + np.abs(values)) + play.slack) * np.isnan(self.ends)
            values = np.where(np.isnan(self.ends), values + changes + towards * allowed, self.ends)
            error = self.discount * error + float(allowed.max())
            yield
        return values, error, play
