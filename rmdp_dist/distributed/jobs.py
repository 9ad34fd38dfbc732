"""Ray's Jobs API: starting a command on a cluster, following it, and fetching a folder."""

import asyncio
import contextlib
import shlex
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from rmdp_dist.distributed.connection import TOKEN_ADVICE, require_reachable
from rmdp_dist.distributed.environ import environment
from rmdp_dist.distributed.internals import jobs_client, upload_for_the_driver_alone
from rmdp_dist.distributed.parcel import unpack
from rmdp_dist.errors import InputError, RmdpError

if TYPE_CHECKING:
    from ray.job_submission import JobDetails, JobSubmissionClient

_MOST_UPLOADED, _FOR_EACH_FILE = 100 * 2**20, 512  # bytes of Ray's zip, which is not compressed


@contextlib.contextmanager
def explained(address: str) -> Iterator[None]:
    """Turn the client's failures into messages that name the address."""
    from ray.exceptions import AuthenticationError

    try:
        yield
    except AuthenticationError:
        raise RmdpError(f"Ray at {address} needs another token; {TOKEN_ADVICE}") from None
    except (OSError, RuntimeError, ValueError) as error:
        if isinstance(error, RmdpError):
            raise
        raise RmdpError(
            f"the Jobs API at {address} failed: {' '.join(str(error).split()):.300}"
        ) from None


def _check_size(folder: Path) -> None:
    sizes = {path: path.stat().st_size for path in folder.rglob("*") if path.is_file()}
    if (total := sum(sizes.values()) + _FOR_EACH_FILE * len(sizes)) > _MOST_UPLOADED:
        largest = max(sizes, key=sizes.__getitem__)
        raise InputError(
            f"the job's files have {total / 2**20:.0f} MiB, and Ray's Jobs API takes "
            f"{_MOST_UPLOADED // 2**20}. The largest is {largest.name}, with "
            f"{sizes[largest] / 2**20:.0f} MiB. Make a model smaller with rmdp convert --out "
            "FILE.parquet, or copy the files to the head and use rmdp run --address auto there"
        )


def start(address: str, job: str, command: list[str], folder: str) -> "JobSubmissionClient":
    """Upload ``folder``, and run ``command`` in it under the id ``job``."""
    _check_size(Path(folder))
    require_reachable(address, 443 if address.startswith("https") else 80)
    # The first two would otherwise take precedence over the address that the user gave.
    with environment(
        {
            "RAY_ADDRESS": address,
            "RAY_API_SERVER_ADDRESS": address,
            "RAY_RUNTIME_ENV_IGNORE_GITIGNORE": "1",
        }
    ):
        client = jobs_client(address)
        client.submit_job(
            entrypoint="exec " + shlex.join(["env", upload_for_the_driver_alone(job), *command]),
            submission_id=job,
            runtime_env={"working_dir": folder, "env_vars": {"RAY_JOB_STOP_WAIT_TIME_S": "45"}},
        )
    return client


def follow(
    client: "JobSubmissionClient", job: str, stop: threading.Event, start_limit: float
) -> "JobDetails":
    """Copy the job's log to standard error until it ends; return its final record."""

    async def copy_log() -> None:
        async for text in client.tail_job_logs(job):
            print(text, end="", file=sys.stderr, flush=True)

    def stream() -> None:
        with contextlib.suppress(Exception):  # the polling below reports a lost connection
            asyncio.run(copy_log())

    (copier := threading.Thread(target=stream, daemon=True)).start()
    info = _wait(client, job, stop, start_limit)
    copier.join(10)
    return info


def _wait(
    client: "JobSubmissionClient", job: str, stop: threading.Event, start_limit: float
) -> "JobDetails":
    deadline, stopped = time.monotonic() + start_limit, False
    while not (info := client.get_job_info(job)).status.is_terminal():
        if info.status == "PENDING" and time.monotonic() > deadline:
            client.stop_job(job)
            raise RmdpError(
                f"the job did not start in {start_limit:g} s "
                f"(resources.start_timeout): {info.message}"
            )
        if stop.is_set() and not stopped:
            stopped = client.stop_job(job)
        time.sleep(0.3)
    return info


def fetch(
    client: "JobSubmissionClient",
    python: str,
    remote: str,
    job: str,
    target: Path,
    start_limit: float,
) -> bool:
    """Copy the experiment in ``remote`` to ``target``; return whether there was one.

    The Jobs API serves only logs, so a second job prints the folder.
    """
    parcel = client.submit_job(
        entrypoint=shlex.join([python, "-m", "rmdp_dist.distributed.parcel", remote]),
        submission_id=f"{job}-results",
    )
    _wait(client, parcel, threading.Event(), start_limit)
    return unpack(client.get_job_logs(parcel), target)
