"""A store that moves or is old, the caller's experiment and run, and policies as models."""

import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pytest

import rmdp_dist
from rmdp_dist.tracking.folder import Folder
from rmdp_dist.tracking.store import QUIET, embedded_uri, open_client, runs_page
from tests.support import EXAMPLES
from tests.support.runs import GARNET, HERE, SHORT, invoke, known_spec, mlflow_runs

LOCAL = {"resources.samplers": 0}


@pytest.fixture
def mlflow(monkeypatch):
    for name, value in QUIET.items():
        monkeypatch.setenv(name, value)
    import mlflow

    yield mlflow
    mlflow.set_tracking_uri(None)


def test_a_copied_folder_keeps_its_artifacts_and_leaves_the_old_one_alone(tmp_path, monkeypatch):
    old, new = tmp_path / "old", tmp_path / "new place%20"
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "ours")
    (first,) = rmdp_dist.run(GARNET, {**LOCAL, "tracking.uri": embedded_uri(old)}, old).runs
    with sqlite3.connect(old / "mlflow.db") as database:  # as a store of format 1 has no tags
        database.execute("DELETE FROM experiment_tags")
    shutil.copytree(old, new)
    before = {path: path.stat().st_mtime_ns for path in old.rglob("*")}
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "another")  # a run stays where it began
    rmdp_dist.evaluate(new / "garnet-001", levels=2)
    assert before == {path: path.stat().st_mtime_ns for path in old.rglob("*")}
    shutil.rmtree(old)
    client, (run,) = mlflow_runs(new, "ours")
    held = {item.path for item in client.list_artifacts(first.mlflow_run_id)}
    assert {"policy.npz", "stress"} <= held and run.data.tags["rmdp.folder"].startswith(str(new))
    assert client.get_experiment_by_name("ours").artifact_location == (new / "mlartifacts").as_uri()
    assert runs_page(client, None).startswith(f"/#/experiments/{run.info.experiment_id}/runs?")


def test_an_older_store_is_upgraded_after_a_backup_and_a_newer_one_is_left(tmp_path, mlflow):
    import sqlalchemy
    from alembic import command
    from alembic.script import ScriptDirectory
    from mlflow.store.db.utils import _get_alembic_config
    from mlflow.store.tracking.dbmodels.initial_models import Base

    def revision(file):
        return sqlite3.connect(file).execute("SELECT * FROM alembic_version").fetchone()[0]

    uri, file = embedded_uri(tmp_path), tmp_path / "mlflow.db"
    Base.metadata.create_all(sqlalchemy.create_engine(uri))
    scripts = ScriptDirectory.from_config(config := _get_alembic_config(uri))
    command.upgrade(config, older := list(scripts.walk_revisions())[25].revision)
    with sqlite3.connect(file) as database:
        database.execute(
            "INSERT INTO experiments (experiment_id, name, lifecycle_stage) "
            "VALUES (7, 'kept', 'active')"
        )
    with pytest.warns(UserWarning, match="mlflow-backup-001.db"):
        assert open_client(uri).get_experiment("7").name == "kept"
    assert revision(tmp_path / "mlflow-backup-001.db") == older != revision(file)
    with sqlite3.connect(file) as database:
        database.execute("UPDATE alembic_version SET version_num = 'future'")
    with pytest.raises(rmdp_dist.RmdpError, match="newer MLflow"):
        open_client(uri)


def test_runs_nest_under_the_callers_and_each_policy_is_a_model(tmp_path, mlflow, monkeypatch):
    monkeypatch.chdir(tmp_path)
    client = open_client(uri := embedded_uri(tmp_path / "mine"))
    mlflow.set_tracking_uri(uri)
    pendulum = known_spec("Pendulum-v1", {"g": [9, 11]})
    arms = {
        "inventory": SHORT,
        "table": {"problem": {"path": str(EXAMPLES / "machine.csv")}, "ambiguity": {"radius": 0.2}},
        "garnet": GARNET,
        "pendulum": pendulum,
        "history": pendulum | {"policy": {"history": 2}},
        "tuple": known_spec("Blackjack-v1", {"action_noise": [0, 0.5]}, check=False),
        "masked": known_spec("Taxi-v4", {"action_noise": [0, 0.5]}, check=False),
    }
    arms = {name: {k: x for k, x in arm.items() if k != "name"} for name, arm in arms.items()}
    experiment = client.create_experiment("mine", (tmp_path / "artifacts").as_uri())
    with mlflow.start_run(experiment_id=experiment) as parent:
        spec = {"problem": {}, "arms": arms}
        runs = {run.arm: run for run in rmdp_dist.run(spec, LOCAL, tmp_path / "out").runs}
        assert client.get_run(parent.info.run_id).info.status == "RUNNING"
    nested = client.search_runs([experiment], f"tags.mlflow.parentRunId = '{parent.info.run_id}'")
    assert len(nested) == len(arms) and not (tmp_path / "out" / "mlflow.db").exists()
    assert not [x for x in (tmp_path / "artifacts").rglob("*") if x.suffix in (".pkl", ".pickle")]

    def both(arm):
        model = mlflow.pyfunc.load_model(f"runs:/{runs[arm].mlflow_run_id}/policy")
        assert model.metadata.signature.outputs
        return model.predict, rmdp_dist.load_policy(runs[arm].dir).predict

    angles = np.random.default_rng(0).normal(size=(5, 3))
    for arm, given in (
        ("inventory", [[3.0], [-20.0]]),
        ("table", ["worn", "good"]),
        ("garnet", np.arange(10)),
        ("pendulum", angles),
        ("pendulum", angles.astype("f4")),
    ):
        theirs, ours = both(arm)
        assert np.array_equal(theirs(given), ours(given)[0]), arm
    assert not np.array_equal(theirs(angles, params={"deterministic": False}), ours(angles)[0])
    with pytest.raises(mlflow.MlflowException, match="schema"):
        theirs(angles[:, :2])

    theirs, ours = both("history")
    memory, state, angles = np.zeros((5, 8)), None, angles.astype("f4")
    for step in range(3):
        found = theirs({"observation": angles * step, "memory": memory})
        action, state = ours(angles * step, state, [step == 0] * 5)
        memory = found["memory"]
        assert np.array_equal(found["action"], action) and np.array_equal(memory, state)
    theirs, ours = both("tuple")
    hands = np.array([12, 20]), np.array([3, 10]), np.array([0, 1])
    assert np.array_equal(
        theirs({f"observation.{k}": x for k, x in enumerate(hands)}), ours(hands)[0]
    )
    only = np.eye(6, dtype=bool)[[4, 2]]
    assert both("masked")[0]({"observation": np.array([7, 9]), "mask": only}).tolist() == [4, 2]

    version = mlflow.register_model(
        f"runs:/{runs['table'].mlflow_run_id}/policy", "machine"
    ).version
    assert mlflow.pyfunc.load_model(f"models:/machine/{version}").predict(["broken"]).tolist() == [
        "repair"
    ]


def test_a_copy_in_storage_resumes_on_another_disk_and_a_job_id_finds_it(tmp_path):
    spec = {**SHORT, "storage": str(tmp_path / "bucket")}
    first = rmdp_dist.run(spec, HERE, tmp_path / "a", job_id="seven")
    rmdp_dist.evaluate(first.dir, over=["levels"], levels=2)
    more = {"method.iterations": 9}
    (longer,) = rmdp_dist.resume(first.storage, more, out=tmp_path / "b").runs
    (direct,) = rmdp_dist.run(SHORT, HERE | more, tmp_path / "c").runs
    assert longer.worst_case == direct.worst_case and longer.dir.startswith(str(tmp_path / "b"))
    assert not list((tmp_path / "bucket").rglob("stress/*")) and list(
        (tmp_path / "bucket").rglob("stress-at-6/*")
    )

    with pytest.warns(rmdp_dist.RmdpWarning, match="trained further"):
        rmdp_dist.run(spec, HERE, tmp_path / "a", job_id="seven")
    (again,) = rmdp_dist.run(spec, HERE, tmp_path / "d", job_id="seven").runs
    for out in ("a", "d"):
        assert [root.path.name for root in Folder.roots_in(tmp_path / out)] == ["short-001"]
    assert Folder(Path(again.dir)).metrics() == Folder(Path(longer.dir)).metrics()
    with pytest.raises(rmdp_dist.InputError, match="another method"):
        rmdp_dist.run(spec, HERE | more, tmp_path / "a", job_id="seven")
    assert "set storage=s3://bucket/x" in invoke("run", "garnet", "--out", "s3://bucket/x").stderr
    assert "holds no runs" in invoke("resume", (tmp_path / "none").as_uri()).stderr
