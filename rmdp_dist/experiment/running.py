"""`run`: every arm of a spec, for every seed."""

import contextlib
import os
import shlex
import warnings
from collections.abc import Iterator

from rmdp_dist.errors import InputError, RmdpWarning
from rmdp_dist.experiment.jobs import earlier_attempt
from rmdp_dist.results import ExperimentResult, IncompleteError, RunResult
from rmdp_dist.spec.inputs import Inputs
from rmdp_dist.spec.overrides import Overrides
from rmdp_dist.spec.sections import FileSettings, Resources
from rmdp_dist.spec.source import Spec, SpecSource
from rmdp_dist.tracking.driving import Work, drive_all
from rmdp_dist.tracking.folder import MANIFEST, Folder, slug
from rmdp_dist.tracking.mirror import mirror_uri, mirrored
from rmdp_dist.tracking.stored import (
    create_root,
    create_run,
    output_folder,
    removed_if_refused,
    stored_inputs,
)
from rmdp_dist.tracking.tracker import Tracked, tracked
from rmdp_dist.training.checking import checked_arms
from rmdp_dist.training.control import Control, progress_bar, stopping_on_signals
from rmdp_dist.training.learner import Learner
from rmdp_dist.training.task import Job

DEFAULT_OUT = "rmdp-runs"


def run(
    spec: SpecSource,
    overrides: Overrides = None,
    out: str | os.PathLike[str] = DEFAULT_OUT,
    address: str | None = None,
    progress: bool = False,
    job_id: str | None = None,
) -> ExperimentResult:
    """Train every arm of a spec on every seed, in a new folder in ``out``.

    ``spec`` is a YAML file, a bundled pipeline's name or a mapping, and ``overrides`` has dotted
    keys. Without an ``address``, it uses the program's Ray or starts a private one. If a run fails
    or is interrupted, it raises `IncompleteError` once the others have ended. A ``job_id`` that was
    given before continues that experiment, so that a scheduler can repeat the call.
    """
    return run_loaded(Spec.load(spec, overrides), out, address, progress, job_id)


def run_loaded(
    loaded: Spec,
    out: str | os.PathLike[str],
    address: str | None,
    progress: bool,
    job_id: str | None = None,
) -> ExperimentResult:
    inputs, place = Inputs.named_in(loaded), output_folder(out)
    arms = checked_arms(loaded, inputs)
    earlier = earlier_attempt(loaded, place, job_id, "experiment")
    root = earlier or create_root(loaded, inputs, place, "experiment", job_id=job_id)
    if earlier:
        inputs = stored_inputs(root)  # the files may have changed since
    with removed_if_refused(root), root.locked():
        works, record, taken = (
            [],
            root.experiment,
            {"inputs", "mlartifacts", "run.json", "spec.yaml"},
        )
        for index, (arm, job) in enumerate(arms.items()):
            name = slug(arm)
            while name.casefold() in taken:
                name += f"-{index}"
            taken.add(name.casefold())
            for seed in job.spec.seeds:
                folder = Folder(root.path / name / f"seed-{seed}")
                if not (folder.path / MANIFEST).exists():
                    create_run(folder.path, job.spec, seed, arm, record, index)
                works.append((folder, Job(job.spec, seed, inputs)))
                if earlier and isinstance(job.spec.problem, FileSettings):
                    inputs.model(job.spec, seed)  # workers get it from the driver
        return complete(root, works, address, progress)


@contextlib.contextmanager
def session(
    root: Folder, resources: Resources | None, address: str | None
) -> Iterator[tuple[Control, Tracked]]:
    """Track ``root``, catch signals, and hold a connection to Ray if ``resources`` are given."""
    control = Control()
    with stopping_on_signals(control.stop), contextlib.ExitStack() as stack:
        # An embedded Ray starts while MLflow loads; a wrong address is reported before either.
        if not address:
            tracking = stack.enter_context(tracked(root))
        if resources is not None:
            from rmdp_dist.distributed.connection import connect

            stack.enter_context(connect(address, resources.cpus))
        if address:
            tracking = stack.enter_context(tracked(root))
        yield control, tracking


def interruption(root: Folder) -> str:
    return f"interrupted; continue with: rmdp resume {shlex.quote(str(root.path))}"


def complete(
    root: Folder, works: list[Work], address: str | None, progress: bool
) -> ExperimentResult:
    """Bring the works that are not finished to their end, and describe them all."""
    with mirrored(root):
        return _complete(root, works, address, progress)


def _complete(
    root: Folder, works: list[Work], address: str | None, progress: bool
) -> ExperimentResult:
    todo = [work for work in works if work[0].status != "finished"]
    groups: dict[tuple[Resources, bool], list[Work]] = {}
    for work in todo:
        groups.setdefault((work[1].spec.resources, work[1].spec.sampled), []).append(work)
    on_ray = next((resources for resources, _ in groups if resources.samplers != 0), None)
    if address and todo and on_ray is None:
        raise InputError("resources.samplers=0 runs without Ray, so it cannot take an address")
    with (
        session(root, on_ray, address) as (control, tracking),
        progress_bar(control, root.experiment.name, len(todo), progress and bool(todo)),
    ):
        root.update(status="running")
        for (resources, sampled), group in groups.items():
            if resources.samplers == 0:
                drive_all(group, Learner, 1, control)
            else:
                from rmdp_dist.distributed.learner import plan_learners

                drive_all(
                    group, *plan_learners(resources, sampled, len(group), control.stop), control
                )

    runs = [_describe(folder) for folder, _ in works]
    for folder, _ in todo:
        record = folder.run
        for note in record.summary.get("notes", []):
            warnings.warn(f"{record.title}: {note}", RmdpWarning, stacklevel=3)
    states = {folder.status for folder in Folder.under(root.path, "run")}
    root.update(
        status="finished"
        if states == {"finished"}
        else "interrupted"
        if control.stop.is_set()
        else "failed"
    )
    result = ExperimentResult(
        dir=str(root.path), tracking_uri=tracking.uri, storage=mirror_uri(root), runs=runs
    )
    if failed := [item for item in runs if item.error]:
        others = (
            f"\n{len(failed) - 1} more of the {len(runs)} runs failed." if len(failed) > 1 else ""
        )
        raise IncompleteError(f"{failed[0].dir}: {failed[0].error}{others}", result)
    if any(item.status != "finished" for item in runs):
        raise IncompleteError(interruption(root), result)
    return result


def _describe(folder: Folder) -> RunResult:
    run = folder.run
    return RunResult(
        arm=run.arm,
        seed=run.seed,
        status=run.status,
        error=run.error,
        dir=str(folder.path),
        mlflow_run_id=folder.mlflow_run_id,
        **{"nominal": None, "worst_case": None, **run.summary},
    )
