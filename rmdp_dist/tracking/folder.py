"""A folder with a manifest: an experiment, a sweep, a trial, or one run."""

import contextlib
import json
import os
import re
import time
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar, Unpack

import filelock
import numpy as np
import pyarrow as pa
from pyarrow import parquet
from pydantic import ValidationError

from rmdp_dist.arrays import Arrays
from rmdp_dist.errors import InputError, RmdpError, RmdpWarning
from rmdp_dist.files import replacing, write_table, write_text
from rmdp_dist.results import Cell, Rows
from rmdp_dist.settings import Data
from rmdp_dist.spec.sections import Tracking
from rmdp_dist.tracking.records import (
    FORMAT,
    RECORD,
    Changes,
    Kind,
    Record,
    RootRecord,
    RunRecord,
    Status,
    TrialRecord,
)

MANIFEST = "run.json"
R = TypeVar("R", bound=Record)

_DAMAGE = (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile, NotImplementedError)


def slug(name: str) -> str:
    """Make a name safe as one part of a path."""
    return re.sub(r"[^\w.-]+", "-", name).strip(".-")[:48] or "unnamed"


def claim(parent: Path, name: str, suffix: str = "") -> Path:
    """Create ``name-001`` or the next free number, so that nothing is ever overwritten."""
    try:
        parent.mkdir(parents=True, exist_ok=True)
        pattern = re.compile(rf"{re.escape(slug(name))}-(\d+){re.escape(suffix)}")
        number = max(
            (int(m[1]) for item in os.listdir(parent) if (m := pattern.fullmatch(item))), default=0
        )
        while True:
            number += 1
            path = parent / f"{slug(name)}-{number:03d}{suffix}"
            with contextlib.suppress(FileExistsError):
                path.touch(exist_ok=False) if suffix else path.mkdir()
                return path
    except OSError as error:
        raise RmdpError(f"cannot write in {parent}: {error.strerror}") from None


def table_of(rows: Sequence[Mapping[str, Cell]]) -> pa.Table:
    """Return rows as a table; a name that a row lacks is null there."""
    names = dict.fromkeys(name for row in rows for name in row)
    return pa.table({name: [row.get(name) for row in rows] for name in names})


def read_rows(path: Path) -> Rows:
    try:
        rows = parquet.ParquetFile(path).read().to_pylist() if path.exists() else []
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    return [{name: value for name, value in row.items() if value is not None} for row in rows]


def _read_arrays(path: Path) -> Arrays:
    with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
        return dict(archive)


def _write_arrays(path: Path, arrays: Arrays, keep_as: Path | None = None) -> None:
    with replacing(path, keep_as) as partial:
        np.savez(partial, allow_pickle=False, **arrays)


@dataclass(frozen=True)
class Folder:
    path: Path

    @classmethod
    def create(cls, path: Path, record: Record) -> "Folder":
        cls(path)._write(
            {key: x for key, x in record.model_dump().items() if x != {} or key == "values"}
        )
        return cls(path)

    @classmethod
    def under(cls, path: Path, *kinds: Kind) -> list["Folder"]:
        """Return the folders of these kinds at or below ``path``, parents first."""
        if not path.is_dir():
            raise InputError(f"{path}: no such folder")
        found = []
        for place, children, files in os.walk(path):
            children[:] = sorted(
                (name for name in children if not name.startswith(".") and name != "mlartifacts"),
                key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name),
            )
            if MANIFEST in files:
                found.append(folder := cls(Path(place)))
                if folder.record.kind == "run":
                    children.clear()
                elif "inputs" in children:  # the user's own files
                    children.remove("inputs")
        return [folder for folder in found if not kinds or folder.record.kind in kinds]

    @classmethod
    def roots_in(cls, out: Path) -> list["Folder"]:
        """Return the experiments and sweeps that lie directly in an output folder."""
        found = (cls(path.parent) for path in sorted(out.glob(f"[!.]*/{MANIFEST}")))
        return [folder for folder in found if isinstance(folder.record, RootRecord)]

    @property
    def manifest(self) -> Data:
        """The file as it stands. `record` is its checked form."""
        try:
            manifest = json.loads((self.path / MANIFEST).read_text(encoding="utf-8-sig"))
            version, _ = int(manifest["format"]), manifest["kind"]
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"{self.path} is not a run folder: it has no {MANIFEST}") from None
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{self.path / MANIFEST} is damaged: {error}") from None
        if version > FORMAT:
            raise InputError(
                f"{self.path} has format {version}, but this version reads up "
                f"to {FORMAT}; upgrade rmdp-dist"
            )
        return dict(manifest)

    @property
    def record(self) -> Record:
        """The checked content of ``run.json``, read anew each time."""
        try:
            return RECORD.validate_python(self.manifest)
        except ValidationError as error:
            first = error.errors()[0]
            cause = f"{'.'.join(map(str, first['loc'][1:])) or 'kind'}: {first['msg']}"
            raise InputError(f"{self.path / MANIFEST} is damaged: {cause}") from None

    def _record_of(self, wanted: type[R]) -> R:
        if not isinstance(record := self.record, wanted):
            raise InputError(f"{self.path} holds a {record.kind}, which cannot be used here")
        return record

    @property
    def run(self) -> RunRecord:
        return self._record_of(RunRecord)

    @property
    def trial(self) -> TrialRecord:
        return self._record_of(TrialRecord)

    @property
    def experiment(self) -> RootRecord:
        """The record of `root`. A folder that was moved out of its experiment is not tracked."""
        if isinstance(record := self.root.record, RootRecord):
            return record
        name = record.name if isinstance(record, RunRecord) else record.title
        return RootRecord(
            kind="experiment", name=name, title=record.title, tracking=Tracking(enabled=False)
        )

    @property
    def status(self) -> Status:
        return self.record.status

    @property
    def root(self) -> "Folder":
        """The experiment or sweep that this belongs to; itself if it was moved out."""
        for path in [self.path, *self.path.parents][:3]:
            if (path / MANIFEST).exists() and isinstance(Folder(path).record, RootRecord):
                return Folder(path)
        return self

    def _write(self, manifest: Data) -> None:
        write_text(self.path / MANIFEST, json.dumps(manifest, indent=1, ensure_ascii=False) + "\n")

    def update(self, **fields: Unpack[Changes]) -> None:
        """Change fields of the record in one atomic write, and keep all others."""
        self._write({**self.manifest, **fields, "updated": time.time()})

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other commands from training here. The system frees the lock if the holder dies."""
        lock = filelock.FileLock(self.path / ".lock", timeout=0)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise InputError(f"{self.path} is in use by another rmdp command") from None
        try:
            yield
        finally:
            lock.release()

    @property
    def mlflow_run_id(self) -> str | None:
        path = self.path / ".mlflow-run"
        return path.read_text() if path.exists() else None

    def metrics(self) -> Rows:
        """Return a row for each iteration so far."""
        return read_rows(self.path / "metrics.parquet")

    def write_metrics(self, rows: Rows) -> None:
        if rows:
            write_table(self.path / "metrics.parquet", table_of(rows))

    def stress_tests(self) -> dict[str, Rows]:
        """Return each stored test's points, under names such as ``levels-001``."""
        paths = sorted((self.path / "stress").glob("[!.]*.parquet"))
        return {path.stem: read_rows(path) for path in paths if path.stat().st_size}

    def write_policy(self, arrays: Arrays) -> None:
        _write_arrays(self.path / "policy.npz", arrays)

    def policy(self) -> Arrays:
        """Return the arrays that `TrainedPolicy.from_arrays` takes."""
        status = self.status
        try:
            return _read_arrays(self.path / "policy.npz")
        except FileNotFoundError:
            raise InputError(f"{self.path} has no policy yet: its status is {status}") from None
        except _DAMAGE as error:
            raise InputError(f"{self.path / 'policy.npz'} is damaged: {error}") from None

    def save(self, rows: Rows, checkpoint: Arrays) -> None:
        """Write the metrics first, so that they always reach at least as far as a checkpoint."""
        self.write_metrics(rows)
        _write_arrays(
            self.path / "checkpoint.npz", checkpoint, self.path / "checkpoint-previous.npz"
        )

    def restore(self) -> tuple[Rows, Arrays | None]:
        """Return the newest whole checkpoint, and the metrics up to it."""
        for path in (self.path / "checkpoint.npz", self.path / "checkpoint-previous.npz"):
            try:
                checkpoint = _read_arrays(path)
                reached = int(checkpoint["iteration"])
            except FileNotFoundError:
                continue
            except _DAMAGE:
                warnings.warn(
                    f"{path} is damaged; going back to what came before it",
                    RmdpWarning,
                    stacklevel=2,
                )
                path.replace(path.with_suffix(".damaged"))
                continue
            return [row for row in self.metrics() if row["iteration"] <= reached], checkpoint
        return [], None
