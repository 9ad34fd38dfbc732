"""One run, as its learner sees it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from rmdp_dist.arrays import Arrays
from rmdp_dist.montecarlo.sampling import Source
from rmdp_dist.montecarlo.simulator import Simulator
from rmdp_dist.policies.trained import TrainedPolicy
from rmdp_dist.results import Row
from rmdp_dist.results.summary import Summary
from rmdp_dist.spec.inputs import Inputs
from rmdp_dist.spec.run_spec import RunSpec


@dataclass(frozen=True)
class Job:
    """All that a worker needs for one run."""

    spec: RunSpec
    seed: int
    inputs: Inputs


class Samplers(Protocol):
    def __call__(self, simulator: Simulator, job: Job) -> Source:
        """Return what runs blocks of this simulator's episodes."""


def in_this_process(simulator: Simulator, job: Job) -> Source:
    return simulator


class Task(ABC):
    """A method on a problem, stepped one iteration at a time."""

    @property
    @abstractmethod
    def progress(self) -> float:
        """The share of the work that is done; at least 1 when the run has ended."""

    @abstractmethod
    def warm_up(self) -> None:
        """Load compiled code, so that the time reported is the method's own."""

    @abstractmethod
    def iterations(self) -> Iterator[tuple[Row, Arrays | None]]:
        """Yield each iteration's metrics, and the columns of any trajectories kept."""

    def extra_metrics(self) -> Row:
        """Return metrics of the latest iteration whose cost is not training time."""
        return {}

    @abstractmethod
    def assess(self) -> Summary:
        """Say how good the policy is, in the user's sign."""

    @abstractmethod
    def policy(self) -> TrainedPolicy:
        """Return the policy that the run would give if it ended now."""

    @abstractmethod
    def save(self) -> Arrays:
        """Return the state of every part, from which `load` continues to the same bits."""

    @abstractmethod
    def load(self, checkpoint: Arrays) -> None:
        """Take back what `save` gave; a part that the checkpoint lacks keeps its first state."""
