"""Creating the folders of an experiment, and reading jobs and policies back from them."""

import contextlib
import math
import os
import platform
import re
import shutil
import sys
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Literal

from rmdp_dist.errors import InputError, RmdpError, RmdpWarning
from rmdp_dist.files import write_text
from rmdp_dist.policies.trained import TrainedPolicy
from rmdp_dist.results import IncompleteError
from rmdp_dist.settings.credentials import in_uris_removed, kept_apart, scrubbed, without_secrets
from rmdp_dist.spec.inputs import Inputs
from rmdp_dist.spec.run_spec import RunSpec, resolve
from rmdp_dist.spec.source import Spec
from rmdp_dist.spec.yaml_text import dump_yaml
from rmdp_dist.tracking.caller import current_caller
from rmdp_dist.tracking.folder import Folder, claim
from rmdp_dist.tracking.mirror import check_storage, storage_of
from rmdp_dist.tracking.records import Params, RootRecord, RunRecord
from rmdp_dist.tracking.store import embedded_uri, tracking_uri
from rmdp_dist.training.task import Job

_PACKAGES = (
    "numpy",
    "scipy",
    "numba",
    "torch",
    "ray",
    "mlflow",
    "pyarrow",
    "gymnasium",
    "mujoco",
    "box2d",
)


@cache
def versions() -> dict[str, str]:
    own = {
        "rmdp-dist": metadata.version("rmdp-dist"),
        "python": platform.python_version(),
        "platform": platform.platform(),
    }
    for name in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            own[name] = metadata.version(name)
    return own


def create_root(
    spec: Spec,
    inputs: Inputs,
    out: Path,
    kind: Literal["experiment", "sweep"],
    params: Params | None = None,
    job_id: str | None = None,
) -> Folder:
    """Claim the next folder in ``out``, and store the spec and its inputs there."""
    outline = spec.outline
    uri = tracking_uri(out, outline.tracking.uri)
    if outline.mirror:
        check_storage(outline.mirror)
    if in_uris_removed(text := dump_yaml(spec.data)) != text:
        warnings.warn(
            "a URI in the spec's problem or policy holds a secret, and the spec is stored as it "
            "is; let your code read the secret from the environment",
            RmdpWarning,
            stacklevel=3,
        )
    if names := [name.rpartition("_")[0] for name in inputs.modules.objects]:
        warnings.warn(
            f"{', '.join(names)} exists only in this program, so the run cannot be resumed or "
            "stress-tested from its folder alone; a module beside the spec would be kept",
            RmdpWarning,
            stacklevel=3,
        )
    path = claim(out, outline.name)
    write_text(path / "spec.yaml", text)
    beside = uri == embedded_uri(out)  # which must follow the folder if that moves
    record = RootRecord(
        kind=kind,
        name=outline.name,
        title=path.name,
        tracking=outline.tracking.model_copy(update={"uri": None} if beside else {}),
        tracking_uri=None if beside or outline.tracking.uri else uri,
        caller=current_caller(),
        storage=outline.mirror,
        job_id=job_id,
        inputs=inputs.store(path),
        versions=versions(),
        command=list(map(scrubbed, sys.argv)),
        params=params or {},
    )
    return Folder.create(path, record)


def output_folder(out: str | os.PathLike[str]) -> Path:
    if re.match(r"[a-z][a-z0-9]+:/", str(out)):
        uri = re.sub(":/+", "://", str(out), count=1)  # a path has lost one of the slashes
        raise InputError(f"the output folder is local; for a copy elsewhere set storage={uri}")
    return Path(out).expanduser().absolute()


def forget_secrets(root: Folder) -> None:
    """Take a password out of a folder from when they were stored. This process still knows it."""
    record = root.experiment
    stores = [uri for uri in (record.tracking.uri, storage_of(root)) if uri]
    if not (public := {uri: kept_apart(uri) for uri in stores if without_secrets(uri) != uri}):
        return
    for path in (root.path / "spec.yaml", root.path / "best.yaml"):
        if path.exists():
            write_text(path, dump_yaml(Spec.load(path).data))
    root.update(
        tracking=record.tracking.model_dump()
        | {"uri": public.get(record.tracking.uri or "", record.tracking.uri)},
        command=list(map(scrubbed, record.command)),
    )
    warnings.warn(
        f"{root.path} held a password, which is now removed from it. Copies still hold it, so "
        "change it; from now on give it in MLFLOW_TRACKING_URI or the storage's own variables",
        RmdpWarning,
        stacklevel=2,
    )


@contextlib.contextmanager
def removed_if_refused(root: Folder) -> Iterator[None]:
    """Take a new experiment's folder away again if the block fails before any work began."""
    try:
        yield
    except RmdpError as error:
        begun = (folder.status != "pending" for folder in Folder.under(root.path, "run", "trial"))
        if not (isinstance(error, IncompleteError) or any(begun)):
            shutil.rmtree(root.path, ignore_errors=True)
        raise


def create_run(
    path: Path,
    spec: RunSpec,
    seed: int,
    arm: str,
    root: RootRecord,
    order: int,
    swept: Mapping[str, str] | None = None,
    metric: str = "worst_case",
) -> Folder:
    """Make a run's folder. ``order`` is its arm's or its trial's place in ``root``."""
    write_text(path / "spec.yaml", dump_yaml(replace(spec, seeds=[seed]).to_data()))
    record = RunRecord(
        name=spec.name,
        title=f"{arm}, seed {seed}",
        experiment=root.title,
        experiment_uid=root.uid,
        arm=arm,
        seed=seed,
        params={"arm": arm, "seed": seed, **spec.parameters()},
        versions=versions(),
        order=order,
        swept=dict(swept or {}),
        metric=metric,
    )
    return Folder.create(path, record)


def stored_inputs(folder: Folder) -> Inputs:
    """Return the models and modules that the folder's experiment keeps, ready for import."""
    return Inputs.stored_in(folder.root.path, folder.experiment.inputs)


def stored_job(
    folder: Folder, inputs: Inputs, overrides: Mapping[str, object] | None = None
) -> Job:
    """Rebuild a run's job from the resolved spec in its folder."""
    spec = Spec.load(folder.path / "spec.yaml", overrides)
    with spec.explaining():
        return Job(resolve(spec.data), folder.run.seed, inputs)


def extend(run: Folder, job: Job) -> None:
    """Give a run the larger budget of ``job``, and open it again if it had finished."""
    summary, method = run.run.summary, job.spec.method
    for key, spent in (
        ("iterations", summary.get("iterations")),
        ("samples", summary.get("samples")),
    ):
        if spent is not None and spent >= (getattr(method, key) or math.inf):
            raise InputError(f"{run.path} has had {spent:,} {key}; raise method.{key} above that")
    write_text(run.path / "spec.yaml", dump_yaml(job.spec.to_data()))
    if (run.path / "stress").exists():  # those tests were of the earlier policy
        (run.path / "stress").rename(run.path / f"stress-at-{summary.get('iterations', 0)}")
    run.update(status="interrupted", params={**run.run.params, **job.spec.parameters()})


def only_run(path: str | os.PathLike[str]) -> Folder:
    runs = Folder.under(Path(path).absolute(), "run")
    if len(runs) != 1:
        example = f", such as {runs[0].path}" if runs else ""
        raise InputError(f"{path} holds {len(runs)} runs; name the folder of one{example}")
    return runs[0]


def load_policy(run_dir: str | os.PathLike[str]) -> TrainedPolicy:
    """Load a run's policy. A policy of the user's own class imports the module that it names."""
    folder = only_run(run_dir)
    arrays = folder.policy()
    if folder.run.params.get("policy.kind") == "external":
        raise InputError(f"{run_dir} is an audit; its policy is the file that was audited")
    stored_inputs(folder)
    return TrainedPolicy.from_arrays(arrays)
