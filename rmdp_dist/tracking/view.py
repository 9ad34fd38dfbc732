"""Bringing one MLflow run up to date with its folder. Doing so twice changes nothing."""

import math
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities import Metric, Param

from rmdp_dist.files import write_text
from rmdp_dist.results.summary import numbers_in
from rmdp_dist.tracking.folder import Folder
from rmdp_dist.tracking.model import write_model
from rmdp_dist.tracking.records import Record

_STATUS = {
    "running": "RUNNING",
    "finished": "FINISHED",
    "stopped": "FINISHED",
    "failed": "FAILED",
    "diverged": "FAILED",
    "interrupted": "KILLED",
}
_AXES = ("iteration", "seconds", "samples", "timestamp")
_BATCH = 1000


def _key(name: str) -> str:
    return re.sub(r"\.{2,}", ".", re.sub(r"[^\w.\- /]", "_", name))[:250]


def _points(folder: Folder, record: Record, every: int) -> Iterator[tuple[str, int, object, float]]:
    """Yield each metric's key, step, value and time."""
    rows, now = folder.metrics(), record.updated or record.created
    for row in rows:
        if row["iteration"] % every == 0 or (row is rows[-1] and record.status != "running"):
            for name, value in row.items():
                if name not in _AXES:
                    yield name, int(row["iteration"]), value, row.get("timestamp", now)
    if record.status in ("finished", "stopped"):
        # A step is sent only once, so the figures that an audit revises need the next one.
        last = (int(rows[-1]["iteration"]) if rows else 0) + int(
            record.summary.get("revised", False)
        )
        for name, value in numbers_in(record.summary).items():
            yield name, last, value, now
    for test, points in folder.stress_tests().items():
        for step, point in enumerate(points):
            for name in point.keys() & {"mean", "min", "max", "success"}:
                yield f"stress/{test}/{name}", step, point[name], now


def _artifacts(folder: Folder, kind: str) -> Iterator[Path]:
    for path in folder.path.glob("*" if kind == "sweep" else "**/*"):
        parts = path.relative_to(folder.path).parts
        if path.is_file() and not any(
            part.startswith((".", "checkpoint", "trajectories")) for part in parts
        ):
            yield path


class View:
    """Finds its run by the folder's id and asks what it holds, so a restart repeats no step."""

    def __init__(
        self, client: MlflowClient, experiment: str, folder: Folder, parent: str | None
    ) -> None:
        self._client, self._folder = client, folder
        record, self._every = folder.record, folder.experiment.tracking.every
        uid = re.sub(r"[^0-9a-f]", "", record.uid)
        found = client.search_runs([experiment], f"tags.`rmdp.uid` = '{uid}'", max_results=1)
        tags = {"rmdp.uid": uid, "rmdp.kind": record.kind, "rmdp.folder": str(folder.path)}
        tags |= {"mlflow.parentRunId": parent} if parent else {}
        started = int(1000 * (record.started or record.created))
        run = (
            found[0] if found else client.create_run(experiment, started, tags, record.title[:250])
        )
        self.run_id: str = run.info.run_id
        if run.data.tags.get("rmdp.folder") != str(folder.path):
            client.set_tag(self.run_id, "rmdp.folder", str(folder.path))
        write_text(folder.path / ".mlflow-run", self.run_id)
        self._status = run.info.status
        self._uploaded: dict[Path, int] = {}
        self._logged = {
            (key, point.step)
            for key in run.data.metrics
            for point in client.get_metric_history(self.run_id, key)
        }
        wanted = {_key(name): str(value)[:6000] for name, value in record.params.items()}
        params = [
            Param(name, value) for name, value in wanted.items() if name not in run.data.params
        ]
        for first in range(0, len(params), 100):
            client.log_batch(self.run_id, params=params[first : first + 100])

    def refresh(self, abandoned: bool) -> None:
        """``abandoned`` says that nothing trains here any more, whatever the manifest says."""
        record, metrics = self._folder.record, []
        for name, step, value, seconds in _points(self._folder, record, self._every):
            if (
                isinstance(value, int | float)
                and math.isfinite(value)
                and (name, step) not in self._logged
            ):
                self._logged.add((name, step))
                metrics.append(Metric(_key(name), float(value), int(1000 * seconds), step))
        for first in range(0, len(metrics), _BATCH):
            self._client.log_batch(self.run_id, metrics=metrics[first : first + _BATCH])

        status = "interrupted" if abandoned and record.status == "running" else record.status
        if status != "running":
            self._upload(record.kind)
            if status in ("finished", "stopped") and record.kind != "sweep":
                self._upload_model()
            self._client.set_tag(self.run_id, "rmdp.status", status)
            if record.error:
                self._client.set_tag(self.run_id, "rmdp.error", record.error[-5000:])
            self._client.set_terminated(
                self.run_id, _STATUS[status], int(1000 * (record.updated or 0)) or None
            )
        elif self._status != "RUNNING":
            self._client.update_run(self.run_id, "RUNNING")
        self._status = _STATUS[status]

    def _upload_model(self) -> None:
        """A trial's model is the policy of its first seed."""
        with tempfile.TemporaryDirectory(prefix="rmdp-model-") as scratch:
            runs = Folder.under(self._folder.path, "run")
            if runs and write_model(runs[0], Path(scratch), self.run_id):
                self._client.log_artifacts(self.run_id, scratch, "policy")

    def _upload(self, kind: str) -> None:
        for path in _artifacts(self._folder, kind):
            if self._uploaded.get(path) != (stamp := path.stat().st_mtime_ns):
                place = path.parent.relative_to(self._folder.path).as_posix()
                self._client.log_artifact(self.run_id, str(path), None if place == "." else place)
                self._uploaded[path] = stamp
