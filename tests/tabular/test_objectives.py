"""Each objective against brute force, plain value iteration, closed forms and Storm."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest

import rmdp_dist
from rmdp_dist.models.garnet import garnet
from rmdp_dist.tabular.ambiguity import TabularAmbiguity, build_set
from rmdp_dist.tabular.discounting import Discounting
from tests.support.games import brute_force, random_intervals
from tests.support.runs import HERE, invoke

ASKED = {
    "reach": {"objective": "reach", "target": 4},
    "until": {"objective": "total", "target": 4},
    "total": {"objective": "total"},
    "average": {"objective": "average"},
    "discounted": {"discount": 0.9},
}
SETS = [*itertools.product(("l1", "l2", "linf", "kl"), ("sa", "s")), ("contamination", "sa")]


def table(*rows, header="state action next_state probability cost"):
    columns = zip(*(row.split() for row in rows), strict=True)
    return rmdp_dist.read_model(dict(zip(header.split(), map(list, columns), strict=True)))


def check_against_brute_force(objective, seed, maximise, nature):
    model = random_intervals(
        seed, signs=(1, -1) if objective in ("average", "discounted") else (1,)
    )
    minimise = objective == "reach" and not maximise
    asked = {**ASKED[objective], "nature": nature, "minimise": minimise}
    found = rmdp_dist.solve(model.directed(maximise), **asked)
    picks = np.max if maximise else np.min, np.max if maximise == (nature == "best") else np.min
    right = brute_force(model, objective, *picks)
    assert found.converged and found.value_vector == pytest.approx(right, abs=1e-6), seed
    assert found.lower - 1e-12 <= right.mean() <= found.upper + 1e-12
    attained = brute_force(model, objective, *picks, found.policy_vector)
    assert attained == pytest.approx(right, abs=2e-6), seed
    again = rmdp_dist.evaluate_policy(model.directed(maximise), found.policy, **asked)
    assert again.converged and again.value_vector == pytest.approx(right, abs=2e-6), seed


@pytest.mark.parametrize("nature", ["worst", "best"])
@pytest.mark.parametrize("maximise", [False, True])
@pytest.mark.parametrize("objective", ASKED)
def test_values_bounds_and_policy_match_brute_force(objective, maximise, nature):
    for seed in range(40 if objective == "until" else 15):
        check_against_brute_force(objective, seed, maximise, nature)


def _ending(seed, dense):
    """A Garnet model in which every action may lead to the terminal state 6."""
    random = np.random.default_rng(seed)
    shares = random.dirichlet(np.ones(7), (7, 2)) * (random.random((7, 2, 7)) < 0.5 + dense)
    shares[..., 6] += 0.8
    shares /= shares.sum(axis=2, keepdims=True)
    shares[6] = 0
    return rmdp_dist.from_arrays(shares, costs=random.normal(size=(7, 2)), layout="SAS")


@pytest.mark.parametrize("support", ["listed", "all"])
@pytest.mark.parametrize(("name", "rect"), SETS)
def test_every_set_agrees_with_its_own_value_iteration(name, rect, support):
    model, choice = (
        _ending(0, False),
        {"set": name, "rect": rect, "radius": 0.1, "support": support},
    )
    sweeps = build_set(model, Discounting(1.0), TabularAmbiguity(**choice), only_maximised=False)
    values = [np.zeros(7)]
    for _ in range(120):
        values.append(sweeps.best_response(values[-1])[0])
    for horizon in (3, None):
        found = rmdp_dist.solve(model, objective="total", horizon=horizon, **choice)
        assert found.converged and found.value_vector == pytest.approx(
            values[horizon or -1], abs=1e-6
        )
        again = rmdp_dist.evaluate_policy(
            model, found.policy_by_step, objective="total", horizon=horizon, **choice
        )
        assert again.value_vector == pytest.approx(found.value_vector, abs=1e-6)
    best = rmdp_dist.solve(model, objective="total", nature="best", **choice)
    assert best.converged and best.objective < best.nominal < found.objective


@pytest.mark.parametrize(("name", "rect"), SETS)
def test_every_sets_average_is_the_limit_of_its_discounted_values(name, rect):
    model, choice = garnet(6, 3, 4, 1), {"set": name, "rect": rect, "radius": 0.05}
    found = rmdp_dist.solve(model, objective="average", **choice)
    near = rmdp_dist.solve(model, 0.9999, tol=1e-2, **choice).value_vector * 1e-4
    assert found.converged and found.value_vector == pytest.approx(near, abs=1e-3)


def test_a_shared_budget_cannot_close_both_ways_out():
    model = table("s a out 0.2 1", "s a s 0.8 1", "s b out 0.2 1", "s b s 0.8 1")
    asked = {"objective": "total", "radius": 0.4, "start": "s"}
    assert rmdp_dist.solve(model, rect="sa", **asked).objective == np.inf
    found = rmdp_dist.solve(model, rect="s", **asked)
    assert found.converged and found.objective == pytest.approx(10)
    assert found.policy["s"] == pytest.approx({"a": 0.5, "b": 0.5})


def test_a_tiny_risk_of_never_ending_is_infinite():
    model = table("s quick end 1 1", "s quick trap 1e-30 1", "s slow end 1 9", "trap stay trap 1 1")
    found = rmdp_dist.solve(model, objective="total")
    assert found.values == pytest.approx({"s": 9, "trap": np.inf, "end": 0})
    assert (
        rmdp_dist.evaluate_policy(model, {"s": "quick", "trap": "stay"}, objective="total").values[
            "s"
        ]
        == np.inf
    )


def test_a_walk_too_slow_for_value_iteration():
    """A fair walk on 0..n reaches n from k with probability k / n, after k (n - k) steps."""
    size = 2000
    model = table(*(f"{k} go {k + side} 0.5 1" for k in range(1, size) for side in (-1, 1)))
    reach = rmdp_dist.solve(model, objective="reach", target=size)
    steps, places = rmdp_dist.solve(model, objective="total"), np.arange(size + 1)
    assert reach.converged and reach.value_vector == pytest.approx(places / size, abs=1e-6)
    assert steps.converged and steps.value_vector == pytest.approx(places * (size - places))


def test_a_total_of_endless_gains_and_losses_is_refused():
    for rows in (
        ["a go b 1 1", "b go a 1 -1"],
        ["s go a .5 0", "s go b .5 0", "a go a 1 1", "b go b 1 -1"],
    ):
        with pytest.raises(rmdp_dist.InputError, match="gains and losses"):
            rmdp_dist.solve(table(*rows), objective="total")


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"discount": 1}, "total, reach and average"),
        ({"objective": "reach"}, "needs a target"),
        ({"objective": "reach", "target": "ennd"}, "did you mean 'end'"),
        ({"objective": "average", "horizon": 3}, "neither a horizon"),
        ({"objective": "total", "avoid": "s"}, "avoid goes with"),
        ({"objective": "total", "discount": 0.5}, "takes no discount"),
        ({"objective": "total", "method": "rvi"}, "method.kind is for the discounted"),
        ({"property": 'P=? [ F "end" ]'}, "say min or max"),
        ({"property": "Pmax=? [ F end ]"}, "double quotes"),
        ({"property": 'Pmax=? [ F "end" ]', "horizon": 2}, "leave out horizon"),
        ({"property": 'R{"time"}min=? [ F "end" ]'}, "not 'time'"),
    ],
)
def test_a_question_that_makes_no_sense_is_refused(asked, message):
    with pytest.raises(rmdp_dist.InputError, match=message):
        rmdp_dist.solve(table("s a end 1 1", "s b end 1 2"), **asked)


CROSSING = """state,action,next_state,probability,cost
camp,wade,ford,1,1
camp,walk,path,0.5,2
camp,walk,camp,0.5,2
ford,on,goal,1,1
path,on,goal,1,2
"""


def test_the_command_writes_a_policy_by_step_and_reads_it_back(tmp_path):
    (model := tmp_path / "m.csv").write_text(CROSSING)
    asked = (
        "--property",
        'Pmaxmin=? [ !"ford" U<=3 ("goal" | false) ]',
        "--radius",
        0.2,
        "--start",
        "camp",
        "--json",
    )
    found = json.loads(invoke("solve", model, *asked, "--out", tmp_path / "out").stdout)
    again = json.loads(
        invoke("solve", model, *asked, "--policy", tmp_path / "out/policy.csv").stdout
    )
    assert found["objective"] == pytest.approx(1 - 0.6**2) == again["objective"]
    assert len(found["policy_by_step"]) == 3
    endless = invoke(
        "solve", model, "--property", 'Rmaxmax=? [ F "goal" ]', "--radius", 1, "--json"
    )
    assert json.loads(endless.stdout)["values"]["camp"] == "inf"


def test_a_spec_asks_the_same_questions(tmp_path):
    (model := tmp_path / "m.csv").write_text(CROSSING)
    reach = {"objective": "reach", "target": "goal", "avoid": "ford", "horizon": 3}
    spec = {
        "problem": {"path": str(model), "start": "camp"},
        "ambiguity": {"radius": 0.2},
        "arms": {"reach": {"problem": reach}, "total": {"problem.objective": "total"}},
    }
    runs = rmdp_dist.run(spec, HERE, tmp_path).runs
    assert [run.worst_case for run in runs] == pytest.approx([0.64, 2])
    policy = rmdp_dist.load_policy(runs[0].dir)
    assert policy.predict("camp@0")[0] == "walk"
    (tests,) = rmdp_dist.evaluate(runs[0].dir, levels=2).runs
    assert [row["mean"] for row in tests.levels] == pytest.approx([0.75, 0.64])


@pytest.mark.parametrize(
    "formula",
    [
        'Pmax=? [ F "goal" ]',
        'Pmin=? [ F<=7 "goal" ]',
        'Rmin=? [ F "goal" ]',
        "Rmax=? [ C<=5 ]",
        "Rmax=? [ LRA ]",
    ],
)
def test_storm_agrees(tmp_path, formula):
    stormpy = pytest.importorskip("stormpy")
    for seed in range(5):
        model = garnet(30, 2, 2, seed)
        model = replace(
            model, cost=model.by_entry(model.expected_cost), labels={"goal": np.arange(3)}
        )
        rmdp_dist.write_model(model.directed(True).starting_at(0), path := tmp_path / "m.drn")
        theirs = stormpy.build_model_from_drn(str(path))
        result = stormpy.model_checking(theirs, stormpy.parse_properties(formula)[0])
        right = [result.get_value(state) for state in range(30)]
        ours = rmdp_dist.solve(rmdp_dist.read_model(path), property=formula)
        assert ours.value_vector == pytest.approx(right, rel=1e-3, abs=1e-4)
