"""Every use of Ray's private interfaces. `tests/test_internals.py` fails if one changes."""

import contextlib
import json
import logging
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ray.job_submission import JobSubmissionClient

# A program that asks the head at its first argument for the nodes, once.
PROBE = (
    "import sys; from ray._raylet import GcsClient; "
    "GcsClient(address=sys.argv[1]).get_all_node_info(timeout=3)"
)
_REQUEST_LIMIT = 60.0


def reload_token() -> None:
    """Make Ray read its token from the environment again."""
    from ray._private.authentication_test_utils import reset_auth_token_state

    reset_auth_token_state()


@contextlib.contextmanager
def _switched_off(name: str) -> Iterator[None]:
    """Ray read these settings from the environment when it was imported."""
    from ray._private import ray_constants

    was = getattr(ray_constants, name)
    setattr(ray_constants, name, False)
    try:
        yield
    finally:
        setattr(ray_constants, name, was)


def on_loopback() -> contextlib.AbstractContextManager[None]:
    """Keep a Ray started in the block to 127.0.0.1."""
    return _switched_off("ENABLE_RAY_CLUSTER")


def without_uv() -> contextlib.AbstractContextManager[None]:
    """Under `uv run`, Ray would upload the current folder and build each worker's environment."""
    name = "RAY_ENABLE_UV_RUN_RUNTIME_ENV"
    return contextlib.nullcontext() if name in os.environ else _switched_off(name)


def upload_for_the_driver_alone(job: str) -> str:
    """Return the variable that keeps a job's uploaded folder out of its workers' environment.

    They get their files from the driver. A second node on the head's machine would also unpack
    the upload in the head's own folder, and later delete it under the driver.
    """
    from ray._private.runtime_env.constants import RAY_JOB_CONFIG_JSON_ENV_VAR

    config = {"runtime_env": {}, "metadata": {"job_submission_id": job, "job_name": job}}
    return f"{RAY_JOB_CONFIG_JSON_ENV_VAR}={json.dumps(config)}"


def started_here() -> bool:
    """Whether this process started the Ray that it uses, which then cannot grow."""
    from ray._private import worker

    return bool(worker._global_node is not None and worker._global_node.is_head())


def through_client() -> bool:
    """Whether the program reached its Ray by a ray:// address."""
    from ray._private.client_mode_hook import client_mode_should_convert

    return bool(client_mode_should_convert())


def autoscaler_most(name: str) -> float:
    """Return the most of a resource that the autoscaler may start, or 0 if it does not say."""
    from ray._private.state import state
    from ray.exceptions import RayError

    try:
        return float((state.get_max_resources_from_cluster_config() or {}).get(name, 0))
    except RayError:
        return 0.0


def raise_flag(key: str) -> None:
    """Set a flag that every node can see."""
    from ray.experimental import internal_kv

    internal_kv._internal_kv_put(key, b"set")


def flag_is_raised(key: str) -> bool:
    from ray.experimental import internal_kv

    return bool(internal_kv._internal_kv_exists(key))


def jobs_client(address: str) -> "JobSubmissionClient":
    """Return a quiet client of the Jobs API whose requests have a time limit."""
    from ray.job_submission import JobSubmissionClient

    for name in (
        "dashboard.modules.dashboard_sdk",
        "dashboard.modules.job.sdk",
        "_private.runtime_env.packaging",
    ):
        logging.getLogger(f"ray.{name}").setLevel(logging.WARNING)

    class Impatient(JobSubmissionClient):
        def _do_request(self, *arguments: object, **options: object) -> object:
            return super()._do_request(*arguments, **{"timeout": (5, _REQUEST_LIMIT), **options})

    return Impatient(address)
