"""Real schedulers, stores and servers on this machine, for `make test-cluster`."""

import tempfile
from pathlib import Path

import psutil
import pytest

import rmdp_dist
from tests.cluster.work import LONG, RUN, SWEEP, bits
from tests.support.runs import HERE


@pytest.fixture(scope="session", autouse=True)
def _only_loopback():
    """Ray's own commands listen on every interface and call outside addresses."""
    if [name for name, state in psutil.net_if_stats().items() if state.isup] != ["lo"]:
        pytest.exit("these tests need a network of loopback alone; use make test-cluster", 2)


@pytest.fixture(scope="session")
def local(tmp_path_factory):
    """The bits of each piece of work on this machine alone."""
    out = tmp_path_factory.mktemp("local")
    return {
        "run": bits(rmdp_dist.run(RUN, HERE, out).dir),
        "long": bits(rmdp_dist.run(LONG, HERE, out).dir),
        "sweep": bits(rmdp_dist.sweep(SWEEP, {"tracking.enabled": False}, out).dir),
    }


@pytest.fixture
def short():
    """A folder whose path leaves room for sockets, and that other users can enter."""
    with tempfile.TemporaryDirectory(prefix="c", dir="/tmp", ignore_cleanup_errors=True) as folder:
        Path(folder).chmod(0o755)
        yield Path(folder)
