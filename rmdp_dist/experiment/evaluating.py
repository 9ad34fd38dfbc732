"""`evaluate`: stress tests of saved policies."""

import contextlib
import math
import os
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import pyarrow as pa

from rmdp_dist.errors import InputError, RmdpWarning, suggestion
from rmdp_dist.files import write_table
from rmdp_dist.montecarlo.audit import Requirement
from rmdp_dist.results import EvaluationResult, StressedRun
from rmdp_dist.settings import Data
from rmdp_dist.spec.overrides import Overrides, parse_overrides
from rmdp_dist.spec.sections import Resources
from rmdp_dist.tracking.folder import Folder, claim, table_of
from rmdp_dist.tracking.mirror import mirrored
from rmdp_dist.tracking.stored import forget_secrets, stored_inputs, stored_job
from rmdp_dist.tracking.tracker import tracked
from rmdp_dist.training.checking import check
from rmdp_dist.training.control import Control, progress_bar
from rmdp_dist.training.learner import one_thread
from rmdp_dist.training.stress import TESTS, Choice, stress_test
from rmdp_dist.training.task import Job, Samplers, in_this_process
from rmdp_dist.transitions.ambiguity import ParameterAmbiguity

_CHANGEABLE = ("ambiguity", "evaluation", "resources")


def checked_choice(
    over: Sequence[str] | None,
    levels: int,
    grid: int,
    parameters: Sequence[str],
    at: Mapping[str, float] | None,
    required: float | None,
    success_rate: float | None,
) -> Choice:
    if unknown := [test for test in over or () if test not in TESTS]:
        raise InputError(f"unknown test {unknown[0]!r}; {suggestion(unknown[0], TESTS)}")
    if over is not None and not over:
        raise InputError(f"name at least one test: {', '.join(TESTS)}")
    if not (2 <= levels <= 10_000 and grid >= 2):
        raise InputError(
            "levels and a grid include both ends, so they need from 2 to 10,000 points"
        )
    if "box" in (over or ()) and required is None and success_rate is None:
        raise InputError("the test box needs a return or a success rate to hold")
    if success_rate is not None and not 0 <= success_rate <= 1:
        raise InputError(f"a success rate is from 0 to 1, not {success_rate:g}")
    for name, value in {**(at or {}), "the required return": required or 0}.items():
        if not isinstance(value, int | float) or not math.isfinite(value):
            raise InputError(f"{name} must be a finite number, not {value!r}")
    if parameters and "grid" not in (over or ()):
        warnings.warn(
            "parameters are the axes of the test grid, which was not asked for",
            RmdpWarning,
            stacklevel=3,
        )
    return Choice(over, levels, grid, parameters, at or {}, Requirement(required, success_rate))


def reaching(job: Job, at: Mapping[str, float]) -> Job:
    """Let a single point name any parameter of a user's simulator, also one without a range."""
    ambiguity = job.spec.ambiguity
    if (
        not at
        or job.spec.problem.kind != "gymnasium"
        or not isinstance(ambiguity, ParameterAmbiguity)
    ):
        return job
    added = {name: (float(x), float(x)) for name, x in at.items() if name not in ambiguity.ranges}
    wider = ambiguity.model_copy(update={"ranges": {**ambiguity.ranges, **added}})
    return replace(job, spec=replace(job.spec, ambiguity=wider))


@contextlib.contextmanager
def samplers_of(resources: Resources, wanted: bool, address: str | None) -> Iterator[Samplers]:
    """Yield a pool over the CPUs that the spec allows, or this process if it asks for no Ray."""
    with contextlib.ExitStack() as stack:
        samplers: Samplers = in_this_process
        if resources.samplers != 0 and wanted:
            from rmdp_dist.distributed.capacity import usable_cpus, wait_for_cpus
            from rmdp_dist.distributed.connection import connect
            from rmdp_dist.distributed.samplers import SamplerPool

            stack.enter_context(connect(address, resources.cpus))
            wait_for_cpus(resources, needed := resources.samplers or 1, threading.Event())
            pool = SamplerPool(min(usable_cpus(resources, needed), 64), resources)
            samplers = stack.enter_context(contextlib.closing(pool))
        stack.enter_context(one_thread())
        yield samplers


def _test(run: Folder, job: Job, choice: Choice, samplers: Samplers) -> StressedRun:
    weights = run.policy()["weights"]
    tested = stress_test(
        reaching(job, choice.at if choice.tests == ["at"] else {}), weights, choice, samplers
    )
    if tested.episode is not None:
        write_table(
            path := claim(run.path / "episodes", "worst", ".parquet"), pa.table(tested.episode)
        )
        tested.tables["episode"][0]["file"] = path.relative_to(run.path).as_posix()
    for test, rows in tested.tables.items():
        write_table(claim(run.path / "stress", test, ".parquet"), table_of(rows))
    if run.experiment.kind == "sweep":
        Folder(run.path.parent).update()  # the trial's MLflow run holds the files
    record = run.run
    about = {"experiment": record.experiment, "arm": record.arm, "seed": record.seed}
    return StressedRun(
        about, dir=str(run.path), maximise=record.summary["maximise"], **tested.tables
    )


def stress_runs(
    path: Path, values: Data, choice: Choice, address: str | None, progress: bool
) -> EvaluationResult:
    """Test each finished run at or below ``path``, with ``values`` laid over its spec."""
    runs = [run for run in Folder.under(path, "run") if run.status == "finished"]
    if not runs:
        raise InputError(f"{path} holds no finished run")
    runs.sort(key=lambda run: (run.root.path, run.run.order))

    def job_of(run: Folder) -> Job:
        """Two experiments may have modules of one name, so each is imported as its turn comes."""
        return stored_job(run, inputs_of(run.root), values)

    inputs_of, control = lru_cache(1)(stored_inputs), Control()
    sampled = any([job_of(run).spec.sampled for run in runs])  # noqa: C419  (it checks them all)
    first = job_of(runs[0])
    if choice.known_worst is None:
        check(reaching(first, choice.at))
    described = []
    with contextlib.ExitStack() as stack:
        for root in dict.fromkeys(run.root for run in runs):
            stack.enter_context(root.locked())
            forget_secrets(root)
            stack.enter_context(mirrored(root))
            stack.enter_context(tracked(runs[0] if len(runs) == 1 else root))
        samplers = stack.enter_context(samplers_of(first.spec.resources, sampled, address))
        stack.enter_context(progress_bar(control, "stress test", len(runs), progress))
        for run in runs:
            described.append(tests := _test(run, job_of(run), choice, samplers))
            if choice.known_worst is not None:
                _adopt_worst_case(run, tests)
            control.report(run, 1.0)
    return EvaluationResult(dir=str(path), runs=described)


def _adopt_worst_case(run: Folder, tests: StressedRun) -> None:
    """An audit's tests may have moved its worst point, and the summary must say the same."""
    row, summary = tests.search[0], run.run.summary
    point = {name: row[f"at.{name}"] for name in summary["worst_parameters"]}
    summary |= {
        "worst_case": row["mean"],
        "worst_case_low": row["low"],
        "worst_case_high": row["high"],
        "worst_parameters": point,
        "revised": True,
    }
    run.update(summary=summary)


def evaluate(
    directory: str | os.PathLike[str],
    overrides: Overrides = None,
    over: Sequence[str] | None = None,
    levels: int = 11,
    grid: int = 5,
    parameters: Sequence[str] = (),
    address: str | None = None,
    progress: bool = False,
    *,
    at: Mapping[str, float] | None = None,
    required: float | None = None,
    success_rate: float | None = None,
) -> EvaluationResult:
    """Stress-test each finished run in a folder, and add the tables to its folder and to MLflow.

    ``over`` chooses the tests; by default levels, corners and search, where they apply. ``levels``
    and ``grid`` count points, ends included, and ``parameters`` names the grid's axes. ``at`` tries
    one point. A ``required`` return or a ``success_rate`` asks for the box in which it holds.
    """
    values = parse_overrides(overrides)
    if fixed := [key for key in values if key.split(".")[0] not in _CHANGEABLE]:
        raise InputError(f"{fixed[0]}: a stress test can only change {', '.join(_CHANGEABLE)}")
    choice = checked_choice(over, levels, grid, parameters, at, required, success_rate)
    return stress_runs(Path(directory).absolute(), values, choice, address, progress)
