"""`submit`: sending a run or a sweep to a cluster, and bringing its folder back."""

import os
import sys
import tempfile
import threading
import uuid
from collections.abc import Mapping
from pathlib import Path

from rmdp_dist.distributed import jobs
from rmdp_dist.errors import InputError
from rmdp_dist.experiment.running import DEFAULT_OUT
from rmdp_dist.results import SubmitResult
from rmdp_dist.spec.inputs import Inputs
from rmdp_dist.spec.overrides import Overrides, overlay
from rmdp_dist.spec.source import Spec, SpecSource
from rmdp_dist.spec.yaml_text import dump_yaml
from rmdp_dist.sweeps.plan import Plan
from rmdp_dist.tracking.caller import current_caller
from rmdp_dist.tracking.mirror import adopt
from rmdp_dist.tracking.stored import output_folder
from rmdp_dist.tracking.tracker import tracked
from rmdp_dist.training.checking import checked_arms
from rmdp_dist.training.control import stopping_on_signals


def _relocated(data: object, places: Mapping[str, str]) -> object:
    if isinstance(data, Mapping):
        return {key: _relocated(value, places) for key, value in data.items()}
    if isinstance(data, list):
        return [_relocated(value, places) for value in data]
    return places.get(data, data) if isinstance(data, str) else data


def _stage(spec: Spec, folder: Path) -> None:
    """Check the spec here, and put it in ``folder`` with its model files and modules."""
    inputs = Inputs.named_in(spec)
    Plan(spec, inputs) if spec.outline.sweep else checked_arms(spec, inputs)
    if inputs.modules.objects:
        raise InputError("a job cannot use a class or function of this program; put it in a module")
    inputs.modules.write(folder)
    (folder / "spec.yaml").write_text(
        dump_yaml(_relocated(spec.data, inputs.copy_models(folder) | inputs.copy_policies(folder))),
        encoding="utf-8",
    )


def submit(
    spec: SpecSource,
    address: str,
    overrides: Overrides = None,
    out: str | os.PathLike[str] = DEFAULT_OUT,
    remote_out: str = "~/rmdp-runs",
    python: str = "python",
) -> SubmitResult:
    """Run a spec on a cluster, as a sweep if it has that section. Ctrl-C stops the job."""
    if not address.startswith(("http://", "https://")):
        raise InputError(
            f"--address takes the dashboard's URL, such as http://127.0.0.1:8265, not {address!r}"
        )
    loaded, place, stop = Spec.load(spec, overrides), output_folder(out), threading.Event()
    job = f"rmdp-{uuid.uuid4().hex[:12]}"
    if (name := current_caller().experiment) and not loaded.outline.tracking.experiment:
        loaded.data = overlay(loaded.data, {"tracking.experiment": name})
    remote, limit = f"{remote_out.rstrip('/')}/{job}", loaded.outline.resources.start_timeout
    command = [
        "sweep" if loaded.outline.sweep else "run",
        "spec.yaml",
        "--address",
        "auto",
        f"--out={remote}",
    ]
    with tempfile.TemporaryDirectory(prefix="rmdp-job-") as staged:
        _stage(loaded, Path(staged))
        with jobs.explained(address):
            client = jobs.start(address, job, [python, "-m", "rmdp_dist", *command], staged)
    print(f"Job {job} writes to {remote} on the cluster's head.", file=sys.stderr)
    with jobs.explained(address), stopping_on_signals(stop):
        info = jobs.follow(client, job, stop, limit)
        folder = adopt(lambda target: jobs.fetch(client, python, remote, job, target, limit), place)
    if folder:
        # The cluster's name for its store means nothing here.
        folder.update(tracking_uri=None, caller=current_caller().model_dump())
        with tracked(folder):
            pass
    status = (
        0
        if info.status == "SUCCEEDED"
        else info.driver_exit_code
        if info.driver_exit_code in (2, 3)
        else 1
    )
    return SubmitResult(
        job=job,
        status=str(info.status).lower(),
        exit_status=status,
        dir=folder and str(folder.path),
        remote_dir=remote,
    )
