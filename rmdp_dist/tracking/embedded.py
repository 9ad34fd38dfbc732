"""Caring for a SQLite store: upgrading its schema, and following it when its folder moves.

MLflow has no call that changes where artifacts lie, so this edits its tables.
"""

import contextlib
import sqlite3
import subprocess
import sys
import warnings
from importlib import resources
from pathlib import Path
from urllib.parse import unquote, urlsplit

from rmdp_dist.errors import RmdpError, RmdpWarning
from rmdp_dist.tracking.folder import claim

ARTIFACTS = "mlartifacts"
BESIDE_TAG = "rmdp.artifacts_beside_store"
_LOCATIONS = (
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def _connect(file: Path) -> contextlib.closing[sqlite3.Connection]:
    return contextlib.closing(sqlite3.connect(file, timeout=60))


def _copy(source: Path, target: Path) -> None:
    with _connect(source) as old, _connect(target) as new:
        old.backup(new)


def _revision(file: Path) -> str | None:
    with _connect(file) as database:
        if not database.execute(
            "SELECT 1 FROM sqlite_master WHERE name = 'alembic_version'"
        ).fetchone():
            return None
        row = database.execute("SELECT version_num FROM alembic_version").fetchone()
    return row and str(row[0])


def upgrade(file: Path, uri: str) -> None:
    """Bring an older store to this MLflow's schema, after a backup."""
    from alembic.script import ScriptDirectory

    try:
        revision = _revision(file) if file.exists() else None
    except sqlite3.DatabaseError as error:
        raise RmdpError(f"{file} is damaged ({error}); move it away and run rmdp sync") from None
    if revision is None:
        return
    scripts = ScriptDirectory(str(resources.files("mlflow") / "store" / "db_migrations"))
    if revision in scripts.get_heads():
        return
    if revision not in {script.revision for script in scripts.walk_revisions()}:
        raise RmdpError(f"{file} was written by a newer MLflow; upgrade mlflow to open it")
    _copy(file, backup := claim(file.parent, f"{file.stem}-backup", file.suffix or ".db"))
    command = [sys.executable, "-m", "mlflow", "db", "upgrade", uri]
    if (done := subprocess.run(command, capture_output=True, text=True)).returncode:
        _copy(backup, file)
        cause = done.stderr.strip().rpartition("\n\n")[2][-300:]
        raise RmdpError(f"the upgrade of {file} failed, so it was put back as it was: {cause}")
    message = f"upgraded the schema of {file}; the store as it was is in {backup.name}"
    warnings.warn(message, RmdpWarning, stacklevel=2)


def _local(uri: str) -> Path:
    return Path(unquote(urlsplit(uri).path))


def relocate(file: Path) -> None:
    """Point the experiments whose artifacts lay beside the store at the folder beside it now."""
    folder = file.parent / ARTIFACTS
    with _connect(file) as database, database:
        stale = database.execute(
            "SELECT experiment_id, artifact_location FROM experiments "
            "WHERE artifact_location LIKE ? AND artifact_location != ?",
            (f"file:%/{ARTIFACTS}", new := folder.as_uri()),
        ).fetchall()
        for experiment, old in stale:
            runs = database.execute(
                "SELECT run_uuid FROM runs WHERE experiment_id = ?", [experiment]
            )
            came_along = any((folder / run).exists() for (run,) in runs.fetchall())
            tagged = database.execute(
                "SELECT 1 FROM experiment_tags WHERE experiment_id = ? AND key = ?",
                (experiment, BESIDE_TAG),
            ).fetchone()
            if came_along or tagged:
                database.execute(
                    "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                    (new, experiment),
                )
                _repoint(database, old, new)


def _repoint(database: sqlite3.Connection, old: str, new: str) -> None:
    for table, column in _LOCATIONS:
        found = database.execute(
            f"SELECT rowid, {column} FROM {table} WHERE substr({column}, 1, ?) = ?",
            (len(old) + 1, f"{old}/"),
        )
        for row, uri in found.fetchall():
            moved = new + uri.removeprefix(old)
            # If only the database was copied, the artifacts are still where they were.
            if _local(moved).exists() or not _local(uri).exists():
                database.execute(f"UPDATE {table} SET {column} = ? WHERE rowid = ?", (moved, row))
