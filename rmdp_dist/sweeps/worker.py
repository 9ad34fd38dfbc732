"""What a Tune trial does on its worker: take every seed to each rung, and report the aggregate."""

import contextlib
import math
import pickle
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict

from ray import tune

from rmdp_dist.distributed.connection import restore_home
from rmdp_dist.distributed.internals import flag_is_raised, raise_flag
from rmdp_dist.distributed.learner import RemoteLearner
from rmdp_dist.errors import RmdpError
from rmdp_dist.settings import Data
from rmdp_dist.spec.inputs import Inputs
from rmdp_dist.spec.sections import Resources
from rmdp_dist.sweeps.trials import summarise
from rmdp_dist.tracking.driving import drive
from rmdp_dist.tracking.folder import Folder
from rmdp_dist.tracking.remote import Remote
from rmdp_dist.tracking.stored import stored_job
from rmdp_dist.training.control import Control
from rmdp_dist.training.learner import Learner, Learning, explain

# Tune reuses a worker for trials with the same resources, and the worker reuses its actors.
_learners: dict[tuple[int, Resources], Learning] = {}


class Config(TypedDict):
    """What Tune knows of a trial: its folder's name, and what it needs."""

    name: str
    samplers: int
    gpus: int


class SharedStop(threading.Event):
    """A request to stop that reaches every node, through Ray's key-value store."""

    def __init__(self, key: str) -> None:
        super().__init__()
        self._key = key

    def set(self) -> None:
        raise_flag(self._key)

    def is_set(self) -> bool:
        return flag_is_raised(self._key)


@dataclass(frozen=True)
class Assignment:
    """What all the trials of a sweep share."""

    root: Path
    storage: str | None
    inputs: bytes
    overrides: Data
    budgets: list[int]  # at the rungs; the last is the whole run
    metric: str
    sign: float
    stop_key: str


def _learner(samplers: int, resources: Resources, control: Control) -> Learning:
    if (samplers, resources) not in _learners:
        while _learners:
            _learners.popitem()[1].close()
        _learners[samplers, resources] = (
            RemoteLearner(samplers, resources, control.stop) if samplers else Learner()
        )
    return _learners[samplers, resources]


def _reach(
    folder: Path, until: float, samplers: int, shared: Assignment, inputs: Inputs
) -> list[Folder]:
    if not folder.is_dir():
        raise RmdpError(
            f"this node cannot see {folder}; set sweep.storage to a shared path or a URI"
        )
    runs, control = Folder.under(folder, "run"), Control(SharedStop(shared.stop_key))
    for run in runs:
        if run.status != "finished" and not control.stop.is_set():
            job = stored_job(run, inputs, shared.overrides)
            drive((run, job), _learner(samplers, job.spec.resources, control), control, until)
        if error := run.record.error:
            raise RmdpError(f"seed {run.run.seed}: {error}")
    return runs


def run_trial(config: Config, shared: Assignment) -> None:
    """Tune's trainable. It reports a `Report` at each rung, and never raises."""
    restore_home()
    inputs: Inputs = pickle.loads(shared.inputs)
    inputs.modules.install()
    name, remote = config["name"], Remote(shared.storage) if shared.storage else None
    with (
        tempfile.TemporaryDirectory(prefix="rmdp-trial-")
        if remote
        else contextlib.nullcontext(str(shared.root)) as base
    ):
        folder = Path(base, name)
        for budget in shared.budgets:
            try:
                if remote and budget == shared.budgets[0]:
                    remote.pull(name, folder)
                try:
                    runs = _reach(
                        folder, budget / shared.budgets[-1], config["samplers"], shared, inputs
                    )
                finally:  # before reporting, since ASHA may end this function in `report`
                    if remote:
                        remote.push(folder, name)
            except Exception as error:
                tune.report(
                    {"loss": math.nan, "budget": budget, "outcome": [{"error": explain(error)}]}
                )
                return
            if SharedStop(shared.stop_key).is_set():
                tune.report({"loss": math.nan, "budget": budget, "outcome": [{}]})
                return
            summary = summarise(runs)
            whole = all(run.status == "finished" for run in runs)
            # In a list, the outcome is left alone when Tune flattens the result.
            outcome = [{"summary": summary, "whole": whole}]
            tune.report(
                {"loss": shared.sign * summary[shared.metric], "budget": budget, "outcome": outcome}
            )
            if whole:
                return
