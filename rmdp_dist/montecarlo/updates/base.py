"""What RMCPMD asks of a policy update."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from rmdp_dist.arrays import Arrays, Floats
from rmdp_dist.montecarlo.rollout import Episodes, Steps
from rmdp_dist.montecarlo.sampling import Phase
from rmdp_dist.montecarlo.simulator import Request
from rmdp_dist.montecarlo.training import Training, TrainingState

ADVICE = "lower method.step, or check the simulator's costs"


@dataclass(frozen=True)
class Outcome:
    """The mean cost of an iteration's episodes, and their transitions if those are kept.

    ``parameters`` has one row, or one for each of ``episodes``, some of which may still run.
    """

    cost: float
    steps: Steps | None
    parameters: Floats
    episodes: Episodes


class PolicyUpdate(ABC):
    """Samples episodes and moves the weights. All that it draws is keyed by `Training.key`."""

    def __init__(self, training: Training) -> None:
        self.training = training

    @abstractmethod
    def step(self, state: TrainingState, parameters: Floats, keep_steps: bool) -> Outcome:
        """Sample under ``parameters``, one row or one for each episode; move ``state.weights``."""

    def warm_up(self, state: TrainingState) -> None:  # noqa: B027
        """Load compiled code and libraries, changing nothing."""

    def save(self) -> Arrays:
        """Return what the update carries from one iteration to the next."""
        return {}

    def load(self, checkpoint: Arrays) -> None:  # noqa: B027
        """Take back what `save` gave, with a default for what an older checkpoint lacks."""

    def _request(self, state: TrainingState, parameters: Floats, keep_steps: bool) -> Request:
        key, count = self.training.key(state.iteration, Phase.POLICY), self.training.method.episodes
        return Request(key, count, state.weights, parameters, keep_steps=keep_steps)


class NoUpdate(PolicyUpdate):
    """Runs the episodes and leaves the policy as it is, so that MCTMA can be run alone."""

    def step(self, state: TrainingState, parameters: Floats, keep_steps: bool) -> Outcome:
        (sample,) = self.training.sampling.draw([self._request(state, parameters, keep_steps)])
        return Outcome(sample.cost, sample.steps, parameters, sample.episodes)
