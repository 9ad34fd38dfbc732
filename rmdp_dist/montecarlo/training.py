"""What stays fixed during a sampled run, and how far it has come."""

import math
from dataclasses import dataclass

import numpy as np

from rmdp_dist.arrays import ArrayState, Floats
from rmdp_dist.errors import DivergedError
from rmdp_dist.mirror.regions import ParameterSet
from rmdp_dist.montecarlo.sampling import Phase, Sampling
from rmdp_dist.montecarlo.settings import SampledMethod
from rmdp_dist.montecarlo.simulator import Simulator
from rmdp_dist.streams import Key

_LARGEST = 1e8


@dataclass
class TrainingState(ArrayState):
    """The policy's latest weights, and the iterations and simulator steps spent on them."""

    weights: Floats
    iteration: int = 0
    samples: int = 0
    reserved: int = 0  # steps of the budget that are kept for the last test of checkpoints
    inherited: int = 0  # observations behind the first weights' normaliser


@dataclass(frozen=True)
class Training:
    """What the parts of a sampled learner share."""

    simulator: Simulator
    sampling: Sampling
    judging: Sampling  # for tests, where the policy may act deterministically
    method: SampledMethod
    seed: int
    device: str = "cpu"
    horizon: int | None = None  # for choosing the best checkpoint
    keep_every: int = 0  # iterations between kept trajectories

    @property
    def region(self) -> ParameterSet:
        return self.simulator.problem.parameter_set

    @property
    def test_horizon(self) -> int:
        return self.horizon or self.simulator.problem.horizon

    @property
    def budget(self) -> float:
        """The simulator steps that the clipped update may take in all."""
        method = self.method
        assert method.clipped is not None
        return min(method.samples or math.inf, method.iterations * method.clipped.batch)

    def key(self, iteration: int, phase: Phase, step: int = 0) -> Key:
        return (self.seed, iteration, int(phase), step)

    def progress(self, state: TrainingState) -> float:
        """Return the share of the budget that is spent."""
        method = self.method
        if method.kind == "audit":
            return 1.0
        return max(
            state.iteration / method.iterations,
            (state.samples + state.reserved) / (method.samples or math.inf),
        )


def require_finite(values: Floats | float, what: str, iteration: int, advice: str) -> None:
    """Raise `DivergedError`, naming ``what`` and the iteration, on a NaN or an infinity."""
    if not np.isfinite(values).all():
        raise DivergedError(
            f"diverged in iteration {iteration + 1}: {what} is not finite; {advice}"
        )


def require_moderate(weights: Floats, iteration: int) -> None:
    if not (np.abs(weights) < _LARGEST).all():
        raise DivergedError(
            f"diverged in iteration {iteration + 1}: a policy weight passed {_LARGEST:g}; "
            "lower method.step"
        )
