"""The learner: it holds one run's state and advances it a slice of time at a time.

The same class runs in the driver's process and inside a Ray actor.
"""

import time
import traceback
import warnings
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from threadpoolctl import ThreadpoolController

from rmdp_dist.arrays import Arrays
from rmdp_dist.errors import DivergedError, RmdpError, RmdpWarning
from rmdp_dist.results import Rows
from rmdp_dist.results.summary import Summary
from rmdp_dist.settings.credentials import scrubbed
from rmdp_dist.training.sampled_task import SampledTask
from rmdp_dist.training.tabular_task import TabularTask
from rmdp_dist.training.task import Job, Samplers, Task, in_this_process


def explain(error: BaseException) -> str:
    """Our own errors say what is wrong; for any other, the traceback is the explanation."""
    return scrubbed(
        str(error)
        if isinstance(error, RmdpError)
        else "".join(traceback.format_exception(error)).strip()
    )


def one_thread() -> AbstractContextManager[object]:
    """Limit BLAS and OpenMP to one thread, since a sum split among threads rounds differently."""
    import scipy.linalg  # noqa: F401  (compiled matrix products use SciPy's own BLAS)

    return ThreadpoolController().limit(limits=1)


@dataclass
class Slice:
    """What a stretch of training produced; ``progress`` is a share of the whole run."""

    progress: float
    rows: Rows = field(default_factory=list)
    trajectories: dict[int, Arrays] = field(default_factory=dict)
    diverged: str | None = None


class Learning(Protocol):
    """A `Learner`, or what stands in for one that runs elsewhere."""

    def load(self, job: Job, checkpoint: Arrays | None) -> None: ...
    def advance(self, seconds: float, until: float) -> Slice: ...
    def checkpoint(self) -> Arrays: ...
    def finish(self) -> tuple[Summary, Arrays]: ...
    def close(self) -> None: ...


class Learner:
    def __init__(self, samplers: Samplers = in_this_process) -> None:
        self._samplers = samplers
        self._limits = ExitStack()

    def load(self, job: Job, checkpoint: Arrays | None) -> None:
        """Begin a job, or continue it from a checkpoint."""
        self.close()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RmdpWarning)  # `check` has given them
            self._task: Task = (
                SampledTask(job, self._samplers) if job.spec.sampled else TabularTask(job)
            )
            self._task.warm_up()
        self._limits.enter_context(one_thread())
        self._seconds = 0.0
        if checkpoint is not None:
            self._task.load(checkpoint)
            self._seconds = float(checkpoint["seconds"])
        self._iterations = self._task.iterations()

    def advance(self, seconds: float, until: float) -> Slice:
        """Iterate for about ``seconds``, or until that share of the work is done."""
        piece, deadline = Slice(0.0), time.perf_counter() + seconds
        while self._task.progress < until and (began := time.perf_counter()) < deadline:
            try:
                row, trajectories = next(self._iterations)
            except DivergedError as error:
                piece.diverged = str(error)
                break
            self._seconds += time.perf_counter() - began
            piece.rows.append(
                {
                    **row,
                    "seconds": self._seconds,
                    "timestamp": time.time(),
                    **self._task.extra_metrics(),
                }
            )
            if trajectories is not None:
                piece.trajectories[int(row["iteration"])] = trajectories
        piece.progress = self._task.progress
        return piece

    def checkpoint(self) -> Arrays:
        return {**self._task.save(), "seconds": np.array(self._seconds)}

    def finish(self) -> tuple[Summary, Arrays]:
        """Evaluate the policy; return its figures and the arrays of ``policy.npz``."""
        return {**self._task.assess(), "seconds": self._seconds}, self._task.policy().to_arrays()

    def close(self) -> None:
        self._limits.close()
