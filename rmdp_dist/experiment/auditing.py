"""`audit`: finding where a policy that was trained elsewhere breaks."""

import contextlib
import json
import os
import re
import warnings
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from rmdp_dist.errors import InputError, RmdpWarning
from rmdp_dist.experiment.evaluating import checked_choice, reaching, samplers_of, stress_runs
from rmdp_dist.experiment.running import DEFAULT_OUT, run_loaded
from rmdp_dist.results import EvaluationResult, StressedRun
from rmdp_dist.settings import Data
from rmdp_dist.spec.inputs import Inputs
from rmdp_dist.spec.live import as_plain_data
from rmdp_dist.spec.overrides import Overrides, value_at
from rmdp_dist.spec.source import Spec, SpecSource
from rmdp_dist.tracking.caller import current_caller
from rmdp_dist.tracking.folder import Folder
from rmdp_dist.tracking.records import Caller
from rmdp_dist.training.checking import check
from rmdp_dist.training.stress import Choice, stress_test
from rmdp_dist.training.task import Job

_TESTS = ("sensitivity", "grid", "episode")
_OF_TRAINING = ("policy", "method", "arms", "sweep")


def _warn(message: str) -> None:
    warnings.warn(message, RmdpWarning, stacklevel=4)


def _normaliser_beside(path: Path) -> Path | None:
    """An on-policy model's zip shows whether it had a normaliser; an off-policy one's does not."""
    try:
        with zipfile.ZipFile(path) as archive:
            saved = json.loads(archive.read("data"))
    except (OSError, KeyError, ValueError, zipfile.BadZipFile):
        return None  # loading it says what is wrong
    on_policy, had_one = "buffer_size" not in saved, saved.get("_last_original_obs") is not None
    if on_policy and not had_one:
        return None
    nearby = [*path.parent.glob("*.pkl"), *path.with_suffix("").glob("*.pkl")]
    found = [x for x in nearby if re.search("norm", x.name, re.IGNORECASE)]
    if len(found) > 1 or (on_policy and not found):
        seen = f"{len(found)} files beside it could be that" if found else "none lies beside it"
        raise InputError(
            f"{path} needs the VecNormalize that it was trained with, and {seen}; give "
            "--normaliser FILE, or --normaliser none"
        )
    if found:
        _warn(f"using the normaliser {found[0]}; --normaliser names another, or none")
    return found[0] if found else None


def _policy_section(policy: object, normaliser: str | os.PathLike[str] | None) -> tuple[str, Data]:
    """Return the arm's name and the spec's ``policy``."""
    given = None if normaliser in (None, "none") else str(Path(normaliser or "").absolute())
    if not isinstance(policy, str | os.PathLike) or (
        re.fullmatch(r"[\w.]+:\w+", str(policy)) and not Path(policy).exists()
    ):
        source = str(as_plain_data(policy, "policy.source"))
        name = (
            source
            if isinstance(policy, str)
            else getattr(policy, "__name__", type(policy).__name__)
        )
        return name, {"kind": "external", "source": source, "normaliser": given}
    path = Path(policy).expanduser().absolute()
    if normaliser is None and path.suffix.lower() == ".zip" and (found := _normaliser_beside(path)):
        given = str(found)
    return path.name, {"kind": "external", "file": str(path), "normaliser": given}


def _as_audit(spec: Spec, arm: str, policy: Data) -> Spec:
    """Keep the spec's problem, ranges, evaluation and resources, and its first seed."""
    for key in spec.overrides:
        if key.split(".")[0] in _OF_TRAINING:
            raise InputError(f"{key}: an audit trains nothing, so this has no use")
    changed = {key.split(".")[0] for values in spec.arms.values() for key in values}
    if changed & {"problem", "ambiguity", "evaluation"}:
        _warn("the audit uses the spec's own problem and ranges, not those of its arms")
    data = {key: value for key, value in spec.data.items() if key not in _OF_TRAINING}
    seeds = spec.outline.seeds if "seeds" in spec.overrides else spec.outline.seeds[:1]
    data |= {
        "name": f"{spec.outline.name[:190]}-audit",
        "policy": policy,
        "seeds": seeds,
        "arms": {arm[:200]: {}},
    }
    if value_at(data, "tracking", "experiment") is None and current_caller() == Caller():
        # Beside the runs that it is compared with.
        data["tracking"] = spec.outline.tracking.model_dump() | {"experiment": spec.outline.name}
    return replace(spec, data=data)


def _one_point(spec: Spec, arm: str, choice: Choice, address: str | None) -> EvaluationResult:
    resolved = spec.resolve_arm(arm)
    job = reaching(Job(resolved, resolved.seeds[0], Inputs.named_in(spec)), choice.at)
    maximise = check(job)
    with samplers_of(resolved.resources, True, address) as samplers:
        tables = stress_test(job, np.zeros(0), choice, samplers).tables
    tested = StressedRun(
        experiment=resolved.name, arm=arm, seed=job.seed, maximise=maximise, **tables
    )
    return EvaluationResult(dir=None, runs=[tested])


def audit(
    policy: object,
    spec: SpecSource,
    overrides: Overrides = None,
    out: str | os.PathLike[str] = DEFAULT_OUT,
    address: str | None = None,
    progress: bool = False,
    *,
    normaliser: str | os.PathLike[str] | None = None,
    over: Sequence[str] | None = None,
    levels: int = 11,
    grid: int = 5,
    parameters: Sequence[str] = (),
    at: Mapping[str, float] | None = None,
    required: float | None = None,
    success_rate: float | None = None,
) -> EvaluationResult:
    """Find a policy's worst case on a spec's problem, and keep the findings as a run in ``out``.

    ``policy`` is a Stable-Baselines3 zip, an ONNX or ``.pt2`` file, a run's folder, ``module:name``
    or the object itself. The tests are those of `evaluate`; by default sensitivity, grid and
    episode. With only ``at``, that one point is tried and nothing is stored.
    """
    only_a_point = at and over is None and required is None and success_rate is None
    tests = None if only_a_point else _TESTS if over is None else over
    choice = checked_choice(tests, levels, grid, parameters, at, required, success_rate)
    arm, section = _policy_section(policy, normaliser)
    loaded = _as_audit(Spec.load(spec, overrides), arm, section)
    if only_a_point:
        return _one_point(loaded, arm[:200], choice, address)
    if (
        success_rate is not None
        and value_at(loaded.data, "problem", "env")
        and not value_at(loaded.data, "problem", "success")
    ):
        raise InputError("a success rate needs problem.success: survive or terminate")
    with contextlib.ExitStack() as stack:
        if (resources := loaded.outline.resources).samplers != 0:  # one Ray for both halves
            from rmdp_dist.distributed.connection import connect

            stack.enter_context(connect(address, resources.cpus))
        searched, runs = run_loaded(loaded, out, address, progress), []
        for run in searched.runs:
            known = replace(choice, known_worst=np.array(list(run.worst_parameters.values())))
            (tested,) = stress_runs(Path(run.dir), {}, known, address, progress).runs
            runs.append(StressedRun({**run, **Folder(Path(run.dir)).run.summary, **tested}))
    return EvaluationResult(dir=searched.dir, tracking_uri=searched.tracking_uri, runs=runs)
