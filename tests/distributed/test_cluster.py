"""Several real nodes, and the Jobs API of a real head."""

import json
import os
import shutil
import signal
import sys
from pathlib import Path

import psutil
import pytest

import rmdp_dist
from rmdp_dist.distributed.local_cluster import local_cluster
from rmdp_dist.tracking.folder import Folder
from rmdp_dist.tracking.server import free_port
from tests.support import EXAMPLES
from tests.support.runs import (
    HERE,
    SHORT,
    actors,
    alive,
    finish,
    mlflow_runs,
    start,
    until,
    weights_of,
    write_spec,
)


def test_samplers_spread_over_nodes_and_a_killed_node_changes_nothing(tmp_path):
    spec = {
        **SHORT,
        "method": {"iterations": 120},
        "tracking": {"enabled": False},
        "resources": {"samplers": 2, "checkpoint_seconds": 0},
    }
    expected = weights_of(rmdp_dist.run(spec, HERE, tmp_path / "calm"))
    with local_cluster([0, 1, 1]) as cluster:
        process = start(
            "run",
            write_spec(tmp_path / "spec.yaml", spec),
            "--out",
            tmp_path,
            "--address",
            cluster.address,
        )
        until(lambda: len(Folder(tmp_path / "short-001" / "default" / "seed-0").metrics()) > 5)
        assert len({sampler.ppid() for sampler in actors("Sampler")}) == 2
        cluster.remove_node(next(iter(cluster.worker_nodes)), allow_graceful=False)
        result, messages = finish(process)
    assert weights_of(result) == expected and "lost" in messages


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """`rmdp cluster`, which must end all of its processes when it is told to stop."""
    out = tmp_path_factory.mktemp("cluster")
    ports = "--port=0", "--dashboard-port=0", "--mlflow-port=0"
    process = start("cluster", "--out", out, "--cpus=1", *ports)
    try:
        found = json.loads(process.stdout.readline())
        settings = Path(found["env"])
        assert settings.stat().st_mode & 0o077 == 0
        found["env"] = os.environ | dict(
            line.removeprefix("export ").split("=") for line in settings.read_text().splitlines()
        )
        found["remote"] = (
            f"--remote-out={out}/a b;c",
            f"--python={sys.executable}",
            f"--address={found['jobs']}",
        )
        yield found
        family = psutil.Process(process.pid).children(recursive=True)
    finally:
        process.terminate()
        process.communicate(timeout=120)
    assert process.returncode == 0 and not alive(family) and not settings.exists()


def test_submit_ships_the_users_modules_and_brings_the_results_back(cluster, tmp_path):
    for name in ("reservoir.py", "reservoir.yaml"):
        shutil.copy(EXAMPLES / name, tmp_path)
    result, log = finish(
        start(
            "submit",
            "reservoir.yaml",
            "method.iterations=5",
            *cluster["remote"],
            cwd=tmp_path,
            env=cluster["env"],
        )
    )
    assert (
        "worst-case cost" in log and Path(result["dir"]) == tmp_path / "rmdp-runs" / "reservoir-001"
    )
    here = rmdp_dist.run(
        EXAMPLES / "reservoir.yaml", {**HERE, "method.iterations": 5}, tmp_path / "calm"
    )
    assert weights_of({"runs": [result]}) == weights_of(here)
    (run,) = mlflow_runs(cluster["mlflow"], "reservoir")[1]
    assert (run.info.status, run.data.metrics["worst_case"]) == (
        "FINISHED",
        here.runs[0].worst_case,
    )


def test_submit_sends_a_sweep_with_its_model_file_and_tracks_it_on_the_server(
    cluster, tmp_path, monkeypatch
):
    spec = {
        "name": "radii",
        "problem": {"path": str(EXAMPLES / "machine.csv")},
        "sweep": {"space": {"ambiguity.radius": [0.1, 0.4]}, "metric": "worst_case"},
    }
    result, _ = finish(
        start(
            "submit",
            write_spec(tmp_path / "spec.yaml", spec),
            *cluster["remote"],
            "--out",
            tmp_path,
            env=cluster["env"],
        )
    )
    assert str(EXAMPLES) not in (Path(result["dir"]) / "spec.yaml").read_text()
    runs = mlflow_runs(cluster["mlflow"], "radii")[1]
    assert len(runs) == 4 and {run.info.status for run in runs} == {"FINISHED"}
    monkeypatch.setenv("MLFLOW_TRACKING_URI", cluster["mlflow"])
    assert (
        rmdp_dist.compare("radii", tmp_path).best
        == rmdp_dist.compare(result["dir"], tmp_path).best
        == "trial-001"
    )


def test_submit_returns_the_jobs_exit_status(cluster, tmp_path):
    overrides = "method.iterations=1", "seeds=[0]", "tracking.enabled=false", "resources.samplers=1"
    result, _ = finish(
        start(
            "submit",
            "garnet",
            *overrides,
            *cluster["remote"],
            "--out",
            tmp_path,
            env=cluster["env"],
        ),
        3,
    )
    assert len(Folder.under(Path(result["dir"]), "run")) == 3


def test_ctrl_c_stops_the_job_and_fetches_its_checkpoint(cluster, tmp_path):
    overrides = "seeds=[0]", "arms=null", "method.iterations=1000", "tracking.enabled=false"
    process = start(
        "submit", "inventory", *overrides, *cluster["remote"], "--out", tmp_path, env=cluster["env"]
    )
    until(lambda: "10%" in process.stderr.readline())
    process.send_signal(signal.SIGINT)
    (run,) = Folder.under(Path(finish(process, 1)[0]["dir"]), "run")
    assert run.manifest["status"] == "interrupted" and 100 <= run.restore()[1]["iteration"] < 1000


@pytest.mark.parametrize("command", ["submit", "run"])
def test_a_wrong_token_and_an_unreachable_address_are_explained(cluster, tmp_path, command):
    prefix, arguments = (
        "http://" * (command == "submit"),
        (command, "garnet", "tracking.enabled=false", "--out", tmp_path),
    )
    address = cluster["jobs" if command == "submit" else "address"]
    wrong, _ = finish(
        start(*arguments, "--address", address, env=cluster["env"] | {"RAY_AUTH_TOKEN": "wrong"}), 1
    )
    absent, _ = finish(
        start(*arguments, "--address", f"{prefix}127.0.0.1:{free_port()}", env=cluster["env"]), 1
    )
    assert "RAY_AUTH_TOKEN" in wrong["error"] and "cannot reach Ray" in absent["error"]
