"""Real Tune and a real MLflow store, on two CPUs."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import rmdp_dist
from rmdp_dist.spec.sections import Sweep
from rmdp_dist.sweeps.space import Space
from rmdp_dist.tracking.folder import Folder
from tests.support import EXAMPLES
from tests.support.runs import GARNET, HERE, SHORT, mlflow_runs, steps_of, weights_of

pytestmark = pytest.mark.usefixtures("embedded_ray")


def weights_in(trial):
    return weights_of({"runs": [{"dir": run.path} for run in Folder.under(Path(trial.dir), "run")]})


def test_a_grid_of_whole_schedules_with_a_failing_trial_and_relative_paths(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLES / "machine.csv", "machine.csv")
    spec = {
        "name": "grid",
        "problem": {"path": "machine.csv"},
        "ambiguity": {"radius": 0.2, "rect": "s"},
        "method": {"iterations": 4, "stop": "iterations"},
        "seeds": [0, 1],
        "tracking": {"uri": "sqlite:///store.db"},
        "sweep": {"space": {"method.step": [0.001, {"kind": "growing", "rate": 10}, -1]}},
    }
    with pytest.warns(UserWarning, match="some trials will fail"):
        result = rmdp_dist.sweep(spec, out="out")
    assert [trial.status for trial in result.trials] == ["finished", "finished", "failed"]
    assert result.metric == "gap" and result.best.params == {
        "method.step": {"kind": "growing", "rate": 10}
    }
    assert result.best.confirmation.seeds == [2, 3]
    assert weights_of(rmdp_dist.run(result.best.spec, HERE, "again")) == weights_in(result.best)

    client, runs = mlflow_runs(f"sqlite:///{tmp_path}/store.db", "grid")
    by_name = {run.info.run_name: run for run in runs}
    assert {name: run.info.status for name, run in by_name.items()} == dict.fromkeys(
        ["grid-001", "trial-001", "trial-002", "confirmation"], "FINISHED"
    ) | {"trial-003": "FAILED"}
    winner = by_name["trial-002"]
    assert (
        winner.data.tags["mlflow.parentRunId"] == result.mlflow_run_id
        and winner.info.run_id == result.best.mlflow_run_id
    )
    assert (winner.data.params["method.step"], winner.data.params["method.step.rate"]) == (
        "{kind: growing, rate: 10}",
        "10",
    )
    assert winner.data.metrics["gap"] == pytest.approx(result.best.value) and steps_of(
        client, winner.info.run_id, "gap"
    ) == [1, 2, 3, 4]
    assert "greater than 0" in by_name["trial-003"].data.tags["rmdp.error"]
    assert list(tmp_path.rglob("*.db")) == [tmp_path / "store.db"]
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///store.db")
    assert (
        rmdp_dist.compare("grid", "out").settings == rmdp_dist.compare(result.dir, "out").settings
    )


def test_trials_with_child_actors_under_asha_match_plain_runs(tmp_path):
    sweep = {
        "space": {"method.step": [30, 0.001, 1e12, 0.002]},
        "asha": {"rungs": 2},
        "confirm": False,
    }
    spec = {**SHORT, "seeds": [0, 1], "resources": {"samplers": 2}, "tracking": {"enabled": False}}
    result = rmdp_dist.sweep({**spec, "sweep": sweep}, out=tmp_path)
    assert [trial.status for trial in result.trials] == ["finished", "stopped", "failed", "stopped"]
    assert (
        "diverged" in result.trials[2].error
        and len(Folder(Path(result.trials[1].dir)).metrics()) == 3
    )
    plain = rmdp_dist.run(spec, {**HERE, "method.step": 30}, tmp_path)
    assert weights_of(plain) == weights_in(result.best)
    assert result.metric == "worst_case" and result.best.value == pytest.approx(
        np.mean([run.worst_case for run in plain.runs])
    )


def test_a_resumed_sweep_judges_by_the_rungs_from_before(tmp_path):
    sweep = {"space": {"method.step": [3, 0.001]}, "asha": {"rungs": 2}, "confirm": False}
    spec = {**GARNET, "method": {"iterations": 4, "stop": "iterations"}, "sweep": sweep}
    first = rmdp_dist.sweep(spec, {"tracking.enabled": False, "resources.cpus": 1}, tmp_path)
    assert [trial.status for trial in first.trials] == ["finished", "stopped"]
    shutil.rmtree(first.trials[1].dir)  # as if it had ended after the first trial
    Folder(Path(first.dir)).update(status="interrupted", searched=False)
    (again,) = rmdp_dist.resume(first.dir).sweeps
    assert again.trials == first.trials


def test_optuna_through_a_storage_uri(tmp_path):
    space = {
        "method.step": {"low": 0.001, "high": 10, "log": True},
        "method.geometry": ["kl", "euclidean"],
    }
    sweep = {
        "space": space,
        "search": "optuna",
        "trials": 6,
        "storage": (tmp_path / "bucket").as_uri(),
        "confirm": False,
    }
    spec = {
        **GARNET,
        "method": {"iterations": 5, "stop": "iterations"},
        "tracking": {"enabled": False},
    }
    result = rmdp_dist.sweep({**spec, "sweep": sweep}, out=tmp_path / "out")
    assert len({trial.params["method.step"] for trial in result.trials}) == 6
    assert result.best.value == min(trial.value for trial in result.trials)
    assert (
        len(list((tmp_path / "bucket").rglob("policy.npz")))
        == len(list((tmp_path / "out").rglob("policy.npz")))
        == 6
    )


def test_a_time_budget_ends_a_random_search(tmp_path):
    sweep = {
        "space": {"method.step": {"low": 1, "high": 2}},
        "search": "random",
        "trials": 50_000,
        "seconds": 15,
        "confirm": False,
    }
    result = rmdp_dist.sweep({**GARNET, "sweep": sweep}, {"tracking.enabled": False}, tmp_path)
    assert len(result.trials) < 50_000 and {trial.status for trial in result.trials} <= {
        "finished",
        "stopped",
    }


def test_a_sweep_that_can_never_fit_is_refused(tmp_path):
    with pytest.raises(rmdp_dist.InputError, match="needs 64 CPUs, but only 2"):
        rmdp_dist.sweep(
            "inventory-step-sweep", {"resources.samplers": 64, "tracking.enabled": False}, tmp_path
        )


def test_grids_include_their_ends_and_random_draws_stay_in_range():
    axes = {"a": {"low": 0.01, "high": 1, "log": True}, "b": {"low": 1, "high": 2, "integer": True}}
    grid, random = (
        Space.of(Sweep(space=axes, search=name), ["x", "y"]) for name in ("grid", "random")
    )
    assert [tuple(grid.values(grid.point(k)).values()) for k in range(grid.size)] == [
        (arm, a, b) for arm in "xy" for a in (0.01, 0.1, 1) for b in (1, 2)
    ]
    drawn = [random.values(random.point(k)) for k in range(400)]
    assert {item["b"] for item in drawn} == {1, 2} and 0.4 < np.mean(
        [0.01 <= item["a"] < 0.1 for item in drawn]
    ) < 0.6
