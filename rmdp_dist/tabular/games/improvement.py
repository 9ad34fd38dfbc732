"""Strategy iteration under a discount, which may be within 1e-13 of 1.

So near to 1 the best strategies are also best without a discount, and they do not circle among
ties, since a payoff that is put off loses a little. Nothing here is trusted: see `certificates`.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from rmdp_dist.arrays import Floats
from rmdp_dist.tabular.games.evaluation import EPSILON, quotient, refined
from rmdp_dist.tabular.games.game import Game, Play, Sides

_HASTY = 200  # iterations in which both players move at once, which is quick but may cycle


class Strategies(NamedTuple):
    """``play`` has nature's answer to the policy, and ``committed`` its kernel against any."""

    play: Play
    committed: Play
    values: Floats


def improve(
    game: Game,
    costs: Floats,
    discount: float,
    ends: Floats,
    floor: float,
    start: Strategies | None = None,
    policy: Floats | None = None,
) -> Generator[None, None, Strategies]:
    """Yield after each evaluation. A gain under ``floor`` is not worth a change."""
    live, heads, both = np.isnan(ends), np.arange(len(ends)), game.sides
    play = start.play if start else game.first_play(policy)
    values, hasty = np.where(live, start.values if start else 0.0, ends), True
    turns = [Sides(0, 1), both] if both == (-1, 1) and game.ambiguity.leaves_choice else [both]
    for count in range(2 * _HASTY + 2 * len(ends)):
        chain = quotient(game, play, discount, heads, ends)
        found = refined(
            game, play, chain, costs, discount, values, heads, floor, 1 if hasty else 6
        )[0]
        if not np.isfinite(found).all():
            break
        values = found
        yield
        old, sizes = game.residuals(play, costs, discount, values)
        aimed = game.aimed(play, both.nature * values)
        z = game.differences(aimed, costs, discount, values)
        for sides in [both] if hasty else turns:
            new = game.choose(z, sides, aimed)
            changes, new_sizes = game.residuals(new, costs, discount, values)
            noise = 4 * EPSILON * (sizes + new_sizes) + 8 * floor * np.minimum(chain.pivots, 1)
            gains = (
                np.abs(changes - old) if hasty else (sides.policy or sides.nature) * (changes - old)
            )
            if (switching := live & (gains > noise) | (count == 0 and not start)).any():
                play = game.mixed(play, new, switching)
                break
        else:
            if not hasty:
                break
            hasty = False
        hasty &= count < _HASTY
    aimed = game.aimed(play, both.nature * values)
    if both != (-1, 1):
        return Strategies(play, play, values)
    kernel = game.committed(game.differences(aimed, costs, discount, values))
    return Strategies(play, aimed._replace(kernel=kernel), values)
