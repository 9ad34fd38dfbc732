"""Which MLflow store to use, and opening it. MLflow itself is imported only on opening."""

import os
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

import filelock

from rmdp_dist.errors import InputError

if TYPE_CHECKING:
    from mlflow import MlflowClient

# No telemetry or catalogue download, no background workers, and no minutes of silent retries.
QUIET = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "15",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
}
_SQLITE = "sqlite:///"


def _sqlite(path: Path) -> str:
    return _SQLITE + path.absolute().as_posix().replace("%", "%25").replace("?", "%3F")


def embedded_uri(out: Path) -> str:
    return _sqlite(out / "mlflow.db")


def database_file(uri: str) -> Path | None:
    """Return the file of a SQLite store, or None for any other kind."""
    return Path(unquote(uri.removeprefix(_SQLITE))) if uri.startswith(_SQLITE) else None


def tracking_uri(out: Path, named: str | None = None, recorded: str | None = None) -> str:
    """Prefer the spec's store, then the environment's, then the one used before, then ``out``'s."""
    uri = named or os.environ.get("MLFLOW_TRACKING_URI") or recorded or embedded_uri(out)
    if uri.startswith("file:") or ("://" not in uri and not uri.startswith("databricks")):
        raise InputError(
            f"the tracking URI {uri!r} is a folder; MLflow needs sqlite:///FILE or a server's URL"
        )
    file = database_file(uri)
    return _sqlite(file) if file else uri


def without_password(uri: str) -> str:
    scheme, _, rest = uri.partition("://")
    return uri if database_file(uri) or "@" not in rest else f"{scheme}://{rest.rpartition('@')[2]}"


def open_client(uri: str) -> "MlflowClient":
    """Import MLflow with its outside calls off, and open the store, creating it if need be."""
    for name, value in QUIET.items():
        os.environ.setdefault(name, value)
    from mlflow import MlflowClient

    if (file := database_file(uri)) is None:
        return MlflowClient(uri)
    # Processes that open a new database together would collide in its migration.
    file.parent.mkdir(parents=True, exist_ok=True)
    with filelock.FileLock(file.with_name(f".{file.name}.lock"), timeout=300):
        client = MlflowClient(uri)
        client.search_experiments(max_results=1)
    return client


def experiment_id(client: "MlflowClient", name: str) -> str:
    """Find or create the experiment. A deleted one keeps its name, so a number is added."""
    from mlflow.exceptions import MlflowException

    file = database_file(client.tracking_uri)
    artifacts = (file.parent / "mlartifacts").as_uri() if file else None
    for attempt in range(1, 1000):
        candidate = name if attempt == 1 else f"{name} ({attempt})"
        if (found := client.get_experiment_by_name(candidate)) is None:
            try:
                return str(client.create_experiment(candidate, artifacts))
            except MlflowException:
                if (found := client.get_experiment_by_name(candidate)) is None:
                    raise
        if found.lifecycle_stage == "active":
            return str(found.experiment_id)
    raise InputError(f"too many deleted MLflow experiments are named {name!r}")
