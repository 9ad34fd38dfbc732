"""Whole commands, each with a Ray of its own, stopped part-way."""

import os
import signal
from pathlib import Path

import psutil
import pytest

import rmdp_dist
from rmdp_dist.tracking.folder import Folder
from tests.support.runs import (
    BRIEF,
    GARNET,
    HERE,
    alive,
    finish,
    mlflow_runs,
    start,
    steps_of,
    until,
    weights_of,
    write_spec,
)

ITERATIONS = 300
SPEC = {
    "name": "neural",
    "problem": {"kind": "cartpole", "horizon": 200},
    "method": {"iterations": ITERATIONS},
    "evaluation": {**BRIEF, "horizon": 200},
    "resources": {"checkpoint_seconds": 1000, "samplers": 1},
}


def stop(process, number, group=False):
    """Signal a command, and require that every process of its family ends."""
    family = psutil.Process(process.pid).children(recursive=True)
    agents = [item for item in family if "Agent" in item.name()]
    (os.killpg if group else os.kill)(process.pid, number)
    messages = finish(process, 1)[1] if number != signal.SIGKILL else process.wait()
    if number == signal.SIGKILL:
        # Ray's two agents take a minute to notice; everything of ours must go by itself.
        for agent in alive(agents):
            agent.kill()
        until(lambda: not alive(family), 90)
    assert len(family) > 3 and not alive(family)
    return messages


def test_ctrl_c_sigterm_and_sigkill_all_resume_to_the_same_policy_and_mlflow_run(tmp_path):
    expected = weights_of(rmdp_dist.run(SPEC, HERE, tmp_path / "calm"))
    out, often = tmp_path / "out", "resources.checkpoint_seconds=0"
    folder = Folder(out / "neural-001" / "default" / "seed-0")

    process = start(
        "run", write_spec(tmp_path / "spec.yaml", SPEC), "--out", out, start_new_session=True
    )
    until(lambda: "20%" in process.stderr.readline())
    with pytest.raises(rmdp_dist.InputError, match="in use"):
        rmdp_dist.resume(out)
    assert f"rmdp resume {out}/neural-001" in stop(process, signal.SIGINT, group=True)
    assert (
        folder.restore()[1]["iteration"] >= ITERATIONS / 5
        and mlflow_runs(out, "neural")[1][0].info.status == "KILLED"
    )

    for number in (signal.SIGTERM, signal.SIGKILL):
        reached, process = len(folder.metrics()), start("resume", folder.path, often)
        until(lambda before=reached: len(folder.metrics()) > before)
        stop(process, number)
        assert (
            len(folder.metrics()) < ITERATIONS
            and mlflow_runs(out, "neural")[1][0].info.status == "KILLED"
        )

    result, _ = finish(start("resume", out, "resources.samplers=0"))
    client, (run,) = mlflow_runs(out, "neural")
    assert weights_of(result) == expected
    assert (run.info.run_id, run.info.status) == (result["runs"][0]["mlflow_run_id"], "FINISHED")
    assert steps_of(client, run.info.run_id, "training") == list(range(1, ITERATIONS + 1))


def test_a_killed_sweep_resumes_without_repeating_finished_trials(tmp_path):
    sweep = {"space": {"method.step": {"low": 0.1, "high": 9}}, "search": "optuna", "trials": 8}
    spec = {
        **GARNET,
        "method": {"stop": "iterations", "iterations": 1500},
        "sweep": sweep,
        "tracking": {"every": 100},
    }
    process = start("sweep", write_spec(tmp_path / "spec.yaml", spec), "--out", tmp_path)

    def finished():
        trials = [Folder(path.parent) for path in tmp_path.glob("garnet-001/trial-*/run.json")]
        return {
            trial.path: trial.metrics()
            for trial in trials
            if trial.manifest["status"] == "finished"
        }

    until(lambda: len(finished()) >= 2)
    stop(process, signal.SIGKILL)
    before = finished()
    process = start("resume", tmp_path / "garnet-001")
    until(lambda: len(finished()) > len(before))
    family = psutil.Process(process.pid).children(recursive=True)
    result, _ = finish(process)
    assert not alive(family)
    assert len(before) < 8 == len(finished()) and before.items() <= finished().items()
    client, runs = mlflow_runs(tmp_path, "garnet")
    assert len(runs) == 10 and {run.info.status for run in runs} == {"FINISHED"}
    assert all(
        steps_of(client, trial["mlflow_run_id"], "gap") == list(range(100, 1501, 100))
        for trial in result["trials"]
    )
    assert Path(result["best"]["spec"]).exists()


def test_sigterm_makes_running_trials_write_a_checkpoint(tmp_path):
    spec = {
        **GARNET,
        "method": {"stop": "iterations", "iterations": 10**7},
        "resources": {"checkpoint_seconds": 1e6},
        "tracking": {"enabled": False},
        "sweep": {"space": {"method.step": [1, 2, 3, 4]}},
    }
    run = Folder(tmp_path / "garnet-001" / "trial-001" / "seed-0")
    process = start("sweep", write_spec(tmp_path / "spec.yaml", spec), "--out", tmp_path)
    until(lambda: (run.path / "run.json").exists() and run.manifest["status"] == "running")
    assert "rmdp resume" in stop(process, signal.SIGTERM)
    assert run.manifest["status"] == "interrupted" and run.restore()[1]["iteration"] > 0
