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
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from urllib.parse import urlsplit

import psutil

from rmdp_dist.compiled.cpus import available_cpus
from rmdp_dist.distributed import internals
from rmdp_dist.distributed.environ import environment
from rmdp_dist.errors import InputError, RmdpError, RmdpWarning

_REAL_HOME = "RMDP_REAL_HOME"
_LOOPBACK_AND_SILENT = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
TOKEN_ADVICE = "set RAY_AUTH_TOKEN or RAY_AUTH_TOKEN_PATH to the cluster's token"
_CLIENT_ADVICE = (
    "Ray Client (ray://) is not supported, since a broken connection would end the run. Use rmdp "
    "submit --address http://{host}:8265, or run on a node of the cluster with --address auto"
)
_SOCKET_ROOM = 24  # bytes of a socket's path that Ray's own folders and names leave


def short_temp_dir() -> str:
    """Return where Ray may keep its sockets, whose paths are limited to about 104 bytes."""
    named = os.environ.get("RAY_TMPDIR")
    if len(os.fsencode(usual := named or tempfile.gettempdir())) <= _SOCKET_ROOM:
        return usual
    for folder in ("/tmp", "/var/tmp", "/dev/shm"):
        if os.access(folder, os.W_OK):
            if named:
                message = f"RAY_TMPDIR is too long for Ray's sockets, so {folder} is used"
                warnings.warn(message, RmdpWarning, stacklevel=2)
            return folder
    raise RmdpError(f"set RAY_TMPDIR to a folder whose path has at most {_SOCKET_ROOM} bytes")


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
    settings = _LOOPBACK_AND_SILENT | secret | {"RAY_TMPDIR": short_temp_dir()}
    with tempfile.TemporaryDirectory(prefix="rmdp-ray-", ignore_cleanup_errors=True) as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}\n")
        try:
            with environment(settings), internals.on_loopback():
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
    if address.startswith("ray://"):
        raise InputError(_CLIENT_ADVICE.format(host=address[6:].rpartition(":")[0] or address[6:]))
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
        with internals.without_uv():
            ray.init(logging_level=logging.ERROR, **arguments)
    except (ConnectionError, RuntimeError, ray.exceptions.RayError) as error:
        cause = f"cannot start or join Ray: {' '.join(str(error).split()):.400}"
        if arguments["address"] != "local":
            cause += "\n--address needs a Ray node on this machine; from elsewhere use rmdp submit"
        raise RmdpError(cause) from None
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

    if internals.through_client():
        raise InputError(_CLIENT_ADVICE.format(host="HEAD"))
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
        if os.environ.get("RAY_ADDRESS"):
            message = "RAY_ADDRESS is set, but without --address this runs on a private Ray"
            warnings.warn(message, RmdpWarning, stacklevel=3)
        with private_ray() as daemons, ending_descendants(ray.shutdown):
            with environment(daemons):
                # Messages here are small, so a small object store is enough and starts faster.
                _init(
                    address="local",
                    num_cpus=cpus or available_cpus(),
                    include_dashboard=False,
                    object_store_memory=2**29,
                )
            yield
