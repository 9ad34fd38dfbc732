"""No password reaches a file, a parameter or a message."""

import json
import sys
from pathlib import Path

import pytest

import rmdp_dist
from rmdp_dist.settings.credentials import scrubbed, with_secrets, without_secrets
from rmdp_dist.tracking.server import free_port
from tests.support.runs import GARNET, HERE, invoke, write_spec


def content(folder):
    return b"".join(path.read_bytes() for path in Path(folder).rglob("*") if path.is_file())


@pytest.mark.parametrize(
    ("uri", "public"),
    [
        ("https://ann:hunter22@host:5000/a?b=1", "https://host:5000/a?b=1"),
        ("https://hunter22@host", "https://host"),
        ("postgresql+psycopg2://ann:hun/ter@2 2#@db:5432/x", "postgresql+psycopg2://ann@db:5432/x"),
        ("postgresql://ann:p@ss/hunter22@db/x", "postgresql://ann@db/x"),
        ("postgresql://ann:123/hunter22@db/x", "postgresql://ann@db/x"),
        ("mysql://ann@db/x?password=hunter22&charset=utf8", "mysql://ann@db/x?charset=utf8"),
        ("s3://KEY:hun/ter+22@bucket/a@b?region=x", "s3://bucket/a@b?region=x"),
        ("abfs://box/runs?sv=1&sig=hunter22", "abfs://box/runs?sv=1"),
        *[
            (x, x)
            for x in ("s3://b/a@b", "sqlite:////a:b@c.db", "http://[::1]:80/a@b", "databricks")
        ],
        *[
            (x, x)
            for x in ("postgresql://ann@db:5432/x", "abfs://box@account.dfs.core.windows.net/x")
        ],
    ],
)
def test_a_uri_loses_its_secrets_and_nothing_else(uri, public):
    assert without_secrets(uri) == public


def test_a_message_loses_the_environments_secrets(monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN", "0123abcd")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "http://ann:hunter%2F22@host")
    assert scrubbed("0123abcd, hunter/22 at 'ftp://a:b@c'") == "***, *** at 'ftp://c'"
    assert with_secrets("http://host") == "http://ann:hunter%2F22@host"
    assert with_secrets("http://another") == "http://another"


@pytest.mark.parametrize("way", ["spec", "override", "environment"])
def test_a_password_is_in_no_file_and_no_message(tmp_path, monkeypatch, capfd, way):
    uri = f"http://ann:hunter22@127.0.0.1:{free_port()}"
    spec = {**GARNET, "tracking": {"wait": 0} | ({"uri": uri} if way == "spec" else {})}
    arguments = ["run", write_spec(tmp_path / "spec.yaml", spec), "resources.samplers=0"]
    arguments += [f"tracking={{uri: '{uri}'}}"] * (way == "override")
    if way == "environment":
        monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    monkeypatch.setattr(sys, "argv", list(map(str, arguments)))
    done = invoke(*arguments, "--out", tmp_path / "out", "--json")
    assert json.loads(done.stdout)["tracking_uri"] == without_secrets(uri)
    said = done.output + capfd.readouterr().err
    assert "MLflow at http://127.0.0.1" in said
    assert b"hunter22" not in content(tmp_path / "out") + said.encode()


def test_an_older_folder_is_rid_of_its_password_and_still_opens(tmp_path):
    uri, result = "http://bob:hunter22@old-host", rmdp_dist.run(GARNET, HERE, tmp_path)
    root, tracking = Path(result.dir), {"enabled": False, "uri": uri}
    write_spec(root / "spec.yaml", {**GARNET, "tracking": tracking})
    manifest = json.loads((root / "run.json").read_text())
    write_spec(
        root / "run.json", manifest | {"tracking": tracking, "command": [f"tracking.uri={uri}"]}
    )
    with pytest.warns(UserWarning, match="held a password"):
        assert rmdp_dist.resume(root).runs == result.runs
    assert b"hunter22" not in content(root) and with_secrets("http://old-host") == uri
