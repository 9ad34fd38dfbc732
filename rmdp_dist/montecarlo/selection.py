"""Keeping the checkpoint whose worst test point is best."""

import math
from dataclasses import dataclass, field

import numpy as np

from rmdp_dist.arrays import ArrayState, Floats, nothing
from rmdp_dist.montecarlo.adversaries import Nature
from rmdp_dist.montecarlo.sampling import Phase
from rmdp_dist.montecarlo.simulator import Request
from rmdp_dist.montecarlo.training import Training, TrainingState
from rmdp_dist.streams import Key, generator

_POINTS, _AT_ONCE = 12, 4
_FIRST, _APART = 0.25, 0.02  # shares of the budget


def tail_mean(costs: Floats, tail: float, count: int) -> float:
    """Return the mean of the highest ``tail`` of ``count`` costs, and at least the highest.

    While some are missing, it is a bound from below, or minus infinity.
    """
    worst = max(1, round(tail * count))
    return float(np.sort(costs)[-worst:].mean()) if len(costs) >= worst else -math.inf


def _test(
    training: Training, state: TrainingState, nature: Nature, weights: Floats, key: Key, bar: float
) -> float:
    """Return the cost by nature's aim, giving up once it is sure to be above ``bar``."""
    points, tail = nature.trials(_POINTS, generator(key))
    assert training.method.clipped is not None
    allowance = training.method.clipped.select_share * training.budget / _POINTS / 12
    episodes = min(max(round(allowance / training.test_horizon), 1), 32)
    costs = nothing()
    for first in range(0, len(points), _AT_ONCE):
        samples = training.judging.draw(
            [
                Request((*key, first + k), episodes, weights, point, horizon=training.horizon)
                for k, point in enumerate(points[first : first + _AT_ONCE])
            ]
        )
        state.samples += sum(int(sample.episodes.length.sum()) for sample in samples)
        costs = np.append(costs, [sample.cost for sample in samples])
        if (cost := tail_mean(costs, tail, len(points))) > bar:
            break
    return cost


@dataclass
class Selection(ArrayState):
    best_weights: Floats = field(default_factory=nothing)
    best_cost: float = math.inf
    test_steps: int = 0  # spent so far
    longest_test: int = 0
    tested_at: int = 0  # samples

    def output(self, state: TrainingState) -> Floats:
        """Return the best weights tested, or the latest if none were."""
        return self.best_weights if self.best_weights.size else state.weights

    def consider(self, training: Training, state: TrainingState, nature: Nature) -> None:
        """Test the latest weights if that is due. The test's steps count against the budget."""
        method = training.method
        if method.clipped is not None:
            return self._race(training, state, nature, method.clipped.select_share)
        if not method.select_every or (
            state.iteration % method.select_every and training.progress(state) < 1
        ):
            return None
        key = training.key(state.iteration, Phase.SELECTION)
        points = np.unique(nature.test_points(key), axis=0)
        rows = np.repeat(points, method.select_episodes, axis=0)
        (sample,) = training.judging.draw(
            [Request(key, len(rows), state.weights, rows, horizon=training.horizon)]
        )
        cost = float(sample.episodes.total.reshape(len(points), -1).mean(axis=1).max())
        if cost <= self.best_cost:
            self.best_cost, self.best_weights = cost, state.weights.copy()
        state.samples += int(sample.episodes.length.sum())
        return None

    def _race(self, training: Training, state: TrainingState, nature: Nature, share: float) -> None:
        """Test as often as ``share`` of the steps allows. In the end the best meets the last.

        That play-off is on fresh episodes, since the best of many tests was also the luckiest.
        """
        progress, before = training.progress(state), state.samples
        if progress >= 1:
            if self.best_weights.size:
                key = training.key(state.iteration, Phase.SELECTION, 1)
                last = _test(training, state, nature, state.weights, key, math.inf)
                if _test(training, state, nature, self.best_weights, key, last) >= last:
                    self.best_weights, self.best_cost = state.weights.copy(), math.inf
            return
        dearest = self.longest_test or _POINTS * training.test_horizon
        allowed = share * training.budget - 3 * dearest
        if (
            progress < max(_FIRST, self.tested_at / training.budget + _APART)
            or allowed <= 0
            or self.test_steps > allowed * (progress - _FIRST) / (1 - _FIRST)
        ):
            return
        key = training.key(0, Phase.SELECTION)
        cost = _test(training, state, nature, state.weights, key, self.best_cost)
        if cost <= self.best_cost:
            self.best_cost, self.best_weights = cost, state.weights.copy()
        self.test_steps, self.tested_at = (
            self.test_steps + state.samples - before,
            state.samples + state.reserved,
        )
        self.longest_test = max(self.longest_test, state.samples - before)
        state.reserved = 2 * self.longest_test
        if training.progress(state) >= 1:
            self._race(training, state, nature, share)
