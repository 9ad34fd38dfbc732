"""TMA, generalised TMA, and the exact gradients."""

import itertools

import numpy as np
import pytest
from scipy import optimize

from rmdp_dist import InputError, garnet
from rmdp_dist.mirror.schedules import StepSize
from rmdp_dist.mirror.simplex import softmax_rows
from rmdp_dist.tabular.ambiguity import TabularAmbiguity, build_set
from rmdp_dist.tabular.certificate import SolverState
from rmdp_dist.tabular.discounting import Discounting
from rmdp_dist.tabular.entropy import EntropyAmbiguity, EntropyKernel
from rmdp_dist.tabular.generalised_tma import GeneralisedTMA
from rmdp_dist.tabular.gradients import kernel_gradient, softmax_gradient
from rmdp_dist.tabular.settings import TabularMethod
from rmdp_dist.tabular.solver import Solver
from rmdp_dist.tabular.tma import TMA, worst_case
from tests.support.exact import dense_objective, slopes

MODEL = garnet(6, 3, 3, seed=1, dense=True)
LOGITS = np.random.default_rng(0).normal(size=MODEL.pairs)
POLICY = softmax_rows(MODEL.pair_starts, LOGITS)
FORMS = [(name, "euclidean") for name in ("l1", "l2", "linf", "kl")] + [("l1", "kl"), ("kl", "kl")]


@pytest.mark.parametrize("step", [3.0, "growing", "infinite"])
@pytest.mark.parametrize("rect", ["sa", "s"])
@pytest.mark.parametrize(("name", "geometry"), FORMS)
def test_tma_never_decreases_j_and_certifies_its_tolerance(name, geometry, rect, step):
    ambiguity = build_set(
        MODEL, Discounting(0.9), TabularAmbiguity(set=name, rect=rect, radius=0.3)
    )
    tma = TMA(ambiguity, StepSize.model_validate(step), geometry, 5000)
    objectives = [dense_objective(MODEL, 0.9, POLICY, tma.first())]
    for response in itertools.islice(tma.iterates(POLICY, tma.first(), np.zeros(6), 0.0), 15):
        objectives.append(dense_objective(MODEL, 0.9, POLICY, response.kernel))
    assert np.diff(objectives).min() > -1e-9 and objectives[-1] > objectives[0] + 1

    state = SolverState.start(MODEL, Discounting(0.9), tma.first())
    state.policy = POLICY
    reached = dense_objective(MODEL, 0.9, POLICY, tma.respond(state, 1e-3).kernel)
    assert -1e-9 < MODEL.start @ worst_case(ambiguity, POLICY, 0).values - reached <= 1e-3


def test_exact_gradients_match_finite_differences():
    kernel = MODEL.probability
    values = Discounting(0.9).values(MODEL, POLICY, kernel)
    by_kernel = slopes(lambda p: dense_objective(MODEL, 0.9, POLICY, p), kernel)
    by_logits = slopes(
        lambda x: dense_objective(MODEL, 0.9, softmax_rows(MODEL.pair_starts, x), kernel), LOGITS
    )
    assert kernel_gradient(MODEL, Discounting(0.9), POLICY, kernel, values) == pytest.approx(
        by_kernel, rel=1e-6
    )
    assert softmax_gradient(MODEL, Discounting(0.9), POLICY, kernel, values) == pytest.approx(
        by_logits, abs=1e-7
    )


def test_the_entropy_kernel_follows_its_formula_and_its_gradient_finite_differences():
    family = EntropyKernel(MODEL, EntropyAmbiguity(), 0)
    point = family.region.centre + np.linspace(-0.2, 0.3, 7)
    exponent = np.outer(1 / (family.pair_features @ point[4:]), family.state_features @ point[:4])
    tilted = MODEL.probability.reshape(18, 6) * np.exp(exponent)
    assert family.kernel(point) == pytest.approx(
        (tilted / tilted.sum(axis=1, keepdims=True)).ravel()
    )
    nature = GeneralisedTMA(family, Discounting(0.9), StepSize(), 10, 1, (0,))
    expected = slopes(lambda x: dense_objective(MODEL, 0.9, POLICY, family.kernel(x)), point)
    assert nature.gradient(POLICY, point, nature.evaluate(POLICY, point)) == pytest.approx(
        expected, abs=1e-7
    )


def test_drpmd_with_the_entropy_kernel_matches_a_direct_minimax():
    ambiguity = EntropyAmbiguity(norm="box", radius=0.6, state_features=1, pair_features=1)
    solver = Solver(
        MODEL, Discounting(0.9), ambiguity, TabularMethod(stop="iterations", iterations=80)
    )
    state, family = solver.run(), solver.nature.family
    lattice = itertools.product(np.linspace(-0.6, 0.6, 7), np.linspace(0.4, 1.6, 3))
    kernels = [family.kernel(np.array(point)) for point in lattice]

    def costs(policy):
        return np.array([dense_objective(MODEL, 0.9, policy, kernel) for kernel in kernels])

    minimax = optimize.minimize(
        lambda x: x[-1],
        np.append(MODEL.uniform_policy(), 50),
        method="SLSQP",
        bounds=[(0, 1)] * 18 + [(0, 50)],
        constraints=[
            {"type": "ineq", "fun": lambda x: x[-1] - costs(x[:-1])},
            {"type": "eq", "fun": lambda x: x[:-1].reshape(6, 3).sum(axis=1) - 1},
        ],
    ).fun
    lower, found = state.bounds(MODEL)
    assert found == pytest.approx(costs(state.best_policy).max(), abs=1e-3)
    assert lower <= minimax == pytest.approx(found, rel=0.01)


def test_a_set_on_which_the_temperature_reaches_zero_is_refused():
    with pytest.raises(InputError, match="can reach 0 for state 0, action 0"):
        EntropyKernel(MODEL, EntropyAmbiguity(radius=5), 0)
