"""Running an MLflow server on loopback."""

import contextlib
import os
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator

import psutil

from rmdp_dist.errors import InputError, RmdpError
from rmdp_dist.settings.credentials import with_secrets
from rmdp_dist.tracking.embedded import ARTIFACTS
from rmdp_dist.tracking.store import QUIET, database_file, open_client


def free_port(preferred: int = 0) -> int:
    """Return ``preferred`` if nothing listens on it, or any free port for 0."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", preferred))
        except (OSError, OverflowError):
            raise InputError(f"port {preferred} is in use or not allowed; choose another") from None
        return int(probe.getsockname()[1])


def end_process_tree(pid: int) -> None:
    with contextlib.suppress(psutil.NoSuchProcess):
        family = [parent := psutil.Process(pid), *parent.children(recursive=True)]
        parent.terminate()
        for survivor in psutil.wait_procs(family, timeout=3)[1]:
            with contextlib.suppress(psutil.NoSuchProcess):
                survivor.kill()


def _answers(url: str) -> bool:
    try:
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            f"{url}/health", timeout=2
        ).close()
    except OSError:
        return False
    return True


@contextlib.contextmanager
def mlflow_server(uri: str, port: int) -> Iterator[tuple[str, subprocess.Popen[bytes]]]:
    """Serve the store ``uri`` during the block. Yields its URL and its process once it answers."""
    url = f"http://127.0.0.1:{(port := free_port(port))}"
    command = [sys.executable, "-m", "mlflow", "server"]
    command += ["--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    command += ["--uvicorn-opts", "--log-level warning"]
    if file := database_file(uri):
        open_client(uri)  # which upgrades the store, and finds its artifacts if it has moved
        command += ["--artifacts-destination", str(file.parent / ARTIFACTS)]
    # Other users can read a command line, and the URI may hold a password.
    variables = {**QUIET, **os.environ, "MLFLOW_BACKEND_STORE_URI": with_secrets(uri)}
    process = subprocess.Popen(command, env=variables, stdout=2)
    try:
        deadline = time.monotonic() + 120
        while not _answers(url):
            if process.poll() is not None or time.monotonic() > deadline:
                raise RmdpError("the MLflow server did not start; its messages are above")
            time.sleep(0.2)
        yield url, process
    finally:
        end_process_tree(process.pid)
