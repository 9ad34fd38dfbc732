"""What RMCPMD asks of an adversary."""

from abc import ABC, abstractmethod

import numpy as np

from rmdp_dist.arrays import Arrays, Floats
from rmdp_dist.montecarlo.rollout import Episodes
from rmdp_dist.montecarlo.training import Training, TrainingState
from rmdp_dist.streams import Key, generator


class Nature(ABC):
    """Holds ``points``, a (count, parameters) array that starts at the centre and the corners."""

    def __init__(self, training: Training, random: np.random.Generator) -> None:
        self.training, self.settings = training, training.method.adversary
        self.points = training.region.starting_points(self.settings.count, random)

    @abstractmethod
    def choose(self, state: TrainingState) -> Floats:
        """Return the parameters of the policy's next episodes: one row, or one for each."""

    def observe(self, state: TrainingState, parameters: Floats, episodes: Episodes) -> None:  # noqa: B027
        """Learn from the policy's own episodes, given a row of parameters for each."""

    def trials(self, count: int, random: np.random.Generator) -> tuple[Floats, float]:
        """Return about ``count`` points that judge a policy, hardest first, and the aim's tail."""
        return self.training.region.starting_points(count, random), 0.0

    def test_points(self, key: Key) -> Floats:
        """Return the points at which `select_every` compares checkpoints."""
        region = self.training.region
        return np.vstack([region.centre, region.corners(32, generator(key)), self.points])

    def reach(self, iteration: int) -> float:
        """Return the share of the set's size that is open so far."""
        return min(1.0, (iteration + 1) / (self.settings.warmup + 1))

    def save(self) -> Arrays:
        """Return what the adversary carries from one iteration to the next."""
        return {"adversaries": self.points}

    def load(self, checkpoint: Arrays) -> None:
        """Take back what `save` gave, with a default for what an older checkpoint lacks."""
        self.points = np.array(checkpoint.get("adversaries", self.points))
