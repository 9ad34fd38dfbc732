"""`resume`: finishing a run, an experiment, a sweep, or everything in an output folder."""

import os
from pathlib import Path

from rmdp_dist.errors import InputError
from rmdp_dist.experiment.running import DEFAULT_OUT, complete
from rmdp_dist.results import ExperimentResult, IncompleteError, SweepResult
from rmdp_dist.settings import Data
from rmdp_dist.settings.credentials import lend_secrets, without_secrets
from rmdp_dist.spec.overrides import Overrides, parse_overrides
from rmdp_dist.spec.sections import FileSettings
from rmdp_dist.tracking.folder import MANIFEST, Folder
from rmdp_dist.tracking.mirror import fetch, storage_of
from rmdp_dist.tracking.stored import (
    extend,
    forget_secrets,
    output_folder,
    stored_inputs,
    stored_job,
)

_BUDGET = ("method.samples", "method.iterations")


def tops(directory: str | os.PathLike[str]) -> list[Folder]:
    """Return the folder itself if it has a manifest, or else the outermost ones in it."""
    path = Path(directory).absolute()
    found = Folder.under(path)
    if (path / MANIFEST).exists():
        return found[:1]
    if not found:
        raise InputError(f"{directory} holds no runs")
    return [
        folder for folder in found if folder.root == folder or path not in folder.root.path.parents
    ]


def _resume(
    folder: Folder, values: Data, address: str | None, progress: bool
) -> ExperimentResult | SweepResult:
    root = folder.root
    more = any(key in values for key in _BUDGET)
    with root.locked():
        forget_secrets(root)
        if root.record.kind == "sweep":
            if more:
                raise InputError(
                    "a sweep's budget cannot change; run its best.yaml with a larger one"
                )
            from rmdp_dist.experiment.sweeping import continue_sweep

            return continue_sweep(root, values, address, progress)
        inputs = stored_inputs(root)
        runs = sorted(Folder.under(folder.path, "run"), key=lambda run: run.run.order)
        works = [(run, stored_job(run, inputs, values)) for run in runs]
        for run, job in works:
            if more:
                extend(run, job)
            if isinstance(job.spec.problem, FileSettings):
                inputs.model(job.spec, job.seed)  # workers get it from the driver
        return complete(root, works, address, progress)


def resume(
    directory: str | os.PathLike[str],
    overrides: Overrides = None,
    address: str | None = None,
    progress: bool = False,
    out: str | os.PathLike[str] = DEFAULT_OUT,
) -> ExperimentResult:
    """Continue from the checkpoints. Only ``resources`` and the budget may be overridden.

    A larger ``method.samples`` or ``method.iterations`` trains a finished run further. If
    ``directory`` is the URI of a copy in a spec's ``storage``, it is first downloaded to ``out``.
    """
    values = parse_overrides(overrides)
    if fixed := [key for key in values if not key.startswith("resources.") and key not in _BUDGET]:
        raise InputError(
            f"{fixed[0]}: a resumed run can only change resources.*, method.samples and "
            "method.iterations"
        )
    results, failure = [], None
    if "://" in str(directory):
        uri, directory = str(directory), output_folder(out)
        if not (folders := fetch(uri, directory)):
            raise InputError(f"{without_secrets(uri)} holds no runs")
        for folder in folders:
            lend_secrets(uri, storage_of(folder))
    else:
        folders = tops(directory)
    for folder in folders:
        try:
            results.append(_resume(folder, values, address, progress))
        except IncompleteError as error:
            results.append(error.result or ExperimentResult(runs=[]))
            failure = str(error)
            if folder.root.status == "interrupted":
                break
    merged = ExperimentResult(
        results[0] if len(results) == 1 else {"dir": str(Path(directory).absolute())}
    )
    merged["runs"] = [
        item for result in results if isinstance(result, ExperimentResult) for item in result.runs
    ]
    merged["sweeps"] = [result for result in results if isinstance(result, SweepResult)]
    if failure:
        raise IncompleteError(failure, merged)
    return merged
