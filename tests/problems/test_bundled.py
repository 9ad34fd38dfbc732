import gymnasium
import numpy as np
import pytest
from scipy import stats

import rmdp_dist
from rmdp_dist.montecarlo.estimators import returns_to_go
from rmdp_dist.montecarlo.simulator import Request
from rmdp_dist.problems import TERMINATED, TRUNCATED
from tests.support.runs import HERE, task_of


def cartpole_sample(delta, count=20, horizon=None, **problem):
    task = task_of({"problem": {"kind": "cartpole", **problem}})
    return task, task.simulator(
        [Request((0,), count, task.state.weights, delta, horizon=horizon, keep_steps=True)]
    )[0]


def test_the_cartpole_step_is_gymnasiums_times_one_plus_delta():
    delta = np.array([0.01, -0.02, 0.03, 0.0])
    for factor in (0, 1):
        _, sample = cartpole_sample(factor * delta, noise=0)
        steps, theirs = sample.steps, gymnasium.make("CartPole-v1").unwrapped
        for episode, time, before, action, cost, after in zip(*steps, strict=True):
            theirs.reset()
            theirs.state = before
            _, reward, terminated, _, _ = theirs.step(int(action[0]))
            assert (
                after == pytest.approx((1 + factor * delta) * theirs.state, abs=1e-14)
                and cost == -reward
            )
            assert factor or terminated == (time + 1 == sample.episodes.length[episode])


def test_the_cartpole_score_is_the_log_density_slope():
    task, sample = cartpole_sample(np.zeros(4))
    _, _, before, action, _, after = sample.steps
    still = task_of({"problem": {"kind": "cartpole", "noise": 0}}).simulator.problem
    ideal, size = before.copy(), len(before)
    still.step(
        ideal,
        action,
        np.zeros((size, 4)),
        still.constants,
        np.zeros(size, np.uint64),
        np.zeros(size),
        np.zeros(size, int),
    )
    assert (after - ideal).std() == pytest.approx(1e-4, rel=0.1)
    densities = [
        stats.norm.logpdf(after, (1 + shift) * ideal, 1e-4).sum(axis=0) for shift in (1e-6, -1e-6)
    ]
    score = task.simulator.problem.score(np.zeros(4), before, action, after, np.ones(size))
    assert score == pytest.approx((densities[0] - densities[1]) / 2e-6, rel=1e-5)


def test_a_time_limit_is_not_a_fall():
    task, sample = cartpole_sample(np.zeros(4), 200, horizon=18, discount=0.9)
    episodes, steps = sample.episodes, sample.steps
    returns = returns_to_go(task.simulator.problem, steps, episodes)[steps.time == 0]
    at_limit = episodes.length == 18
    assert set(episodes.status[at_limit]) == {TERMINATED, TRUNCATED}
    assert returns == pytest.approx(
        np.where(episodes.status == TRUNCATED, -10, -10 * (1 - 0.9**episodes.length))
    )


def test_a_robust_cartpole_policy_holds_every_level_and_corner(tmp_path):
    (run,) = rmdp_dist.run(
        {"problem": "cartpole", "seeds": [7], "evaluation": {"episodes": 100}}, HERE, tmp_path
    ).runs
    (tests,) = rmdp_dist.evaluate(run.dir, over=["levels", "corners"]).runs
    assert [row["at.velocity"] for row in tests.levels] == pytest.approx(np.linspace(0, 0.01, 11))
    assert [
        tests.levels[-1][f"at.{name}"] for name in ("position", "angle", "angular_velocity")
    ] == [-0.001, 0.001, -0.01]
    assert min(row["success"] for row in tests.levels) >= 0.95
    assert len(tests.corners) == 16 and min(row["success"] for row in tests.corners) >= 0.9


def best_base_stock_cost():
    """Ordering up to S costs S at first and then the last demand; the rest is a newsvendor."""
    demand = np.linspace(0, 40, 4001)
    shares = 0.8 * stats.norm.pdf(demand, 10, 2) + 0.2 * stats.norm.pdf(demand, 18, 3)
    shares, periods = shares / shares.sum(), (1 - 0.95**80) / 0.05
    return min(
        level
        + (periods - 1) * shares @ demand
        + periods * shares @ np.maximum(level - demand, 9 * (demand - level))
        for level in np.linspace(10, 30, 401)
    )


def test_on_stock_the_robust_worst_case_is_better_and_radius_zero_learns_base_stock(tmp_path):
    arms = {"robust": {}, "nominal": {"method.kind": "mcpg"}, "certain": {"ambiguity.radius": 0}}
    robust, nominal, certain = rmdp_dist.run(
        {"problem": "stock", "arms": arms}, HERE, tmp_path
    ).runs
    assert robust.worst_case_high < nominal.worst_case_low
    assert certain.nominal == certain.worst_case == pytest.approx(best_base_stock_cost(), rel=0.02)
