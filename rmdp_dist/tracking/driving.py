"""Driving learners through their runs, and writing what they produce to the run folders."""

import contextlib
import queue
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

import pyarrow as pa

from rmdp_dist.errors import DivergedError, RmdpError, RmdpWarning
from rmdp_dist.files import write_table
from rmdp_dist.tracking.folder import Folder
from rmdp_dist.training.control import Control, LostLearnerError, NoCapacityError, StoppedError
from rmdp_dist.training.learner import Learning, explain
from rmdp_dist.training.task import Job

Work = tuple[Folder, Job]

_SLICE = 0.25  # seconds
_RESTARTS = 5


def drive(work: Work, learner: Learning, control: Control, until: float = 1.0) -> None:
    """Take a run from its last checkpoint to the share ``until``, and record how it ended."""
    folder, _ = work
    try:
        folder.update(status="running", error=None, started=folder.record.started or time.time())
        for restart in range(_RESTARTS + 1):
            try:
                return _train(work, learner, control, until)
            except LostLearnerError:
                if restart == _RESTARTS:
                    raise
                warnings.warn(
                    f"lost the learner of {folder.path}; restarting from its checkpoint",
                    RmdpWarning,
                    stacklevel=2,
                )
    except StoppedError:
        folder.update(status="interrupted")
    except Exception as error:
        try:
            folder.update(
                status="diverged" if isinstance(error, DivergedError) else "failed",
                error=explain(error),
            )
        except RmdpError:
            raise error from None  # the disk is full: the first failure says more
        if isinstance(error, NoCapacityError):
            raise


def _train(work: Work, learner: Learning, control: Control, until: float) -> None:
    folder, job = work
    rows, checkpoint = folder.restore()
    learner.load(job, checkpoint)
    saved_at, ended = time.monotonic(), False
    while not ended:
        piece = learner.advance(_SLICE, until)
        rows += piece.rows
        for iteration, columns in piece.trajectories.items():
            write_table(
                folder.path / "trajectories" / f"iteration-{iteration:06d}.parquet",
                pa.table(columns),
            )
        if piece.diverged:
            folder.write_metrics(rows)
            raise DivergedError(piece.diverged)
        control.report(folder, 0.95 * min(piece.progress, 1))
        ended = piece.progress >= until or control.stop.is_set()
        if ended or time.monotonic() - saved_at >= job.spec.resources.checkpoint_seconds:
            folder.save(rows, learner.checkpoint())
            saved_at = time.monotonic()
    if control.stop.is_set():
        raise StoppedError
    summary, policy = learner.finish()
    folder.write_policy(policy)
    folder.update(status="finished" if piece.progress >= 1 else "stopped", summary=summary)
    control.report(folder, 1.0)


def drive_all(
    works: list[Work], new_learner: Callable[[], Learning], lanes: int, control: Control
) -> None:
    """Run the works on ``lanes`` learners, each taking the next as it becomes free."""
    waiting: queue.SimpleQueue[Work] = queue.SimpleQueue()
    for work in works:
        waiting.put(work)

    def lane(alone: bool) -> None:
        with contextlib.closing(new_learner()) as learner, contextlib.suppress(queue.Empty):
            while not control.stop.is_set():
                work = waiting.get_nowait()
                try:
                    drive(work, learner, control)
                except NoCapacityError:  # the cluster has shrunk: leave it to the other lanes
                    if alone:
                        raise
                    waiting.put(work)
                    return

    if lanes > 1:
        with ThreadPoolExecutor(lanes) as pool:
            try:
                for done in wait(
                    [pool.submit(lane, False) for _ in range(lanes)], return_when="FIRST_EXCEPTION"
                ).done:
                    done.result()
            except BaseException:
                control.stop.set()
                raise
    if not waiting.empty():
        lane(alone=True)
