"""Running a sweep's trials with Ray Tune."""

import logging
import math
import pickle
import shutil
import threading
import time
import uuid
import warnings
from collections.abc import Callable
from typing import TypedDict

from ray import tune as ray_tune
from ray.actor import ActorHandle
from ray.tune.experiment import Trial

from rmdp_dist.distributed.capacity import most_cpus, usable_cpus, wait_for_cpus
from rmdp_dist.distributed.environ import environment
from rmdp_dist.distributed.learner import least_cpus, samplers_for
from rmdp_dist.errors import InputError, RmdpError
from rmdp_dist.sweeps.courier import courier_for
from rmdp_dist.sweeps.halving import budgets_of, scheduler_for
from rmdp_dist.sweeps.searcher import FolderSearcher, resource_overrides
from rmdp_dist.sweeps.trials import ENDED, Report, Trials
from rmdp_dist.sweeps.worker import Assignment, Config, SharedStop, run_trial
from rmdp_dist.tracking.folder import Folder
from rmdp_dist.training.control import Control, NoCapacityError

_GRACE = 10.0
_QUIET_TUNE = {
    "TUNE_DISABLE_SIGINT_HANDLER": "1",
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
    "TUNE_WARN_INSUFFICENT_RESOURCE_THRESHOLD_S": "1e9",
    "RAY_CHDIR_TO_TRIAL_DIR": "0",
    "RAY_AIR_NEW_OUTPUT": "0",
}


def _least(trials: Trials) -> int:
    return min(least_cpus(probe.resources, probe.sampled) for probe in trials.plan.probes)


def check_capacity(trials: Trials, stop: threading.Event) -> None:
    """Refuse what Tune would leave pending for ever, and wait until one trial can run."""
    errors = []
    for probe in trials.plan.probes:
        try:
            samplers_for(probe.resources, probe.sampled, 1)
        except InputError as error:
            errors.append(error)
    if len(errors) == len(trials.plan.probes):
        raise errors[0]
    wait_for_cpus(trials.plan.spec.outline.resources, _least(trials), stop)


class _Reported(TypedDict):
    budget: int
    outcome: list[Report]


class _Recorder(ray_tune.Callback):
    """Writes on the driver, where a trial that is stopped or killed cannot cut it short."""

    def __init__(self, trials: Trials, control: Control, whole: int) -> None:
        self._trials, self._control, self._whole = trials, control, whole
        self.busy_at = time.monotonic()

    def _folder(self, trial: Trial) -> Folder:
        return Folder(self._trials.root.path / trial.config["name"])

    def on_step_end(self, iteration: int, trials: list[Trial], **info: object) -> None:
        if any(trial.status == "RUNNING" for trial in reversed(trials)):
            self.busy_at = time.monotonic()

    def on_trial_start(
        self, iteration: int, trials: list[Trial], trial: Trial, **info: object
    ) -> None:
        self._trials.start(self._folder(trial))

    def on_trial_result(
        self, iteration: int, trials: list[Trial], trial: Trial, result: _Reported, **info: object
    ) -> None:
        self._trials.record(self._folder(trial), result["budget"], result["outcome"][0])
        self._control.report(self._folder(trial), result["budget"] / self._whole)

    def on_trial_complete(
        self, iteration: int, trials: list[Trial], trial: Trial, **info: object
    ) -> None:
        if not self._control.stop.is_set():
            self._trials.close(self._folder(trial), "stopped")
        self._control.report(self._folder(trial), 1.0)

    def on_trial_error(
        self, iteration: int, trials: list[Trial], trial: Trial, **info: object
    ) -> None:
        self._trials.close(
            self._folder(trial), "failed", str(trial.get_error() or "its worker died")
        )
        self._control.report(self._folder(trial), 1.0)


class _Stopper(ray_tune.Stopper):
    """Tune pickles its stopper, so this one holds only the name of the driver's check."""

    checks: dict[str, Callable[[], bool]] = {}

    def __init__(self, check: Callable[[], bool]) -> None:
        self.name = uuid.uuid4().hex
        self.checks[self.name] = check

    def __call__(self, trial_id: str, result: _Reported) -> bool:
        return False

    def stop_all(self) -> bool:
        return bool(self.checks[self.name]())


def _bundles(config: Config) -> ray_tune.PlacementGroupFactory:
    """The trial itself only waits if it has samplers, and so does its learner."""
    bundles = [{"CPU": 1} for _ in range(max(config["samplers"], 1))]
    if config["gpus"]:
        bundles[0]["GPU"] = 1
    return ray_tune.PlacementGroupFactory([{}, *bundles] if config["samplers"] else bundles)


def tune(
    trials: Trials, left: list[Folder], new: int, control: Control, deadline: float | None
) -> None:
    """Run the trials ``left`` and ``new`` more. Without a ``deadline`` none is stopped early."""
    for ended in trials.all():
        control.report(ended, float(ended.status in ENDED))
    if not left and not new:
        return
    with courier_for(trials.root.path) as courier:
        _run_trials(trials, left, new, control, deadline, courier)


def _run_trials(
    trials: Trials,
    left: list[Folder],
    new: int,
    control: Control,
    deadline: float | None,
    courier: ActorHandle | None,
) -> None:
    plan, resources = trials.plan, trials.plan.spec.outline.resources
    asha = plan.settings.asha if deadline is not None else None
    budgets, scheduler = budgets_of(asha), asha and scheduler_for(asha, trials.all())
    shared = Assignment(
        trials.root.path,
        courier,
        resources.timeout,
        pickle.dumps(plan.inputs, 4),
        resource_overrides(trials),
        budgets,
        plan.metric,
        plan.sign,
        uuid.uuid4().hex,
    )
    recorder = _Recorder(trials, control, budgets[-1])
    # Trials that wait for a place make an autoscaler add nodes, and use a worker that joins.
    each, count = _least(trials), len(left) + new
    lanes = int(min(most_cpus(resources, each) / each, count))
    waiting = min(lanes, usable_cpus(resources, each, count) // each)

    def starved() -> bool:
        return time.monotonic() - recorder.busy_at > resources.start_timeout

    def over() -> bool:
        """On a signal, running trials get a few seconds to write their checkpoints."""
        nonlocal deadline
        if control.stop.is_set() and not (stop := SharedStop(shared.stop_key)).is_set():
            stop.set()
            deadline = time.monotonic() + _GRACE
        return starved() or time.monotonic() > (deadline or math.inf)

    stopper = _Stopper(over)
    logger = logging.getLogger("ray.tune")
    level = logger.level
    try:
        with (
            environment(_QUIET_TUNE | {"TUNE_MAX_PENDING_TRIALS_PG": str(waiting)}),
            warnings.catch_warnings(),
        ):
            warnings.filterwarnings("ignore", module=r"ray\.|numpy\.")
            logger.setLevel(logging.CRITICAL)
            ray_tune.run(
                ray_tune.with_resources(
                    ray_tune.with_parameters(run_trial, shared=shared), _bundles
                ),
                name=".tune",
                storage_path=str(trials.root.path),
                search_alg=FolderSearcher(trials, left, new, control.stop),
                scheduler=scheduler,
                num_samples=count,
                max_concurrent_trials=lanes,
                reuse_actors=True,
                max_failures=2,
                stop=stopper,
                callbacks=[recorder],
                verbose=0,
                raise_on_failed_trial=False,
            )
    except ray_tune.TuneError as error:
        cause: BaseException | None = error
        while cause is not None and not isinstance(cause, RmdpError):
            cause = cause.__cause__ or cause.__context__
        raise cause or error from None
    finally:
        logger.setLevel(level)
        del _Stopper.checks[stopper.name]
        shutil.rmtree(trials.root.path / ".tune", ignore_errors=True)
    if (
        starved()
        and not control.stop.is_set()
        and any(item.status not in ENDED for item in [*trials.all(), *left])
    ):
        raise NoCapacityError(
            f"no trial could be placed in {resources.start_timeout:g} s (resources.start_timeout)"
        )
