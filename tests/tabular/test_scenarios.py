import cvxpy as cp
import numpy as np
import pyarrow as pa
import pytest
from pyarrow import csv

from rmdp_dist import InputError, read_model, solve
from rmdp_dist.tabular.ambiguity import TabularAmbiguity, build_set
from rmdp_dist.tabular.discounting import Discounting
from tests.support import SHARED, needs_shared
from tests.support.programs import optimum

NAMES = ["idstatefrom", "idaction", "idoutcome", "idstateto"]


def random_table(seed):
    random, index = np.random.default_rng(seed), np.indices((3, 3, 2, 3)).reshape(4, -1)
    shares = random.dirichlet(np.ones(3), 18).ravel()
    return pa.table(
        {
            **dict(zip(NAMES, index, strict=True)),
            "probability": shares,
            "reward": random.integers(0, 4, 54),
        }
    )


def payoffs(table, values, discount):
    """Return the (state, action, scenario) rewards, straight from the table."""
    *index, following = (table[name].to_numpy() for name in NAMES)
    out = np.zeros([column.max() + 1 for column in index])
    np.add.at(
        out,
        tuple(index),
        table["probability"].to_numpy()
        * (table["reward"].to_numpy() + discount * values[following]),
    )
    return out


def assert_fixed_point_of_the_programs(table, rect):
    for method in ("drpmd", "ppi", "rvi"):
        found = solve(read_model(table), 0.8, "scenarios", rect, method=method, tol=1e-7)
        assert found.converged
        for state, game in enumerate(payoffs(table, found.value_vector, 0.8)):
            x = cp.Variable(len(game), nonneg=True)
            value = cp.min(x @ game) if rect == "s" else x @ game.min(axis=1)
            assert found.values[state] == pytest.approx(
                optimum(cp.Maximize(value), [cp.sum(x) == 1]), abs=1e-6
            )


@pytest.mark.parametrize("rect", ["sa", "s"])
@pytest.mark.parametrize("seed", range(3))
def test_values_match_linear_programs(seed, rect):
    assert_fixed_point_of_the_programs(random_table(seed), rect)


@needs_shared
@pytest.mark.parametrize("rect", ["sa", "s"])
@pytest.mark.parametrize("name", ["rock_paper_scissors.csv", "small_oneaction.csv"])
def test_public_files_match_linear_programs(name, rect):
    assert_fixed_point_of_the_programs(csv.read_csv(SHARED / name), rect)


@pytest.mark.parametrize("geometry", ["euclidean", "kl"])
@pytest.mark.parametrize("seed", range(3))
def test_both_mirror_steps_match_cvxpy(seed, geometry):
    model, values = read_model(table := random_table(seed)), np.zeros(3)
    ambiguity, policy = (
        build_set(model, Discounting(0.8), TabularAmbiguity(rect="s")),
        model.uniform_policy(),
    )
    stepped = ambiguity.implicit_step(values, policy, 0.7, geometry).reshape(3, 3)
    mixtures = (
        ambiguity.ascend(values, policy, model.probability, 0.7, geometry)
        .reshape(3, 3, 2, 3)
        .sum(axis=3)[:, 0]
    )
    for state, game in enumerate(-0.7 * payoffs(table, values, 0.8)):
        for ours, cost in (
            (stepped, lambda x, g=game: cp.max(x @ g)),
            (mixtures, lambda x, g=game: -g.mean(axis=0) @ x),
        ):
            x = cp.Variable(size := ours.shape[1], nonneg=True)
            distance = (
                cp.sum(cp.kl_div(x, 1 / size))
                if geometry == "kl"
                else cp.sum_squares(x - 1 / size) / 2
            )
            optimum(cp.Minimize(cost(x) + distance), [cp.sum(x) == 1])
            assert ours[state] == pytest.approx(x.value, abs=5e-4)


def test_one_mixture_needs_the_same_scenarios_for_each_action():
    with pytest.raises(InputError, match="state 0, action 0 lacks a scenario"):
        solve(read_model(random_table(0).slice(3)), 0.8, rect="s")
