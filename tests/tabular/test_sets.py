"""Each set's routines against CVXPY, on models with ties, zeros and single successors."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy import special

from rmdp_dist import garnet
from rmdp_dist.tabular.ambiguity import TabularAmbiguity, build_set
from rmdp_dist.tabular.discounting import Discounting
from tests.support.programs import awkward_model, constraints, optimum

BALLS = [(name, rect) for name in ("l1", "weighted", "linf", "l2", "kl") for rect in ("sa", "s")]
ALL = [*BALLS, ("interval", "sa"), ("contamination", "sa")]
SEEDS = range(6)


class Case:
    """Radii include 0 and one larger than the simplex; odd seeds tie the values and the policy."""

    def __init__(self, name, rect, seed, model=None):
        random, model = np.random.default_rng(seed), model or awkward_model(seed)
        if name == "weighted":
            name, model = "l1", replace(model, weight=random.integers(1, 4, len(model.cost)) / 2)
        radii = random.uniform(0.05, 0.7, model.pairs if rect == "sa" else len(model.states))
        radii[[seed % len(radii), (seed + 1) % len(radii)]] = (
            0,
            1 if name == "contamination" else 30,
        )
        choice = TabularAmbiguity(set=name, rect=rect, radius=None if name == "interval" else radii)
        self.set, self.model, self.rect = build_set(model, Discounting(0.5), choice), model, rect
        self.values = np.zeros(len(model.states)) if seed % 2 else random.random(len(model.states))
        shares = random.random(model.pairs) * (random.random(model.pairs) > 0.3)
        shares[model.pair_starts[:-1]] += 0.1
        self.policy = (
            model.uniform_policy()
            if seed % 2
            else shares / model.state_sums(shares)[model.pair_state]
        )
        self.z = model.cost + 0.5 * self.values[model.next_state]
        self.p = cp.Variable(len(self.z))
        self.inside = constraints(model, name, rect, radii, self.p)

    def worst(self, policy):
        return optimum(cp.Maximize((self.model.by_entry(policy) * self.z) @ self.p), self.inside)

    def assert_inside(self, kernel):
        self.p.value = kernel
        assert max(np.max(item.violation()) for item in self.inside) < 1e-10

    def pair_values(self):
        return (
            np.eye(self.model.pairs)[self.model.by_entry(np.arange(self.model.pairs))].T
            * self.z
            @ self.p
        )


@pytest.mark.parametrize(("name", "rect"), ALL)
def test_maximisation(name, rect):
    for seed in SEEDS:
        case = Case(name, rect, seed)
        kernel = case.model.probability.copy()
        updated = case.set.maximise(case.values, case.policy, kernel)
        assert updated.sum() == pytest.approx(case.worst(case.policy), abs=2e-6)
        assert case.model.by_entry(case.policy) * case.z @ kernel == pytest.approx(
            updated.sum(), abs=1e-12
        )
        case.assert_inside(kernel)


@pytest.mark.parametrize(
    ("name", "rect"), [("l1", "sa"), ("l1", "s"), ("linf", "sa"), ("linf", "s")]
)
def test_maximisation_in_rows_long_enough_to_use_the_heap(name, rect):
    wide = garnet(70, 1, 70)
    few = replace(
        wide, pair_starts=np.minimum(np.arange(71) * 35, 70), pair_action=np.arange(70) % 35
    )
    radius = 0.9 if name == "l1" else 0.02
    ambiguity = build_set(
        few, Discounting(0.5), TabularAmbiguity(set=name, rect=rect, radius=radius)
    )
    policy, p = np.isin(np.arange(70), [0, 1, 35, 36]) / 2, cp.Variable(len(few.cost))
    inside = constraints(
        few, name, rect, np.full(70, radius) * (np.arange(70) < 2 if rect == "s" else 1), p
    )
    expected = optimum(cp.Maximize((few.by_entry(policy) * few.cost) @ p), inside)
    assert ambiguity.maximise(np.zeros(70), policy, few.probability.copy()).sum() == pytest.approx(
        expected, abs=1e-6
    )


@pytest.mark.parametrize(("name", "rect"), ALL)
def test_best_response_is_a_saddle_point(name, rect):
    for seed in SEEDS:
        case = Case(name, rect, seed)
        updated, policy = case.set.best_response(case.values)
        level = cp.Variable(len(case.values))
        value = optimum(
            cp.Maximize(cp.sum(level)),
            [*case.inside, level[case.model.pair_state] <= case.pair_values()],
        )
        assert updated.sum() == pytest.approx(value, abs=2e-6)
        assert case.set.maximise(
            case.values, policy, case.model.probability.copy()
        ) == pytest.approx(updated, abs=1e-10)


@pytest.mark.parametrize(
    ("name", "rect", "geometry"),
    [
        (name, rect, geometry)
        for name, rect in ALL
        for geometry in ("euclidean", "kl")
        if geometry == "euclidean" or not (name == "l2" or (name, rect) == ("linf", "s"))
    ],
)
def test_transition_mirror_step(name, rect, geometry):
    for seed, step in zip(SEEDS, (0.3, 0.3, 3, 3, 40, 40), strict=True):
        case = Case(name, rect, seed)
        old = case.set.first_kernel("kl")
        case.assert_inside(old)
        new = case.set.ascend(case.values, case.policy, old, step, geometry)
        case.assert_inside(new)
        pull = step * case.z * (case.model.by_entry(case.policy) if rect == "s" else 1)
        used = np.flatnonzero(old > 1e-12)
        distance = (
            cp.sum(cp.kl_div(case.p[used], old[used]))
            if geometry == "kl"
            else cp.sum_squares(case.p - old) / 2
        )
        objective = pull @ case.p - distance
        ours = objective.value
        assert ours == pytest.approx(
            optimum(cp.Maximize(objective), case.inside), abs=2e-6 * (1 + step)
        )
        assert new == pytest.approx(case.p.value, abs=2e-3)


@pytest.mark.parametrize("geometry", ["euclidean", "kl"])
@pytest.mark.parametrize(("name", "rect"), [item for item in BALLS if item[1] == "s"])
def test_implicit_step_meets_its_dual(name, rect, geometry):
    """Our policy's objective equals the best that nature can guarantee, so it is the minimum."""
    for seed, step in zip(SEEDS, (0.3, 0.3, 3, 3, 40, 40), strict=True):
        case = Case(name, rect, seed)
        model = case.model
        old = 0.9 * case.policy + 0.1 * model.uniform_policy() if geometry == "kl" else case.policy
        new = case.set.implicit_step(case.values, old, step, geometry)
        assert model.state_sums(new) == pytest.approx(1) and (new >= 0).all()
        shift = cp.Variable(len(case.values))
        dual = shift[model.pair_state] - step * case.pair_values()
        if geometry == "kl":
            distance, conjugate = special.kl_div(new, old).sum(), old @ (cp.exp(dual) - 1)
        else:
            distance, conjugate = (
                ((new - old) ** 2).sum() / 2,
                (cp.sum_squares(cp.pos(old + dual)) - old @ old) / 2,
            )
        bound = optimum(cp.Maximize(cp.sum(shift) - conjugate), case.inside)
        assert step * case.worst(new) + distance == pytest.approx(bound, abs=5e-6 * (1 + step))
