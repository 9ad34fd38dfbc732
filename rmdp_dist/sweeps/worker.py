"""What a Tune trial does on its worker: take every seed to each rung, and report the aggregate."""

import contextlib
import math
import pickle
import threading
from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict

from ray import tune
from ray.actor import ActorHandle

from rmdp_dist.distributed.connection import restore_home
from rmdp_dist.distributed.internals import flag_is_raised, raise_flag
from rmdp_dist.distributed.learner import RemoteLearner
from rmdp_dist.errors import RmdpError
from rmdp_dist.settings import Data
from rmdp_dist.spec.inputs import Inputs
from rmdp_dist.spec.sections import Resources
from rmdp_dist.sweeps.courier import workplace
from rmdp_dist.sweeps.trials import Report, summarise
from rmdp_dist.tracking.driving import drive
from rmdp_dist.tracking.folder import Folder
from rmdp_dist.tracking.stored import stored_job
from rmdp_dist.training.control import Control
from rmdp_dist.training.learner import Learner, Learning, explain

_SENDING_PAUSE = 10.0  # seconds between two copies of a trial on a node with its own disk

# Tune reuses a worker for trials with the same resources, and the worker reuses its actors.
_learners: dict[tuple[int, Resources], Learning] = {}


class Config(TypedDict):
    """What Tune knows of a trial: its folder's name, and what it needs."""

    name: str
    uid: str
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
    courier: ActorHandle | None
    timeout: float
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
    folder: Path, until: float, samplers: int, shared: Assignment, inputs: Inputs, control: Control
) -> list[Folder]:
    for run in (runs := Folder.under(folder, "run")):
        if run.status != "finished" and not control.stop.is_set():
            job = stored_job(run, inputs, shared.overrides)
            drive((run, job), _learner(samplers, job.spec.resources, control), control, until)
        if error := run.record.error:
            raise RmdpError(f"seed {run.run.seed}: {error}")
    return runs


def _outcomes(config: Config, shared: Assignment) -> Generator[tuple[int, Report], None, None]:
    """Yield a report at each rung that the trial has not yet passed, once its files are safe."""
    inputs: Inputs = pickle.loads(shared.inputs)
    inputs.modules.install()
    path = shared.root / config["name"]
    with workplace(path, config["uid"], shared.courier, shared.timeout) as (folder, send):
        control = Control(SharedStop(shared.stop_key), lambda part, share: send(_SENDING_PAUSE))
        passed = Folder(folder).trial.rungs
        for budget in shared.budgets:
            if str(budget) in passed and budget != shared.budgets[-1]:
                continue
            try:
                until = budget / shared.budgets[-1]
                runs = _reach(folder, until, config["samplers"], shared, inputs, control)
            finally:
                send(0)
            if control.stop.is_set():
                yield budget, {}
                return
            whole = all(run.status == "finished" for run in runs)
            yield budget, {"summary": summarise(runs), "whole": whole}
            if whole:
                return


def run_trial(config: Config, shared: Assignment) -> None:
    """Tune's trainable. It reports a `Report` at each rung, and never raises."""

    def report(budget: int, outcome: Report) -> None:
        loss = shared.sign * outcome.get("summary", {}).get(shared.metric, math.nan)
        # In a list, the outcome is left alone when Tune flattens the result.
        tune.report({"loss": loss, "budget": budget, "outcome": [outcome]})

    restore_home()
    budget = shared.budgets[0]
    try:
        with contextlib.closing(_outcomes(config, shared)) as outcomes:
            for budget, outcome in outcomes:
                report(budget, outcome)
    except Exception as error:
        report(budget, {"error": explain(error)})
