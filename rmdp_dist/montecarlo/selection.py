"""Keeping the checkpoint whose worst test point is best."""

import math
from dataclasses import dataclass, field

import numpy as np

from rmdp_dist.arrays import ArrayState, Floats, nothing
from rmdp_dist.montecarlo.adversaries import Nature
from rmdp_dist.montecarlo.sampling import Phase
from rmdp_dist.montecarlo.simulator import Request
from rmdp_dist.montecarlo.training import Training, TrainingState


@dataclass
class Selection(ArrayState):
    best_weights: Floats = field(default_factory=nothing)
    best_cost: float = math.inf

    def output(self, state: TrainingState) -> Floats:
        """Return the best weights tested, or the latest if none were."""
        return self.best_weights if self.best_weights.size else state.weights

    def consider(self, training: Training, state: TrainingState, nature: Nature) -> None:
        """Test the latest weights if that is due. The test's steps count against the budget."""
        method = training.method
        if not method.select_every or (
            state.iteration % method.select_every and training.progress(state) < 1
        ):
            return
        key = training.key(state.iteration, Phase.SELECTION)
        points = np.unique(nature.test_points(key), axis=0)
        rows = np.repeat(points, method.select_episodes, axis=0)
        (sample,) = training.sampling.draw(
            [Request(key, len(rows), state.weights, rows, horizon=training.horizon)]
        )
        cost = float(sample.episodes.total.reshape(len(points), -1).mean(axis=1).max())
        if cost <= self.best_cost:
            self.best_cost, self.best_weights = cost, state.weights.copy()
        state.samples += int(sample.episodes.length.sum())
