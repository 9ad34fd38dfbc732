"""A real MLflow, as an embedded store and as a server."""

import contextlib
import json
import signal
import urllib.request
from pathlib import Path

import pytest

import rmdp_dist
from rmdp_dist.tracking.folder import Folder
from rmdp_dist.tracking.server import free_port, mlflow_server
from rmdp_dist.tracking.store import embedded_uri
from tests.support.runs import (
    GARNET,
    SHORT,
    finish,
    invoke,
    mlflow_runs,
    start,
    steps_of,
    until,
    write_spec,
)

LOCAL = {"resources.samplers": 0}


def test_four_commands_at_once_on_a_new_store_and_its_ui(tmp_path):
    out, spec = tmp_path / "a b%20c?", write_spec(tmp_path / "spec.yaml", GARNET)
    processes = [
        start("run", spec, "resources.samplers=0", "--out", out, cwd=tmp_path) for _ in range(4)
    ]
    results = [finish(process)[0] for process in processes]
    client, runs = mlflow_runs(out, "garnet")
    assert {run.info.run_id for run in runs} == {
        result["runs"][0]["mlflow_run_id"] for result in results
    }
    assert len({result["dir"] for result in results}) == len(runs) == 4 and {
        item.name for item in tmp_path.iterdir()
    } == {out.name, "spec.yaml"}
    rows = Folder(Path(results[0]["runs"][0]["dir"])).metrics()
    for key in ("lower", "upper"):
        history = sorted(
            client.get_metric_history(runs[0].info.run_id, key), key=lambda point: point.step
        )
        assert [point.value for point in history] == [row[key] for row in rows]

    ui = start("ui", "--out", out, "--port=0")
    try:
        url = json.loads(ui.stdout.readline())["url"]
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(
            f"{url}/api/2.0/mlflow/experiments/get-by-name?experiment_name=garnet"
        ) as answer:
            assert (
                url.startswith("http://127.0.0.1:")
                and json.load(answer)["experiment"]["name"] == "garnet"
            )
    finally:
        ui.terminate()
        ui.communicate(timeout=60)
    assert ui.returncode == 0


def test_parameters_metrics_artifacts_and_stress_tests_arrive_and_can_be_refilled(tmp_path):
    name = "it's = 100% [odd]"
    (run,) = rmdp_dist.run({**SHORT, "name": name, "arms": {"a/b (c)": {}}}, LOCAL, tmp_path).runs
    rmdp_dist.evaluate(run.dir, over=["levels"], levels=3)
    client, (found,) = mlflow_runs(tmp_path, name)
    assert (
        found.info.run_id == run.mlflow_run_id and found.data.params["ambiguity.radius"] == "15.0"
    )
    assert found.data.metrics["worst_case"] == run.worst_case
    assert {item.path for item in client.list_artifacts(run.mlflow_run_id)} == {
        "metrics.parquet",
        "policy",
        "policy.npz",
        "run.json",
        "spec.yaml",
        "stress",
    }

    client.delete_experiment(found.info.experiment_id)
    assert invoke("sync", tmp_path).exit_code == invoke("sync", run.dir).exit_code == 0
    (refilled,) = mlflow_runs(tmp_path, f"{name} (2)")[1]
    assert refilled.data.metrics == found.data.metrics
    assert steps_of(client, refilled.info.run_id, "training") == [1, 2, 3, 4, 5, 6]
    assert steps_of(client, refilled.info.run_id, "stress/levels-001/mean") == [0, 1, 2]


def test_an_outage_neither_stalls_training_nor_loses_a_metric(tmp_path):
    store, port, iterations = embedded_uri(tmp_path / "server"), free_port(), 300
    spec = {
        **SHORT,
        "method": {"iterations": iterations, "episodes": 256},
        "resources": {"samplers": 0, "checkpoint_seconds": 0},
    }
    folder = Folder(tmp_path / "short-001" / "default" / "seed-0")
    with contextlib.ExitStack() as cleanup, mlflow_server(store, port) as (url, _):
        process = start(
            "run",
            write_spec(tmp_path / "spec.yaml", spec),
            f"tracking.uri={url}",
            "tracking.wait=0",
            "--out",
            tmp_path,
        )
        until(folder.metrics)
        process.send_signal(signal.SIGSTOP)  # or it would end before the tracking has begun
        cleanup.callback(process.send_signal, signal.SIGCONT)
        until(lambda: folder.mlflow_run_id and mlflow_runs(url, "short")[1][0].data.metrics)
    result, messages = finish(process)
    assert messages.count("Warning: MLflow at") == 1 and f"rmdp sync {result['dir']}" in messages
    with mlflow_server(store, port):
        assert (
            0
            < len(steps_of(mlflow_runs(url, "short")[0], folder.mlflow_run_id, "training"))
            < iterations
        )
        assert invoke("sync", result["dir"]).exit_code == 0
        client, (run,) = mlflow_runs(url, "short")
        assert run.info.status == "FINISHED" and steps_of(
            client, run.info.run_id, "training"
        ) == list(range(1, iterations + 1))


def test_a_folder_is_not_a_tracking_uri(tmp_path):
    with pytest.raises(rmdp_dist.InputError, match="needs sqlite"):
        rmdp_dist.run(SHORT, {"tracking.uri": "./mlruns"}, tmp_path)
