"""Which MLflow store to use, and opening it. MLflow itself is imported only on opening."""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

import filelock

from rmdp_dist.errors import InputError, RmdpError, suggestion
from rmdp_dist.settings.credentials import kept_apart, scrubbed, with_secrets
from rmdp_dist.tracking.caller import callers_store
from rmdp_dist.tracking.embedded import ARTIFACTS, BESIDE_TAG, relocate, upgrade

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
_TRAINING_VIEW = {"mlflow.experimentKind": "custom_model_development"}


def _sqlite(path: Path) -> str:
    return _SQLITE + path.absolute().as_posix().replace("%", "%25").replace("?", "%3F")


def embedded_uri(out: Path) -> str:
    return _sqlite(out / "mlflow.db")


def database_file(uri: str) -> Path | None:
    """Return the file of a SQLite store, or None for any other kind."""
    return Path(unquote(uri.removeprefix(_SQLITE))) if uri.startswith(_SQLITE) else None


def tracking_uri(out: Path, named: str | None = None, recorded: str | None = None) -> str:
    """Prefer the spec's store, then the caller's, then the one used before, then ``out``'s.

    The result has no password; `open_client` puts it back.
    """
    uri = kept_apart(named or callers_store() or recorded or embedded_uri(out))
    if uri.startswith("file:") or ("://" not in uri and not uri.startswith("databricks")):
        raise InputError(
            f"the tracking URI {uri!r} is a folder; MLflow needs sqlite:///FILE or a server's URL"
        )
    file = database_file(uri)
    return _sqlite(file) if file else uri


def trouble(error: Exception) -> str:
    """Say in a line why a store failed. Its drivers raise errors of many kinds."""
    cause = scrubbed(" ".join(str(error).split()))
    if re.search(r"\b40[13]\b|password|authenticat", cause, re.IGNORECASE):
        return f"{cause:.160}; a password is never stored, so give it in MLFLOW_TRACKING_URI"
    if isinstance(error, ModuleNotFoundError):
        return f"{cause}; install the driver of that database or artifact store"
    return f"{cause:.300}"


@contextlib.contextmanager
def explained(uri: str) -> Iterator[None]:
    try:
        yield
    except RmdpError:
        raise
    except Exception as error:
        raise RmdpError(f"MLflow at {uri} failed: {trouble(error)}") from None


def open_client(uri: str) -> "MlflowClient":
    """Import MLflow with its outside calls off, and open the store, creating it if need be."""
    for name, value in QUIET.items():
        os.environ.setdefault(name, value)
    from mlflow import MlflowClient

    if (file := database_file(uri)) is None:
        return MlflowClient(with_secrets(uri))
    # Processes that open a new database together would collide in its migration.
    file.parent.mkdir(parents=True, exist_ok=True)
    with filelock.FileLock(file.with_name(f".{file.name}.lock"), timeout=300):
        upgrade(file, uri)
        client = MlflowClient(uri)
        client.search_experiments(max_results=1)
        relocate(file)
    return client


def experiment_id(client: "MlflowClient", name: str) -> str:
    """Find or create the experiment. A deleted one keeps its name, so a number is added."""
    from mlflow.exceptions import MlflowException

    file = database_file(client.tracking_uri)
    artifacts = (file.parent / ARTIFACTS).as_uri() if file else None
    tags = _TRAINING_VIEW | ({BESIDE_TAG: "true"} if file else {})
    for attempt in range(1, 1000):
        candidate = name if attempt == 1 else f"{name} ({attempt})"
        if (found := client.get_experiment_by_name(candidate)) is None:
            try:
                return str(client.create_experiment(candidate, artifacts, tags))
            except MlflowException:
                if (found := client.get_experiment_by_name(candidate)) is None:
                    raise
        if found.lifecycle_stage == "active":
            return str(found.experiment_id)
    raise InputError(f"too many deleted MLflow experiments are named {name!r}")


def runs_page(client: "MlflowClient", name: str | None) -> str:
    """Return the UI's path to the runs of an experiment; by default, of the one used last."""
    experiments = {item.name: item.experiment_id for item in client.search_experiments()}
    if name is not None and name not in experiments:
        raise InputError(f"MLflow has no experiment {name!r}; {suggestion(name, experiments)}")
    if name is not None:
        chosen = experiments[name]
    elif latest := client.search_runs(
        list(experiments.values()), "tags.`rmdp.kind` != ''", max_results=1
    ):
        chosen = latest[0].info.experiment_id
    else:
        return "/#/experiments?workflowType=machine_learning"
    return f"/#/experiments/{chosen}/runs?workflowType=machine_learning"
