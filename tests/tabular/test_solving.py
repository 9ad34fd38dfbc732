import json
from dataclasses import replace

import numpy as np
import pytest

from rmdp_dist import (
    InputError,
    evaluate_policy,
    from_arrays,
    from_gymnasium,
    garnet,
    read_model,
    solve,
)
from rmdp_dist.errors import RmdpWarning
from rmdp_dist.tabular.ambiguity import TabularAmbiguity, build_set
from rmdp_dist.tabular.discounting import Discounting
from rmdp_dist.tabular.settings import TabularMethod
from rmdp_dist.tabular.solver import Solver
from tests.support import SHARED, needs_shared
from tests.support.programs import awkward_model

METHODS = ["drpmd", "ppi", "rvi"]
SETS = [(name, rect) for name in ("l1", "linf", "l2", "kl") for rect in ("sa", "s")]
# Two actions, each costing 1 with probability 0.5: the robust cost is 0.5 + 0.2 max(pi).
COIN = {
    "state": [0] * 4,
    "action": [0, 0, 1, 1],
    "next_state": [1, 2, 1, 2],
    "probability": [0.5] * 4,
    "cost": [1, 0, 1, 0],
}


@needs_shared
@pytest.mark.parametrize("method", METHODS)
def test_reference_values(method):
    for case in json.loads((SHARED / "reference.json").read_text()):
        rect = case["rectangularity"]
        ambiguity = {} if rect == "none" else {"set": "l1", "rect": rect, "radius": case["budget"]}
        found = solve(
            read_model(SHARED / case["file"]),
            case["discount"],
            method=method,
            tol=1e-8,
            **ambiguity,
        )
        assert found.converged
        assert found.objective == pytest.approx(case["mean_value"], rel=1e-8)
        assert list(found.values.values()) == pytest.approx(case["values"], rel=1e-8)


@pytest.mark.parametrize(("name", "rect"), [*SETS, ("interval", "sa"), ("contamination", "sa")])
def test_bounds_enclose_the_optimum_wherever_a_method_stops(name, rect):
    for seed in range(4):
        problem = (
            awkward_model(seed, states=6),
            0.9,
            name,
            rect,
            None if name == "interval" else 0.25,
        )
        exact = solve(*problem, "rvi", 1e-11)
        assert exact.converged
        for method in METHODS:
            for iterations in (1, 2, 4, None):
                found = solve(*problem, method, 1e-6, iterations=iterations)
                own = evaluate_policy(problem[0], found.policy, *problem[1:], tol=1e-10)
                assert (
                    found.lower <= exact.upper
                    and exact.lower <= own.upper
                    and own.lower <= found.upper
                )
                assert found.converged == (found.widest <= 1e-6)
                assert found.upper - found.lower <= found.widest + 1e-12
            assert found.converged and found.iterations < (300 if method == "rvi" else 40)


def coin_costs(update):
    method = TabularMethod(
        update=update,
        step={"kind": "growing", "rate": 4},
        tolerance="fixed",
        stop="iterations",
        iterations=12,
    )
    solver = Solver(
        read_model(COIN).starting_at(0),
        Discounting(0.0),
        TabularAmbiguity(set="l1", rect="s", radius=0.4),
        method,
    )
    solver.state.policy = np.array([0.9, 0.1])
    return np.array([(solver.state.objective, solver.state.policy[0]) for _ in solver.iterate()])


def test_the_printed_step_cycles_where_the_implicit_one_converges():
    with pytest.warns(RmdpWarning, match="cycles"):
        printed = coin_costs("printed")
    assert printed[-6:, 0] == pytest.approx(0.7)
    assert np.abs(np.diff(printed[-6:, 1])) == pytest.approx(1)
    assert coin_costs("implicit")[-1] == pytest.approx([0.6, 0.5])


@pytest.mark.filterwarnings("ignore::rmdp_dist.errors.RmdpWarning")
@pytest.mark.parametrize(
    ("rect", "options", "tol"),
    [
        ("s", {"geometry": "kl"}, 1e-8),
        ("s", {"step": "infinite"}, 1e-8),
        ("s", {"step": "sublinear"}, 1e-7),
        ("s", {"step": "linear", "tolerance": "fixed"}, 1e-5),
        ("s", {"step": 5, "tolerance": "decreasing"}, 1e-6),
        ("s", {"inner": {"step": 10}}, 1e-6),
        ("s", {"inner": {"step": "growing", "geometry": "kl"}}, 1e-6),
        ("sa", {"update": "printed"}, 1e-8),
        ("sa", {"update": "printed", "geometry": "kl", "inner": {"step": "linear"}}, 1e-6),
    ],
)
def test_each_form_of_drpmd_reaches_the_optimum(rect, options, tol):
    problem = garnet(8, 4, 3, seed=2), 0.9, "l1", rect, 0.4
    found = solve(*problem, tol=tol, **options)
    assert found.converged
    assert found.objective == pytest.approx(solve(*problem, "rvi", 1e-10).objective, abs=tol)


@pytest.mark.filterwarnings("ignore::rmdp_dist.errors.RmdpWarning")
@pytest.mark.parametrize(
    ("rect", "options", "gain", "last"),
    [
        ("s", {"update": "printed", "output": "printed"}, 3, 1e-3),
        ("sa", {"softmax": True}, 8, 5e-3),
    ],
)
def test_the_slow_forms_of_drpmd_close_in_at_their_sublinear_rates(rect, options, gain, last):
    """Ten times the iterations cut the error by about sqrt(10) as printed, and 10 for softmax."""
    model, *question = garnet(8, 4, 3, seed=2), 0.9, "l1", rect, 0.4
    optimum, errors = solve(model, *question, "rvi", 1e-10).objective, []
    for iterations in (10, 100, 1000):
        found = solve(model, *question, iterations=iterations, **options)
        own = evaluate_policy(model, found.policy, *question, tol=1e-10).objective
        assert not found.converged and found.lower <= optimum < own <= found.upper
        errors.append(own - optimum)
    assert errors[0] > gain * errors[1] > gain**2 * errors[2] and errors[2] < last


@pytest.mark.parametrize(("name", "rect"), [("l1", "sa"), ("l1", "s"), ("contamination", "sa")])
def test_one_spare_entry_stands_for_every_unlisted_state(name, rect):
    model = garnet(12, 3, 3)
    model = replace(model, cost=model.by_entry(model.pair_sums(model.cost)))
    sparse = solve(model, 0.9, name, rect, 0.3, support="all", tol=1e-9)
    dense = solve(model, 0.9, name, rect, 0.3, support="all", tol=1e-8, inner={"step": 1e3})
    assert len(sparse.ambiguity.model.cost) == 36 * 4 and len(dense.ambiguity.model.cost) == 36 * 12
    assert sparse.objective == pytest.approx(dense.objective, abs=1e-8)
    assert sparse.objective > solve(model, 0.9, name, rect, 0.3).objective + 0.1


def test_support_all_needs_every_payoff():
    with pytest.raises(InputError, match="state 0, action 0 depends on the next state"):
        solve(garnet(5, 2, 2), 0.9, "l1", radius=0.1, support="all")


def test_the_worst_kernel_attains_the_objective():
    found = solve(model := garnet(9, 3, 4), 0.9, "l1", "s", 0.5, tol=1e-9)
    under_it = evaluate_policy(replace(model, probability=found.worst_kernel()), found.policy, 0.9)
    assert under_it.objective == pytest.approx(found.objective, abs=1e-6)


def test_a_long_chain_matches_its_closed_form():
    size, discount = 3000, 0.999
    chain = {
        "state": range(size),
        "action": [0] * size,
        "next_state": range(1, size + 1),
        "probability": [1] * size,
        "reward": [1] * size,
    }
    found = solve(read_model(chain), discount, start=0)
    assert found.converged and found.values[size] == 0 and found.policy[size] == {}
    assert found.objective == pytest.approx((1 - discount**size) / (1 - discount), abs=1e-6)


def test_a_tolerance_below_rounding_error_is_reported_as_missed():
    found = solve(garnet(6, 2, 3), 0.95, "l1", "s", 0.3, tol=1e-18)
    assert not found.converged and found.iterations < 100 and 0 < found.upper - found.lower < 1e-10


def test_threads_change_nothing():
    model = garnet(2000, 10, 10)
    for rect in ("sa", "s"):
        one, two = (solve(model, 0.9, "l1", rect, 0.4, threads=count) for count in (1, 2))
        assert one.policy_vector.tobytes() == two.policy_vector.tobytes() and one.upper == two.upper


def test_radii_by_state_by_pair_and_by_label_agree():
    model = from_arrays(
        np.full((2, 3, 2), 0.5), costs=np.arange(12).reshape(2, 3, 2), states=["a", "b"]
    )
    forms = [
        [0.1, 0.4],
        [0.1] * 3 + [0.4] * 3,
        {"a": 0.1, "b": {0: 0.4, 1: 0.4, 2: 0.4}},
        [[0.1] * 3, [0.4] * 3],
    ]
    assert len({solve(model, 0.5, radius=radius).objective for radius in forms}) == 1
    assert solve(model, 0.0, radius=forms[0]).values == pytest.approx({"a": 0.55, "b": 6.7})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"discount": 1}, "below 1"),
        ({"set": "l1"}, "needs a radius"),
        ({"set": "l3", "radius": 1}, "unknown set"),
        ({"radius": -1}, "at least 0"),
        ({"radius": [1, 2]}, "got 2 numbers"),
        ({"set": "interval"}, "lower and upper"),
        ({"set": "contamination", "rect": "s", "radius": 0.1}, "no s-rectangular"),
        ({"set": "l2", "radius": 1, "inner": {"geometry": "kl"}}, "no kl geometry"),
        ({"iteratoins": 3}, "did you mean 'iterations'"),
        ({"start": "x"}, "no state 'x'"),
    ],
)
def test_wrong_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        solve(garnet(3, 2, 2), **{"discount": 0.9, **options})


@pytest.mark.parametrize("support", ["listed", "all"])
def test_skipping_dominated_actions_changes_no_update(support):
    model, random = garnet(30, 8, 4, dense=True), np.random.default_rng(0)
    choice = TabularAmbiguity(radius={"low": 0.0, "high": 0.9}, support=support)
    skipping, plain = (
        build_set(model, Discounting(0.9), choice),
        build_set(model, Discounting(0.9), choice),
    )
    values = np.zeros(30)
    for size in np.tile([3, 1, 0.1, 0.01, 0, 0], 5):
        updated, policy = skipping.greedy(values)
        expected = plain.best_response(values)
        assert np.array_equal(updated, expected[0]) and np.array_equal(policy, expected[1])
        values = updated + size * random.normal(size=30)


@pytest.mark.parametrize("stop", ["iterations", "change"])
def test_converged_means_that_the_gap_is_met_whatever_stops_the_method(stop):
    lake = from_gymnasium("FrozenLake-v1"), 0.99, "l1", "sa", 0.1
    early = solve(*lake, "rvi", 0.5, stop=stop, iterations=2)
    assert early.upper - early.lower > 0.5 and not early.converged
    assert solve(*lake, stop="iterations", iterations=60).converged


def test_a_solution_reads_like_its_json():
    found = solve(model := garnet(6, 3, 3), 0.9, radius=0.4)
    trusting = evaluate_policy(model, solve(model, 0.9).policy, 0.9, radius=0.4)
    assert found["objective"] == found.objective and found["values"] is found.values
    assert found.nominal_policy.worst_case == pytest.approx(trusting.objective, abs=1e-6)
    assert found["nominal_policy"]["nominal"] == pytest.approx(trusting.nominal)
    assert json.loads(json.dumps(dict(found)))["converged"] and "lower" in found
    with pytest.raises(KeyError):
        found["ambiguity"]


@pytest.mark.parametrize(
    "start",
    [[0.5, [0.25, 0.25], 0], ["a", "b", "c"], {0: "half", 1: 0.5}, {0: [1]}, {0: None}, {0, 1}],
    ids=str,
)
def test_a_start_that_is_not_numbers_is_named(start):
    with pytest.raises(InputError, match="start"):
        solve(garnet(3, 2, 2), 0.9, start=start)


@pytest.mark.parametrize("policy", [[[1, 0], [1]], {0: {0: "all"}}, "greedy"], ids=str)
def test_a_policy_that_is_not_numbers_is_named(policy):
    with pytest.raises(InputError, match="policy"):
        evaluate_policy(garnet(3, 2, 2), policy, 0.9)


@pytest.mark.parametrize("rect", ["sa", "s"])
def test_values_that_are_changed_in_place_get_a_new_sweep(rect):
    choice = TabularAmbiguity(rect=rect, radius=0.3)
    used, fresh = (build_set(garnet(6, 3, 3), Discounting(0.9), choice) for _ in "ab")
    values = np.zeros(6)
    for sweep in (used.best_response, used.greedy):
        sweep(values)
        values += 40 * np.arange(6)
        assert np.array_equal(sweep(values)[0], fresh.best_response(values.copy())[0])
