"""Starting a private Ray, or joining a cluster. Every Ray that this project starts starts here."""

import contextlib
import logging
import os
import secrets
import signal
import site
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from urllib.parse import urlsplit

import psutil

from rmdp_dist.distributed import internals
from rmdp_dist.distributed.environ import environment
from rmdp_dist.errors import InputError, RmdpError
from rmdp_dist.spec.sections import Resources

_REAL_HOME = "RMDP_REAL_HOME"
_LOOPBACK_AND_SILENT = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
TOKEN_ADVICE = "set RAY_AUTH_TOKEN or RAY_AUTH_TOKEN_PATH to the cluster's token"


def restore_home() -> None:
    """Give a worker's user code the real HOME in place of the daemons' private one."""
    if _REAL_HOME in os.environ:
        os.environ["HOME"] = os.environ[_REAL_HOME]


@contextlib.contextmanager
def private_ray(token: str | None = None) -> Iterator[dict[str, str]]:
    """Make a Ray started in this block keep to loopback, require a token, and call nobody.

    Yields the environment to start its daemons in. A head asks the cloud's metadata service who
    it is unless its HOME holds ``ray_bootstrap_config.yaml``, so the daemons get a HOME that does.
    """
    secret = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": token or secrets.token_hex(32)}
    with tempfile.TemporaryDirectory(prefix="rmdp-ray-", ignore_cleanup_errors=True) as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}\n")
        try:
            with environment(_LOOPBACK_AND_SILENT | secret), internals.on_loopback():
                internals.reload_token()
                yield {
                    "HOME": home,
                    _REAL_HOME: str(Path.home()),
                    "PYTHONUSERBASE": site.getuserbase(),
                    "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache")),
                    "PATH": os.pathsep.join([os.path.dirname(sys.executable), *os.get_exec_path()]),
                }
        finally:
            internals.reload_token()


def require_reachable(address: str, default_port: int) -> None:
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        host, port = parts.hostname, parts.port or default_port
    except ValueError:
        host = None
    if not host:
        raise InputError(f"{address!r} is not an address of the form host:port")
    try:
        socket.create_connection((host, port), timeout=5).close()
    except OSError as error:
        raise RmdpError(f"cannot reach Ray at {address}: {error.strerror or error}") from None


def _probe(address: str) -> None:
    """`ray.init` retries a wrong address or token for minutes, so ask once in a child first."""
    if "://" in address:
        raise InputError(
            "--address takes the head's host:port, such as "
            f"127.0.0.1:6379; for {address} use rmdp submit"
        )
    require_reachable(address, 6379)
    once = {"RAY_py_gcs_connect_timeout_s": "2", "RAY_gcs_server_request_timeout_seconds": "2"}
    try:
        probe = subprocess.run(
            [sys.executable, "-c", internals.PROBE, address],
            env=os.environ | once,
            capture_output=True,
            text=True,
            timeout=30,
        )
        said = probe.stdout + probe.stderr if probe.returncode else None
    except subprocess.TimeoutExpired as expired:
        said = f"{expired.stdout!r}{expired.stderr!r}"
    if said is not None and ("token" in said.lower() or "authenticat" in said.lower()):
        raise RmdpError(f"Ray at {address} refused the token; {TOKEN_ADVICE}")
    if said is not None:
        raise RmdpError(f"{address} answers, but not as the head of a Ray cluster")


def _init(**arguments: object) -> None:
    import ray

    on_main = threading.current_thread() is threading.main_thread()
    handler = signal.getsignal(signal.SIGTERM)
    try:
        ray.init(logging_level=logging.ERROR, **arguments)
    except (ConnectionError, RuntimeError, ray.exceptions.RayError) as error:
        raise RmdpError(f"cannot start or join Ray: {' '.join(str(error).split()):.400}") from None
    finally:
        if on_main:  # Ray's own handler would exit without a checkpoint
            signal.signal(signal.SIGTERM, handler)


def _is_rays(process: psutil.Process) -> bool:
    try:
        command = " ".join(process.cmdline()[:3]).replace(os.sep, "/")
    except psutil.Error:
        return False
    return command.startswith("ray::") or "-packages/ray/" in command


@contextlib.contextmanager
def ending_descendants(shut_down: Callable[[], None]) -> Iterator[None]:
    """Shut Ray down after the block, and end those of its processes that this leaves behind."""
    before = set(psutil.Process().children(recursive=True))
    try:
        yield
    finally:
        family = list(filter(_is_rays, set(psutil.Process().children(recursive=True)) - before))
        try:
            shut_down()
        finally:
            for process in family:
                with contextlib.suppress(psutil.Error):
                    process.kill()
            psutil.wait_procs(family, timeout=2)


@contextlib.contextmanager
def connect(address: str | None = None, cpus: int | None = None) -> Iterator[None]:
    """Use the Ray that the program already has, or join ``address``, or start one for the block."""
    os.environ.setdefault("RAY_DEDUP_LOGS", "0")  # its notice is longer than the lines it saves
    import ray

    if ray.is_initialized():
        yield
    elif address:
        if address != "auto":
            _probe(address)
        _init(address=address)
        try:
            yield
        finally:
            ray.shutdown()
    else:
        with private_ray() as daemons, ending_descendants(ray.shutdown):
            with environment(daemons):
                # Messages here are small, so a small object store is enough and starts faster.
                _init(
                    address="local",
                    num_cpus=cpus,
                    include_dashboard=False,
                    object_store_memory=2**29,
                )
            yield


def cluster_cpus() -> tuple[int, float]:
    """Return the CPUs that the cluster has now, and the most that it can scale up to."""
    import ray

    present = int(ray.cluster_resources().get("CPU", 0))
    return present, max(present, internals.autoscaler_cpus())


def usable_cpus(resources: Resources) -> int:
    """Return how many CPUs to plan for, refusing a request that can never fit."""
    present, possible = cluster_cpus()
    needed, most = max(resources.samplers or 0, 1), min(possible, resources.cpus or possible)
    if needed > most:
        raise InputError(
            f"resources.samplers: each run needs {needed} CPUs, but only "
            f"{most:g} can ever be available"
        )
    # Asking for more than is present is what makes an autoscaler add nodes.
    return int(max(needed, min(most, resources.cpus or present)))
