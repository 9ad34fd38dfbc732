import pytest

import rmdp_dist
from rmdp_dist import InputError
from rmdp_dist.spec.inputs import Inputs
from rmdp_dist.spec.overrides import overlay
from rmdp_dist.spec.run_spec import resolve
from rmdp_dist.spec.source import Spec, bundled_pipelines
from rmdp_dist.spec.yaml_text import dump_yaml, load_yaml
from rmdp_dist.sweeps.plan import Plan
from rmdp_dist.training.checking import check, checked_arms
from tests.support.runs import invoke

BOMB = "a: &a [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"{name}: &{name} [{', '.join([f'*{before}'] * 9)}]\n"
    for before, name in zip("abcdefgh", "bcdefghi", strict=True)
)


def test_yaml_numbers_are_numbers_and_words_are_words():
    data, _ = load_yaml(
        "[1e-3, 2E5, -.5, 1_000, no, 010, 1:30, 2026-01-02, true, ~, '1e-3']", "text"
    )
    assert data == [
        0.001,
        200000.0,
        -0.5,
        1000,
        "no",
        "010",
        "1:30",
        "2026-01-02",
        True,
        None,
        "1e-3",
    ]
    assert load_yaml(dump_yaml(data), "text")[0] == data


def test_overrides_merge_but_a_schedule_with_a_kind_is_replaced():
    base = {
        "problem": "stock",
        "method": {
            "iterations": 5,
            "step": {"kind": "growing", "rate": 3},
            "adversary": {"step": 2},
        },
    }
    assert overlay(
        base,
        {
            "method.step": {"kind": "decaying"},
            "method.adversary.step.kind": "growing",
            "problem.holding": 2,
        },
    ) == {
        "problem": {"kind": "stock", "holding": 2},
        "method": {
            "iterations": 5,
            "step": {"kind": "decaying"},
            "adversary": {"step": {"initial": 2, "kind": "growing"}},
        },
    }
    assert overlay(base, {"method": {"step": {"initial": 9}}})["method"]["step"] == {
        "kind": "growing",
        "rate": 3,
        "initial": 9,
    }
    assert overlay({}, {"ambiguity.ranges.pole.length": [1, 2]}) == {
        "ambiguity": {"ranges": {"pole.length": [1, 2]}}
    }


def test_overrides_reach_every_arm():
    spec = Spec.load(
        "inventory",
        [
            "seeds=[1,2]",
            "method.iterations=50",
            "ambiguity.radius=5",
            "arms.nominal.method.step=1e-3",
        ],
    )
    robust, nominal = map(spec.resolve_arm, spec.arms)
    assert (robust.method.kind, nominal.method.kind, nominal.method.step.initial) == (
        "rmcpmd",
        "mcpg",
        0.001,
    )
    assert (nominal.seeds, nominal.method.iterations, nominal.ambiguity.radius) == ([1, 2], 50, 5)


@pytest.mark.filterwarnings("ignore:.*printed policy step")
@pytest.mark.parametrize("name", bundled_pipelines())
def test_every_pipeline_is_valid_and_its_resolved_spec_resolves_to_itself(name):
    spec = Spec.load(name)
    for job in checked_arms(spec, inputs := Inputs.named_in(spec)).values():
        written = dump_yaml(job.spec.to_data())
        assert resolve(load_yaml(written, name)[0]) == job.spec
        assert check(job) == (job.spec.problem.kind in ("cartpole", "gymnasium"))
    assert not spec.outline.sweep or Plan(spec, inputs).space.size >= 12


@pytest.mark.parametrize(
    ("text", "overrides", "message"),
    [
        (
            "problem: inventory\nmethod:\n  iteratons: 5",
            [],
            "line 3: method.iteratons: unknown key; did you mean 'iterations'?",
        ),
        (
            "problem: inventory\nambiguity: {radius: -1}",
            [],
            "line 2: ambiguity.radius: should be greater than or equal to 0, not -1",
        ),
        (
            "problem: garnet\nambiguity: {radius: -1}",
            [],
            "line 2: ambiguity.radius: must be a finite number of at least 0",
        ),
        (
            "problem: inventory",
            ["method.adversary.stpe=1"],
            "override: method.adversary.stpe: unknown key; did you mean 'step'?",
        ),
        (
            "problem: inventory",
            ["method.step=.nan"],
            "override: method.step.initial: should be a finite number",
        ),
        ("problem: inventory", ["seeds"], "not of the form key=value"),
        ("problem: inventory", ["seeds=[1,1]"], "listed twice"),
        ("problem: inventory", ["seeds=[]"], "seeds: should have at least 1 item, not 0"),
        (
            "problem: inventory\narms:\n  a: {}\n  b: {method.kind: mcgp}",
            [],
            "line 4: method.kind: 'mcgp' is not a method",
        ),
        ("problem: inventory\nseeds: [1, 2\nname: x", [], "line 3: broken YAML"),
        ("name:\xa0x\nproblem: inventory", [], "non-breaking spaces"),
        ("problem: inventory\nproblem: stock", [], "line 2: problem was already given on line 1"),
        ("problem: !!python/object/apply:os.getcwd []", [], "line 1: broken YAML"),
        ("problem: 'os:getcwd'", [], "is not a subclass of"),
        ("problem: 'nowhere:Thing'", [], "No module named 'nowhere'"),
        ("problem: inventroy", [], "did you mean 'inventory'?"),
        ("name: x", [], "problem: is required"),
        ("- a list", [], "a spec is a mapping"),
        ("problem: {path: gone.csv}", [], "gone.csv: no such file"),
        ("problem: cartpole\npolicy: linear_gaussian", [], "needs continuous actions"),
        ("problem: inventory\nmethod: {geometry: kl}", [], "need the direct policy"),
        ("problem: inventory\nmethod: {episodes: 1e6}", ["problem.horizon=1e6"], "over the limit"),
        ("problem: {kind: garnet, states: 1e8}", [], "over the limit"),
        pytest.param(BOMB, [], "once aliases are expanded", id="aliases"),
        pytest.param("a: " + "[" * 5000 + "]" * 5000, [], "levels of nesting", id="nesting"),
        ("a: &a [*a]", [], "no finished anchor"),
    ],
)
def test_a_wrong_spec_gets_one_line_and_exit_2_before_anything_starts(
    tmp_path, text, overrides, message
):
    (tmp_path / "spec.yaml").write_text(text)
    done = invoke("run", tmp_path / "spec.yaml", *overrides, "--out", tmp_path / "out")
    assert done.exit_code == 2 and message in done.stderr and done.stderr.count("\n") == 1
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "message"),
    [("missing.yaml", "missing.yaml: no such file"), ("inventroy", "did you mean 'inventory'")],
)
def test_a_missing_spec(name, message):
    with pytest.raises(InputError, match=message):
        rmdp_dist.run(name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_specs_in_other_encodings(tmp_path, encoding):
    (tmp_path / "spec.yaml").write_bytes("name: café\r\nproblem: stock\r\n".encode(encoding))
    assert Spec.load(tmp_path / "spec.yaml").outline.name == "café"


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        (None, "no sweep section"),
        ({"space": {"method.stpe": [1, 2]}}, "did you mean 'step'"),
        ({"space": {"method.step": 1}}, "list of choices"),
        ({"space": {"method.step": {"low": 0, "high": 1, "log": True}}}, "low > 0"),
        ({"space": {"method.step": [1]}, "metric": "gap"}, "only tabular methods"),
        ({"space": {"method.step": [1]}, "search": "random", "trials": 10**9}, "over the limit"),
    ],
)
def test_a_wrong_sweep_is_refused_before_anything_starts(tmp_path, sweep, message):
    with pytest.raises(InputError, match=message):
        rmdp_dist.sweep({"problem": "inventory", "sweep": sweep}, out=tmp_path)
    assert not list(tmp_path.iterdir())
