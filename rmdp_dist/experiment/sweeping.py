"""`sweep`: searching over a spec's keys, and running the winner again on new seeds."""

import os
import time

from rmdp_dist.experiment.jobs import earlier_attempt
from rmdp_dist.experiment.running import DEFAULT_OUT, interruption, session
from rmdp_dist.files import write_text
from rmdp_dist.results import BestTrial, IncompleteError, SweepResult, TrialResult
from rmdp_dist.settings import Data
from rmdp_dist.spec.inputs import Inputs
from rmdp_dist.spec.overrides import Overrides, flatten
from rmdp_dist.spec.source import Spec, SpecSource
from rmdp_dist.spec.yaml_text import dump_yaml
from rmdp_dist.sweeps.plan import Plan
from rmdp_dist.sweeps.trials import CONFIRMATION, ENDED, Trials
from rmdp_dist.tracking.folder import MANIFEST, Folder
from rmdp_dist.tracking.mirror import mirror_uri, mirrored
from rmdp_dist.tracking.records import Status
from rmdp_dist.tracking.stored import create_root, output_folder, removed_if_refused, stored_inputs
from rmdp_dist.training.control import Control, progress_bar


def sweep(
    spec: SpecSource,
    overrides: Overrides = None,
    out: str | os.PathLike[str] = DEFAULT_OUT,
    address: str | None = None,
    progress: bool = False,
    job_id: str | None = None,
) -> SweepResult:
    """Run the spec's ``sweep`` section with Ray Tune. A failed trial does not end it.

    The arguments are those of `run`.
    """
    loaded, place = Spec.load(spec, overrides), output_folder(out)
    if root := earlier_attempt(loaded, place, job_id, "sweep"):
        with root.locked():
            resources = flatten({"resources": loaded.data.get("resources") or {}})
            return continue_sweep(root, dict(resources), address, progress)
    plan = Plan(loaded, Inputs.named_in(loaded))
    params = flatten(
        {"sweep": {**plan.settings.model_dump(mode="json"), "metric": plan.metric, "storage": None}}
    )
    root = create_root(loaded, plan.inputs, place, "sweep", params, job_id)
    with removed_if_refused(root), root.locked(), mirrored(root):
        return _complete(Trials(root, plan), address, progress)


def continue_sweep(
    root: Folder, overrides: Data, address: str | None, progress: bool
) -> SweepResult:
    plan = Plan(Spec.load(root.path / "spec.yaml", overrides), stored_inputs(root))
    with mirrored(root):
        return _complete(Trials(root, plan), address, progress)


def _complete(trials: Trials, address: str | None, progress: bool) -> SweepResult:
    root, plan = trials.root, trials.plan
    done = root.status == "finished"
    with session(root, None if done else plan.spec.outline.resources, address) as (
        control,
        tracking,
    ):
        if not done:
            from rmdp_dist.sweeps.tuning import check_capacity

            check_capacity(trials, control.stop)
            status: Status = "failed"
            try:
                with progress_bar(
                    control, root.experiment.name, plan.space.size + plan.settings.confirm, progress
                ):
                    _search_and_confirm(trials, control)
                status = (
                    "interrupted"
                    if control.stop.is_set()
                    else "finished"
                    if trials.best()
                    else "failed"
                )
            finally:
                for trial in Folder.under(root.path, "trial"):
                    trials.close(trial, "interrupted")
                root.update(status=status)

    described = [_describe(trial, plan.metric) for trial in trials.all()]
    result = SweepResult(
        dir=str(root.path),
        tracking_uri=tracking.uri,
        storage=mirror_uri(root),
        mlflow_run_id=root.mlflow_run_id,
        metric=plan.metric,
        best=_best(trials),
        trials=described,
    )
    if root.status == "interrupted":
        raise IncompleteError(interruption(root), result)
    if result.best is None:
        cause = next(
            (item.error for item in described if item.error), "the time budget ran out first"
        )
        raise IncompleteError(f"no trial finished: {cause}", result)
    return result


def _search_and_confirm(trials: Trials, control: Control) -> None:
    from rmdp_dist.sweeps.tuning import tune

    root, plan = trials.root, trials.plan
    root.update(status="running")
    if not root.experiment.searched:
        began, spent = time.monotonic(), root.experiment.seconds
        left = [trial for trial in trials.all() if trial.status not in ENDED]
        tune(
            trials,
            left,
            plan.space.size - len(trials.all()),
            control,
            began + (plan.settings.seconds or 1e12) - spent,
        )
        root.update(searched=not control.stop.is_set(), seconds=spent + time.monotonic() - began)
    if control.stop.is_set():
        return
    for trial in trials.all():
        trials.close(trial, "stopped")  # by the time budget
    if (best := trials.best()) is None:
        return
    data = plan.data(best.trial.values)
    write_text(
        root.path / "best.yaml", dump_yaml({**data, "name": f"{root.experiment.name[:190]}-best"})
    )
    plan.inputs.modules.write(root.path)  # a spec finds its modules beside it
    root.update(summary={f"best_{name}": value for name, value in best.trial.summary.items()})
    if plan.settings.confirm:
        again = Folder(root.path / CONFIRMATION)
        if not (again.path / MANIFEST).exists():
            first = 1 + max(seed for probe in plan.probes for seed in probe.seeds)
            seeds = list(range(first, first + len(Folder.under(best.path, "run"))))
            trials.create(CONFIRMATION, plan.space.size, best.trial.point, seeds)
        if again.status not in ENDED:
            tune(trials, [again], 0, control, None)


def _describe(trial: Folder, metric: str) -> TrialResult:
    record = trial.trial
    return TrialResult(
        trial=record.title,
        params=record.values,
        status=record.status,
        value=record.summary.get(metric),
        error=record.error,
        dir=str(trial.path),
        mlflow_run_id=trial.mlflow_run_id,
    )


def _best(trials: Trials) -> BestTrial | None:
    if (best := trials.best()) is None:
        return None
    again, spec = Folder(trials.root.path / CONFIRMATION), trials.root.path / "best.yaml"
    confirmation = None
    if (again.path / MANIFEST).exists():
        confirmation = _describe(again, trials.plan.metric)
        confirmation["seeds"] = [run.run.seed for run in Folder.under(again.path, "run")]
    return BestTrial(
        _describe(best, trials.plan.metric),
        spec=str(spec) if spec.exists() else None,
        confirmation=confirmation,
    )
