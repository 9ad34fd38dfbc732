"""`evaluate`: stress tests of saved policies."""

import contextlib
import os
import warnings
from collections.abc import Sequence
from pathlib import Path

from rmdp_dist.errors import InputError, RmdpWarning, suggestion
from rmdp_dist.files import write_table
from rmdp_dist.results import EvaluationResult, StressedRun
from rmdp_dist.spec.overrides import Overrides, parse_overrides
from rmdp_dist.tracking.folder import Folder, claim, table_of
from rmdp_dist.tracking.stored import load_policy, stored_inputs, stored_job
from rmdp_dist.tracking.tracker import tracked
from rmdp_dist.training.checking import check
from rmdp_dist.training.control import Control, progress_bar
from rmdp_dist.training.learner import one_thread
from rmdp_dist.training.stress import TESTS, Choice, stress_test
from rmdp_dist.training.task import Samplers, in_this_process

_CHANGEABLE = ("ambiguity", "evaluation", "resources")


def evaluate(
    directory: str | os.PathLike[str],
    overrides: Overrides = None,
    over: Sequence[str] | None = None,
    levels: int = 11,
    grid: int = 5,
    parameters: Sequence[str] = (),
    address: str | None = None,
    progress: bool = False,
) -> EvaluationResult:
    """Stress-test each finished run in a folder, and add the tables to its folder and to MLflow.

    ``over`` chooses among levels, corners, grid and search; by default, all but the grid that
    apply. ``levels`` and ``grid`` count points, ends included, and ``parameters`` names the grid's
    axes.
    """
    values, path = parse_overrides(overrides), Path(directory).absolute()
    if fixed := [key for key in values if key.split(".")[0] not in _CHANGEABLE]:
        raise InputError(f"{fixed[0]}: a stress test can only change {', '.join(_CHANGEABLE)}")
    if unknown := [test for test in over or () if test not in TESTS]:
        raise InputError(f"unknown test {unknown[0]!r}; {suggestion(unknown[0], TESTS)}")
    if over is not None and not over:
        raise InputError(f"name at least one test: {', '.join(TESTS)}")
    if not (2 <= levels <= 10_000 and grid >= 2):
        raise InputError(
            "levels and a grid include both ends, so they need from 2 to 10,000 points"
        )
    if parameters and "grid" not in (over or ()):
        warnings.warn(
            "parameters are the axes of the test grid, which was not asked for",
            RmdpWarning,
            stacklevel=2,
        )
    runs = [run for run in Folder.under(path, "run") if run.status == "finished"]
    if not runs:
        raise InputError(f"{directory} holds no finished run")
    runs.sort(key=lambda run: (run.root.path, run.run.order))
    inputs = {root: stored_inputs(root) for root in dict.fromkeys(run.root for run in runs)}
    jobs = [stored_job(run, inputs[run.root], values) for run in runs]
    check(jobs[0])
    choice, control, described = (Choice(over, levels, grid, parameters), Control(), [])
    with contextlib.ExitStack() as stack:
        for root in inputs:
            stack.enter_context(root.locked())
            stack.enter_context(tracked(runs[0] if len(runs) == 1 else root))
        samplers: Samplers = in_this_process
        if (resources := jobs[0].spec.resources).samplers != 0 and any(
            job.spec.sampled for job in jobs
        ):
            from rmdp_dist.distributed.connection import connect, usable_cpus
            from rmdp_dist.distributed.samplers import SamplerPool

            stack.enter_context(connect(address, resources.cpus))
            samplers = stack.enter_context(
                contextlib.closing(SamplerPool(min(usable_cpus(resources), 64), resources))
            )
        stack.enter_context(one_thread())
        stack.enter_context(progress_bar(control, "stress test", len(runs), progress))
        for run, job in zip(runs, jobs, strict=True):
            weights = load_policy(run.path).weights
            tests = stress_test(job, weights, choice, samplers)
            for test, rows in tests.items():
                write_table(claim(run.path / "stress", test, ".parquet"), table_of(rows))
            if run.experiment.kind == "sweep":
                Folder(run.path.parent).update()  # the trial's MLflow run holds the files
            record = run.run
            about = {"experiment": record.experiment, "arm": record.arm, "seed": record.seed}
            described.append(
                StressedRun(about, dir=str(run.path), maximise=record.summary["maximise"], **tests)
            )
            control.report(run, 1.0)
    return EvaluationResult(dir=str(path), runs=described)
