"""S3 through moto's server, and an MLflow server on PostgreSQL with its artifacts there."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import quote

import boto3
import pytest

import rmdp_dist
from rmdp_dist.tracking.folder import Folder
from rmdp_dist.tracking.store import open_client
from tests.cluster.work import BIN, LONG, LONG_SWEEP, Service, begin, bits, run_both
from tests.support.runs import SHORT, finish, mlflow_runs, start, write_spec

PASSWORD, KEY = "s3cr3t/p@ss:w0rd", "an-aws-secret-key"
DATABASE = f"postgresql://team:{quote(PASSWORD, safe='')}@127.0.0.1:5432/postgres"


@pytest.fixture
def s3(short, monkeypatch):
    variables = {"AWS_ACCESS_KEY_ID": "team", "AWS_SECRET_ACCESS_KEY": KEY}
    variables |= {"AWS_ENDPOINT_URL": "http://127.0.0.1:9000", "AWS_DEFAULT_REGION": "us-east-1"}
    for name, value in (variables | {"AWS_EC2_METADATA_DISABLED": "true"}).items():
        monkeypatch.setenv(name, value)
    with Service([BIN / "moto_server", "-H", "127.0.0.1", "-p", 9000], short / "s3.log", port=9000):
        (client := boto3.Session().client("s3")).create_bucket(Bucket="team")
        yield client


def _keys(s3):
    pages = s3.get_paginator("list_objects_v2").paginate(Bucket="team")
    return [item["Key"] for page in pages for item in page.get("Contents", [])]


def _content(s3, folder):
    stored = [s3.get_object(Bucket="team", Key=key)["Body"].read() for key in _keys(s3)]
    return b"".join(stored + [path.read_bytes() for path in folder.rglob("*") if path.is_file()])


def test_a_run_and_a_sweep_are_copied_whole(s3, short, local):
    found = run_both(short / "job", local, f"storage=s3://team:{KEY}@team/runs")
    assert KEY.encode() not in _content(s3, short / "job" / "out") and KEY not in str(found)
    for (result, _), name in zip(found, ("run", "sweep"), strict=True):
        again, _ = finish(start("resume", result["storage"], "--out", short / "elsewhere"))
        assert bits(again["dir"]) == local[name] and "elsewhere" in again["dir"]
    refused, _ = finish(begin(LONG, short / "job", "storage=s3://no-such-bucket/runs"), 2)
    assert "cannot write to s3://no-such-bucket" in refused["error"]


@pytest.mark.parametrize("spec", [LONG, LONG_SWEEP], ids=["run", "sweep"])
def test_a_killed_job_resumes_from_s3_with_its_folder_gone(s3, short, local, spec):
    path = write_spec(short / "spec.yaml", {**spec, "storage": "s3://team/runs"})
    verb = "sweep" if "sweep" in spec else "run"
    with Service([BIN / "rmdp", verb, path, "--out", short / "out"], short / "job.log") as job:
        job.wait_for(lambda: any(key.endswith("/checkpoint.npz") for key in _keys(s3)))
    assert not any(key.endswith("policy.npz") for key in _keys(s3))
    (run,) = (path.parent for path in (short / "out").rglob("metrics.parquet"))
    begun = Folder(run).metrics()[0]
    shutil.rmtree(short / "out")
    result, _ = finish(start("resume", "s3://team/runs", "--out", short / "new"))
    assert [*bits(result["dir"]).values()] == [*local["long"].values()]
    (run,) = Folder.under(Path(result["dir"]), "run")
    assert run.metrics()[0] == begun  # with its time, so it did not start again
    assert any(key.endswith("policy.npz") for key in _keys(s3))


@pytest.fixture
def postgres(short):
    programs, data = max(Path("/usr/lib/postgresql").glob("*/bin")), short / "pg"
    data.mkdir()
    shutil.chown(data, "postgres")
    (short / "password").write_text(PASSWORD)
    create = [
        programs / "initdb",
        "-U",
        "team",
        "-A",
        "scram-sha-256",
        f"--pwfile={short}/password",
    ]
    subprocess.run([*create, data], user="postgres", cwd=short, check=True, capture_output=True)
    serve = [programs / "postgres", "-D", data, "-k", data, "-h", "127.0.0.1"]
    with Service(serve, short / "pg.log", user="postgres", cwd=short) as server:
        server.wait_for(lambda: "ready to accept" in server.log.read_text())
        yield


@pytest.mark.usefixtures("postgres")
def test_a_teams_mlflow_takes_runs_sweeps_and_models(s3, short, local, monkeypatch):
    url, job = "http://127.0.0.1:5000", short / "job"
    serve = [BIN / "mlflow", "server", "--workers=1", "--artifacts-destination=s3://team/mlflow"]
    env = os.environ | {"MLFLOW_BACKEND_STORE_URI": DATABASE}
    with Service(
        serve, short / "mlflow.log", env | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}, 5000
    ):
        monkeypatch.setenv("MLFLOW_TRACKING_URI", url)
        monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "the team's")
        (trained, _), (swept, _) = run_both(job, local, "tracking.enabled=true")
        runs = mlflow_runs(url, "the team's")[1]
        assert len(runs) == 2 + 1 + 3 + 1 and {run.info.status for run in runs} == {"FINISHED"}
        first = trained["runs"][0]
        assert any(
            key.endswith(f"{first['mlflow_run_id']}/artifacts/policy/MLmodel") for key in _keys(s3)
        )
        for run_id, folder in (
            (first["mlflow_run_id"], first["dir"]),
            (swept["best"]["mlflow_run_id"], f"{swept['best']['dir']}/seed-0"),
        ):
            program = (
                f"import mlflow; found = mlflow.register_model('runs:/{run_id}/policy', 'p'); "
                "model = mlflow.pyfunc.load_model(f'models:/p/{found.version}'); "
                "print(model.predict([[1.], [-9.]]))"
            )
            said = subprocess.check_output([sys.executable, "-c", program], text=True)
            assert said.splitlines()[-1] == str(
                rmdp_dist.load_policy(folder).predict([[1.0], [-9.0]])[0]
            )

        # Straight to the database, whose password is needed again for a later command.
        monkeypatch.delenv("MLFLOW_TRACKING_URI")
        direct = {**SHORT, "tracking": {"wait": 0}, "resources": {"samplers": 0}}
        with monkeypatch.context() as own:
            own.setenv("MLFLOW_EXPERIMENT_NAME", "direct")
            open_client(DATABASE).create_experiment("direct", "s3://team/direct")
            result, said = finish(begin(direct, job, f"tracking.uri={DATABASE}"))
        refused, more = finish(start("sync", result["dir"]), 1)
        assert "give it in MLFLOW_TRACKING_URI" in more
        finish(start("sync", result["dir"], env=os.environ | {"MLFLOW_TRACKING_URI": DATABASE}))
        (run,) = mlflow_runs(url, "direct")[1]
        assert run.info.status == "FINISHED"
        everything = _content(s3, job / "out") + str([result, said, refused, more, run]).encode()
        assert b"s3cr3t" not in everything and KEY.encode() not in everything
