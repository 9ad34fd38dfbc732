"""Finding the calling program's place in MLflow, without importing MLflow."""

import os
import sys

from rmdp_dist.tracking.records import Caller


def callers_store() -> str | None:
    """Return the store that the environment names, or that holds the program's active run."""
    mlflow = sys.modules.get("mlflow")
    if mlflow is not None and mlflow.active_run() is not None:
        return str(mlflow.get_tracking_uri())
    return os.environ.get("MLFLOW_TRACKING_URI") or None


def current_caller() -> Caller:
    mlflow = sys.modules.get("mlflow")
    if mlflow is not None and (active := mlflow.active_run()) is not None:
        return Caller(run_id=active.info.run_id)
    return Caller(
        experiment=os.environ.get("MLFLOW_EXPERIMENT_NAME") or None,
        experiment_id=os.environ.get("MLFLOW_EXPERIMENT_ID") or None,
        run_id=os.environ.get("MLFLOW_RUN_ID") or None,
    )
