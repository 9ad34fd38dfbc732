"""`rmdp init`, and the JSON Schema that it leaves for editors."""

import json
import shutil
from pathlib import Path

import jsonschema
import pytest

import rmdp_dist
from rmdp_dist.spec.schema import SCHEMA_FILE, spec_schema
from rmdp_dist.spec.source import Spec, bundled_pipelines
from rmdp_dist.spec.yaml_text import load_yaml
from tests.support import EXAMPLES
from tests.support.runs import invoke

VALIDATOR = jsonschema.Draft202012Validator(json.loads(SCHEMA_FILE.read_text()))


def data_of(path):
    return load_yaml(Path(path).read_text(), str(path))[0]


def test_the_shipped_schema_is_current_takes_our_specs_and_finds_mistakes():
    assert VALIDATOR.schema == spec_schema(), "run: python -m rmdp_dist.spec.schema"
    VALIDATOR.check_schema(VALIDATOR.schema)
    for path in [*bundled_pipelines().values(), EXAMPLES / "reservoir.yaml"]:
        VALIDATOR.validate(data_of(path))
    for name in ("inventory", "garnet", "gym-cartpole", "stock", "garnet-entropy"):
        spec = Spec.load(name)
        VALIDATOR.validate(spec.resolve_arm(next(iter(spec.arms))).to_data())
    for wrong in (
        {"problem": "inventroy"},
        {"method": {"iteratons": 5}},
        {"method": {"iterations": 0}},
        {"method": {"adversary": {"tail": 2}}},
        {"seeds": 3},
    ):
        assert not VALIDATOR.is_valid({"problem": "inventory"} | wrong), wrong


@pytest.mark.parametrize(
    ("env", "ranges"),
    [
        ("CartPole-v1", {"masscart", "length"}),
        ("Hopper-v5", {"model.body_mass[1]", "model.opt.gravity[2]"}),  # less friction does nothing
        ("CliffWalking", {"action_noise"}),
    ],
)
def test_a_simulators_spec_has_ranges_that_matter(tmp_path, env, ranges):
    path = tmp_path / "new" / "s.yaml"
    assert invoke("init", env, "--out", path).exit_code == 0
    VALIDATOR.validate(data := data_of(path))
    assert set(data["ambiguity"]["ranges"]) == ranges and "# " in path.read_text()
    assert (path.parent / path.read_text().splitlines()[0].partition("=")[2]).exists()


def test_a_models_spec_runs_as_it_is_from_anywhere_and_nothing_is_overwritten(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLES / "machine.csv", model := "it's #1: {x}.csv")
    rmdp_dist.init(model, "specs/m.yaml")
    monkeypatch.chdir(tmp_path / "specs")
    (run,) = rmdp_dist.run("m.yaml", {"tracking.enabled": False}).runs
    exact = rmdp_dist.solve(rmdp_dist.read_model(EXAMPLES / "machine.csv"), 0.95, radius=0.1)
    assert run.worst_case == pytest.approx(exact.objective)
    assert "--force" in invoke("init", "CartPole-v1", "--out", "m.yaml").stderr
    assert invoke("init", f"../{model}", "--out", f"../{model}", "--force").exit_code == 2
    assert "no such file" in invoke("init", "absent.csv", "--out", "n.yaml").stderr.lower()

    Path("log.csv").write_text("state,action,next_state,reward\n" + "a,x,b,1\nb,x,a,0\n" * 9)
    assert "rmdp estimate" in invoke("init", "log.csv", "--out", "n.yaml").stderr
    invoke("estimate", "log.csv", "--out", "model.parquet")
    assert "ambiguity" not in data_of(rmdp_dist.init("model.parquet", "n.yaml")["spec"])
