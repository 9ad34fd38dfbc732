"""Discounted answers on models that mix slowly, at every state and in any unit."""

from dataclasses import replace

import numpy as np
import pytest

import rmdp_dist
from rmdp_dist.errors import RmdpWarning
from rmdp_dist.tabular import solver
from rmdp_dist.tabular.support import list_everything
from tests.support.structured import buffer, ladder, matrix_of, policy_iteration, stages, warehouse


@pytest.mark.parametrize("method", ["drpmd", "auto"])
@pytest.mark.parametrize("discount", [0.95, 0.9999])
@pytest.mark.parametrize(
    ("build", "size"), [(warehouse, 40), (ladder, 300), (buffer, 500), (stages, 800)]
)
def test_states_that_the_start_never_reaches_are_right_too(build, size, discount, method):
    model = build(size)
    right = policy_iteration(matrix_of(model), -model.expected_cost, discount)
    found = rmdp_dist.solve(model, discount, method=method, start=int(right.argmax()))
    own = rmdp_dist.evaluate_policy(model, found.policy_vector, discount)
    assert found.converged and found.iterations < 100
    assert found.value_vector == pytest.approx(right, abs=1e-5) == own.value_vector


@pytest.mark.parametrize(
    "asked", [{"discount": 0.99}, {"objective": "total"}, {"objective": "average"}, {"horizon": 9}]
)
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_payoffs_unit_changes_no_policy(unit, asked):
    model = warehouse(8)
    plain, scaled = (
        rmdp_dist.solve(replace(model, cost=x * model.cost), radius=0.1, **asked) for x in (1, unit)
    )
    assert scaled.converged and scaled.value_vector / unit == pytest.approx(
        plain.value_vector, abs=1e-6
    )
    assert scaled.policy_vector == pytest.approx(plain.policy_vector, abs=1e-6)


def test_one_large_penalty_leaves_the_other_states_their_digits():
    def solved(penalty):
        transitions = [[[0.5, 0.5, 0], [0, 0, 1]], [[1, 0, 0], [0, 1, 0]], [[1, 0, 0], [1, 0, 0]]]
        costs = [[1, 0], [2, 3], [penalty, penalty]]
        return rmdp_dist.solve(
            rmdp_dist.from_arrays(transitions, costs=costs, layout="SAS"),
            0.999,
            radius=0.1,
            start=0,
        )

    mild, harsh = solved(1e3), solved(1e14)
    assert harsh.converged and harsh.upper - harsh.lower < 1e-6
    assert harsh.value_vector[:2] == pytest.approx(mild.value_vector[:2], abs=1e-6)


@pytest.mark.parametrize("rect", ["sa", "s"])
@pytest.mark.parametrize(
    ("name", "radius"), [("l2", 0.05), ("l2", 0.6), ("l2", 2), ("linf", 0.05), ("l1", 0.3)]
)
def test_all_next_states_are_open_without_being_listed(name, radius, rect):
    model = buffer(230, 2)
    model = replace(model, weight=np.linspace(0.5, 2, len(model.cost))) if name == "l1" else model
    ours = rmdp_dist.solve(model, 0.5, name, rect, radius, support="all")
    listed = rmdp_dist.solve(list_everything(model), 0.5, name, rect, radius, "ppi")
    assert len(ours.ambiguity.model.cost) <= 2 * len(model.cost)
    assert ours.converged and ours.value_vector == pytest.approx(listed.value_vector, abs=1e-5)


@pytest.mark.parametrize("asked", [{"discount": 0.999, "method": "rvi"}, {"objective": "total"}])
def test_a_time_limit_returns_the_bounds_so_far(asked):
    cut, whole = (rmdp_dist.solve(warehouse(9), time_limit=limit, **asked) for limit in (1e-9, 600))
    assert cut.stopped and not cut.converged and cut.lower < whole.objective < cut.upper


def test_an_interrupt_returns_the_bounds_so_far(monkeypatch):
    right, step = rmdp_dist.solve(warehouse(9), 0.99).objective, solver.far_sighted_step

    def interrupted(nature, state, *rest):
        if state.iteration == 2:
            raise KeyboardInterrupt
        step(nature, state, *rest)

    monkeypatch.setattr(solver, "far_sighted_step", interrupted)
    with pytest.warns(RmdpWarning, match="bounds so far"):
        cut = rmdp_dist.solve(warehouse(9), 0.99, method="drpmd")
    assert cut.iterations == 2 and not cut.converged and cut.lower < right < cut.upper
