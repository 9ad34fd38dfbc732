import pytest

from rmdp_dist.distributed.connection import connect
from rmdp_dist.tracking.process import collect_less

collect_less()

# The files whose tests start no Ray and compile little, as patterns below `tests`.
QUICK = (
    "cli/*",
    "distributed/test_cluster_files.py",
    "experiment/test_spec.py",
    "experiment/test_starting.py",
    "mirror/*",
    "models/*",
    "problems/test_environment.py",
    "report/*",
    "tabular/test_inner.py",
    "test_docs.py",
    "transitions/*",
)


def pytest_itemcollected(item):
    if any(item.path.match(f"tests/{pattern}") for pattern in QUICK):
        item.add_marker(pytest.mark.quick)


@pytest.fixture(autouse=True)
def _own_store(monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)


@pytest.fixture(scope="module")
def embedded_ray():
    """One real Ray with two CPUs for a whole test file."""
    with connect(cpus=2):
        yield
