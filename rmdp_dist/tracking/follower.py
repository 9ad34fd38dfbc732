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
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import filelock

from rmdp_dist.errors import RmdpWarning, show_warnings_plainly
from rmdp_dist.settings import Data
from rmdp_dist.settings.credentials import kept_apart
from rmdp_dist.tracking.folder import MANIFEST, Folder
from rmdp_dist.tracking.process import collect_less
from rmdp_dist.tracking.records import Caller
from rmdp_dist.tracking.store import experiment_id, open_client, trouble

if TYPE_CHECKING:
    from mlflow import MlflowClient

    from rmdp_dist.tracking.view import View

_PAUSE = 2.0


def _stamp(folder: Folder) -> list[int]:
    paths = (folder.path / name for name in (MANIFEST, "metrics.parquet", "stress"))
    return [path.stat().st_mtime_ns for path in paths if path.exists()]


class Follower:
    def __init__(self, folder: str, uri: str, caller: Data) -> None:
        self._path, self._uri = Path(folder), kept_apart(uri)
        self._caller = Caller.model_validate(caller)
        self._root = Folder(self._path).root
        self._client: MlflowClient | None = None
        self._views: dict[Path, View] = {}
        self._stamps: dict[Path, object] = {}
        self._warned = False

    def _tracked(self) -> list[Folder]:
        if self._root.record.kind != "sweep":
            return Folder.under(self._path, "run")
        # Reading every manifest at each pass would take seconds in a sweep of thousands.
        found = sorted(self._root.path.glob(f"*/{MANIFEST}"), key=lambda x: (len(str(x)), x))
        return [self._root, *(Folder(path.parent) for path in found)]

    def _place(self, client: "MlflowClient") -> tuple[str, str | None]:
        """Return the experiment, and the caller's run if this store has it."""
        from mlflow.exceptions import MlflowException

        record, caller, parent = self._root.experiment, self._caller, None
        try:
            parent = client.get_run(caller.run_id).info if caller.run_id else None
            own = parent.experiment_id if parent else None
            if not (own or caller.experiment) and caller.experiment_id:
                own = client.get_experiment(caller.experiment_id).experiment_id
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            own, message = None, f"the caller's run or experiment is not in {self._uri}"
            warnings.warn(message, RmdpWarning, stacklevel=1)
        if record.tracking.experiment or own is None:
            name = record.tracking.experiment or caller.experiment or record.name
            own = experiment_id(client, name)
        return own, parent and parent.run_id

    def _copy(self, last: bool) -> None:
        if self._client is None:
            client = open_client(self._uri)
            self._experiment, self._parent = self._place(client)
            self._client = client
        from rmdp_dist.tracking.view import View

        for folder in self._tracked():
            stamp = _stamp(folder)
            if self._stamps.get(folder.path) == stamp and not last:
                continue
            record = folder.record
            abandoned = last and record.status == "running"
            if record.status == "pending" or (
                self._stamps.get(folder.path) == stamp and not abandoned
            ):
                continue
            # A view that fails part-way is dropped, and its successor asks the store again.
            view = self._views.pop(folder.path, None)
            if view is None:
                parent = self._root.mlflow_run_id if record.kind == "trial" else self._parent
                view = View(self._client, self._experiment, folder, parent)
            view.refresh(abandoned)
            self._stamps[folder.path] = stamp
            if record.status == "running":  # an ended one would only hold memory
                self._views[folder.path] = view

    def attempt(self, last: bool) -> bool:
        try:
            self._copy(last)
        except Exception as error:
            if not self._warned:
                self._warned = True
                message = f"MLflow at {self._uri} failed ({trouble(error)})."
                with contextlib.suppress(OSError):
                    print(f"Warning: {message} The run folder keeps everything.", file=sys.stderr)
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
    collect_less()
    request, ended = json.loads(sys.stdin.readline()), threading.Event()

    def wait_for_the_driver() -> None:
        sys.stdin.read()
        ended.set()

    threading.Thread(target=wait_for_the_driver, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(5)
    show_warnings_plainly()
    patience = request.pop("patience")
    sys.exit(0 if Follower(**request).follow(ended, patience) else 1)


if __name__ == "__main__":
    main()
