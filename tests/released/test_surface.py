"""All that a release's manual and examples offered is still there.

Each `release-N.json` was written by that release itself. Never edit or regenerate one.
"""

import json
from pathlib import Path

import pytest

import rmdp_dist
from docs.spec_tables import PAGE, listed_classes
from rmdp_dist import limits
from tests.released.outputs import json_keys
from tests.released.surface import arguments_of, commands, find
from tests.support import EXAMPLES
from tests.support.runs import invoke

RELEASED = json.loads(Path(__file__).with_name("release-1.json").read_text())


@pytest.mark.parametrize("path", RELEASED["names"])
def test_each_name_imports_and_takes_its_released_arguments(path):
    found, released = find(path), RELEASED["names"][path]
    if released is None:
        return
    now = arguments_of(found)
    positional = [name for name, kind, _ in released if kind == "POSITIONAL_OR_KEYWORD"]
    assert [name for name, kind, _ in now if kind == "POSITIONAL_OR_KEYWORD"][
        : len(positional)
    ] == positional
    assert {(name, kind) for name, kind, _ in released} <= {(name, kind) for name, kind, _ in now}
    assert {item[0] for item in now if item[2]} <= {item[0] for item in released if item[2]}


def test_results_keep_their_attributes():
    log = {"state": [0], "action": [0], "next_state": [0], "cost": [1]}
    model = rmdp_dist.read_model(EXAMPLES / "machine.csv")
    objects = {
        "model": model,
        "solution": rmdp_dist.solve(model, 0.9),
        "estimated": rmdp_dist.estimate(log),
        "spaces": find("rmdp_dist.policies:Spaces")(scale=[1]),
    }
    for name, attributes in RELEASED["attributes"].items():
        assert set(attributes) <= set(dir(objects[name])), name


def test_commands_keep_their_flags_and_require_no_more():
    now = commands()
    for name, flags in RELEASED["commands"].items():
        assert flags.keys() <= now[name].keys(), name
        assert all(flags.get(flag) for flag, required in now[name].items() if required), name
    assert invoke("--version").stdout.strip() == rmdp_dist.__version__


def test_spec_keys_kinds_pipelines_and_limits_remain():
    sections = {item.__name__: item for item in listed_classes(PAGE.read_text())}
    for name, keys in RELEASED["spec"].items():
        assert set(keys) <= set(sections[name].model_fields), name
    for path, names in RELEASED["registries"].items():
        assert set(names) <= set(find(path)), path
    assert set(RELEASED["pipelines"]) <= {x.stem for x in EXAMPLES.parent.glob("pipelines/*.yaml")}
    known = {item.name for item in vars(limits).values() if isinstance(item, limits.Limit)}
    assert set(RELEASED["limits"]) <= known


@pytest.mark.usefixtures("embedded_ray")
def test_commands_keep_their_json_keys(tmp_path):
    now = json_keys(tmp_path)
    for label, keys in RELEASED["json"].items():
        assert set(keys) <= set(now[label]), label
    assert set(RELEASED["submit"]) <= set(find("rmdp_dist.results:SubmitResult").__annotations__)
