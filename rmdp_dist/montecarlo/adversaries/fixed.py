"""The two baselines, in which nature does not answer the policy."""

import numpy as np

from rmdp_dist.arrays import Floats
from rmdp_dist.montecarlo.adversaries.base import Nature
from rmdp_dist.montecarlo.sampling import Phase
from rmdp_dist.montecarlo.training import TrainingState
from rmdp_dist.streams import Key, generator


class Nominal(Nature):
    """The paper's MC-PG, which knows only the nominal model."""

    def choose(self, state: TrainingState) -> Floats:
        return self.training.simulator.problem.nominal

    def test_points(self, key: Key) -> Floats:
        return self.training.simulator.problem.nominal[None]

    def trials(self, count: int, random: np.random.Generator) -> tuple[Floats, float]:
        return np.tile(self.training.simulator.problem.nominal, (count, 1)), 1.0


class Randomised(Nature):
    """Domain randomisation: each episode draws its parameters evenly from the set."""

    def choose(self, state: TrainingState) -> Floats:
        training = self.training
        random = generator(training.key(state.iteration, Phase.POLICY))
        region = training.region.scaled(self.reach(state.iteration))
        return region.sample(random, training.method.draws)

    def trials(self, count: int, random: np.random.Generator) -> tuple[Floats, float]:
        return self.training.region.sample(random, count), 1.0
