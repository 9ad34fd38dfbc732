"""The process that copies a folder to MLflow while training goes on.

Training never talks to MLflow, so a slow or absent store cannot stall it. The follower makes its
last pass when its standard input closes, which also happens if the driver is killed.
"""

import contextlib
import json
import os
import sys
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING

import filelock

from rmdp_dist.tracking.folder import MANIFEST, Folder
from rmdp_dist.tracking.store import experiment_id, open_client, without_password

if TYPE_CHECKING:
    from mlflow import MlflowClient

    from rmdp_dist.tracking.view import View

_PAUSE = 2.0


def _stamp(folder: Folder) -> list[int]:
    paths = (folder.path / name for name in (MANIFEST, "metrics.parquet", "stress"))
    return [path.stat().st_mtime_ns for path in paths if path.exists()]


class Follower:
    def __init__(self, folder: str, uri: str, experiment: str, every: int) -> None:
        self._path, self._uri, self._name, self._every = Path(folder), uri, experiment, every
        self._root = Folder(self._path).root
        self._client: MlflowClient | None = None
        self._views: dict[Path, View] = {}
        self._stamps: dict[Path, object] = {}
        self._warned = False

    def _tracked(self) -> list[Folder]:
        if self._root.record.kind != "sweep":
            return Folder.under(self._path, "run")
        return Folder.under(self._root.path, "sweep", "trial")

    def _copy(self, last: bool) -> None:
        if self._client is None:
            client = open_client(self._uri)
            self._client, self._experiment = client, experiment_id(client, self._name)
        from rmdp_dist.tracking.view import View

        for folder in self._tracked():
            stamp, record = _stamp(folder), folder.record
            abandoned = last and record.status == "running"
            if record.status == "pending" or (
                self._stamps.get(folder.path) == stamp and not abandoned
            ):
                continue
            # A view that fails part-way is dropped, and its successor asks the store again.
            view = self._views.pop(folder.path, None)
            if view is None:
                parent = self._root.mlflow_run_id if record.kind == "trial" else None
                view = View(self._client, self._experiment, folder, parent, self._every)
            view.refresh(abandoned)
            self._views[folder.path], self._stamps[folder.path] = view, stamp

    def attempt(self, last: bool) -> bool:
        try:
            self._copy(last)
        except Exception as error:
            if not self._warned:
                self._warned = True
                store = without_password(self._uri)
                cause = " ".join(str(error).replace(self._uri, store).split())[:160]
                with contextlib.suppress(OSError):
                    print(
                        f"Warning: MLflow at {store} failed ({cause}). The "
                        "run folder keeps everything.",
                        file=sys.stderr,
                    )
            return False
        return True

    def follow(self, ended: threading.Event, patience: float) -> bool:
        with filelock.FileLock(self._root.path / ".mlflow-lock", timeout=600):
            while not ended.is_set():
                self.attempt(last=False)
                ended.wait(_PAUSE)
            deadline = time.monotonic() + patience
            while not self.attempt(last=True):
                if time.monotonic() > deadline:
                    return False
                time.sleep(1)
        return True


def main() -> None:
    request, ended = json.loads(sys.stdin.readline()), threading.Event()

    def wait_for_the_driver() -> None:
        sys.stdin.read()
        ended.set()

    threading.Thread(target=wait_for_the_driver, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(5)
    patience = request.pop("patience")
    sys.exit(0 if Follower(**request).follow(ended, patience) else 1)


if __name__ == "__main__":
    main()
