"""Sampled gradients against finite differences of exact values."""

from dataclasses import replace

import numpy as np
import pytest

from rmdp_dist.montecarlo.ascent import paired_gradients
from rmdp_dist.montecarlo.critic import critic_for
from rmdp_dist.montecarlo.estimators import PolicyGradient, TransitionGradient
from rmdp_dist.montecarlo.simulator import Request
from rmdp_dist.problems import TRUNCATED
from rmdp_dist.transitions.mixture import mixture_score
from tests.support.exact import dense_objective, slopes
from tests.support.grid import exact_cost, softmax_policy
from tests.support.runs import task_of

WEIGHTS, BATCHES = np.array([2.0, -1.0]), 40
MIXTURE = [{"mean": [[-2, 3.5]], "weight": 0.7}, {"mean": [[4, -1]], "weight": 0.3, "deviation": 2}]


def assert_unbiased(estimates, exact):
    """Within four standard errors, which must themselves be small enough to mean something."""
    error = estimates.std(axis=0, ddof=1) / np.sqrt(len(estimates))
    assert (np.abs(estimates.mean(axis=0) - exact) <= 4 * error + 1e-9).all()
    assert np.linalg.norm(error) < 0.05 * np.linalg.norm(exact)


def sampled(task, weights, point, which, count=1024, **more):
    kind = PolicyGradient if which == "policy" else TransitionGradient
    estimator = replace(kind.of(task.training.method), **more)
    requests = [Request((5, batch), count, weights, point, estimator) for batch in range(BATCHES)]
    return np.array([sample.gradient for sample in task.training.sampling.draw(requests)])


@pytest.mark.parametrize("baseline", ["none", "mean"])
def test_both_gradients_on_inventory(baseline):
    task, point = (
        task_of({"problem": "inventory", "method": {"baseline": baseline}}),
        np.array([1.0, 2.0]),
    )
    count = 4096 if baseline == "none" else 1024
    assert_unbiased(
        sampled(task, WEIGHTS, point, "policy", count),
        slopes(lambda x: exact_cost(softmax_policy(x), [point]), WEIGHTS),
    )
    assert_unbiased(
        sampled(task, WEIGHTS, point, "transition"),
        slopes(lambda x: exact_cost(softmax_policy(WEIGHTS), [x]), point),
    )


def test_a_learned_baseline_adds_no_bias_however_wrong_it_is():
    task, point = (
        task_of({"problem": "inventory", "method": {"baseline": "learned"}}),
        np.array([1.0, 2.0]),
    )
    estimates = sampled(
        task, WEIGHTS, point, "policy", critic=np.random.default_rng(0).normal(size=64)
    )
    assert_unbiased(estimates, slopes(lambda x: exact_cost(softmax_policy(x), [point]), WEIGHTS))


def test_gradients_of_a_two_component_mixture():
    task = task_of({"problem": {"kind": "inventory", "kernel": {"components": MIXTURE}}})
    point = task.simulator.problem.parameter_set.centre

    def cost(weights, x):  # the last coordinate moves weight from one component to the other
        return exact_cost(softmax_policy(weights), [x[:2], x[2:4]], [x[4], 1 - x[4]], [1, 2])

    estimates = sampled(task, WEIGHTS, point, "transition")
    along_simplex = np.column_stack([estimates[:, :4], estimates[:, 4] - estimates[:, 5]])
    assert_unbiased(along_simplex, slopes(lambda x: cost(WEIGHTS, x), point[:5]))
    assert_unbiased(
        sampled(task, WEIGHTS, point, "policy", 2048), slopes(lambda x: cost(x, point), WEIGHTS)
    )


def test_the_mixture_score_in_several_dimensions_is_the_log_density_slope():
    from scipy.stats import multivariate_normal

    random, deviations = np.random.default_rng(0), np.array([0.5, 1.0, 2.0])
    features, outcome, point = (
        random.normal(size=4),
        random.normal(size=2),
        np.append(random.normal(size=24), [0.2, 0.5, 0.3]),
    )

    def log_density(x):
        parts = zip(x[24:], x[:24].reshape(3, 2, 4) @ features, deviations, strict=True)
        return np.log(
            sum(w * multivariate_normal.pdf(outcome, mean, sigma**2) for w, mean, sigma in parts)
        )

    score = mixture_score(features[None], outcome[None], point, deviations, np.ones(1))
    assert score == pytest.approx(slopes(log_density, point), abs=1e-7)


def test_paired_differences():
    task, point = task_of({"problem": "inventory"}), np.array([[1.0, 2.0]])
    sampling, region = task.training.sampling, task.simulator.problem.parameter_set
    estimates = [
        paired_gradients(sampling, (5, k), WEIGHTS, point, region, 256, 0.003)[0][0]
        for k in range(BATCHES)
    ]
    assert_unbiased(
        np.array(estimates), slopes(lambda x: exact_cost(softmax_policy(WEIGHTS), [x]), point[0])
    )


@pytest.mark.parametrize("kind", ["softmax", "direct"])
def test_both_gradients_on_a_tabular_model_with_the_entropy_kernel(kind):
    problem = {"kind": "garnet", "states": 4, "actions": 2, "discount": 0.6, "horizon": 40}
    task = task_of(
        {"problem": problem, "policy": kind, "ambiguity": {"set": "entropy"}, "method": "rmcpmd"}
    )
    family, policy = task.simulator.problem.family, task.simulator.policy
    point, weights = family.region.centre + 0.1, np.tile([0.3, 0.7], 4)

    def cost(w, x):
        shares = policy.prepare(w).reshape(4, 2)
        return dense_objective(
            family.model,
            0.6,
            (shares / shares.sum(axis=1, keepdims=True)).ravel(),
            family.kernel(x),
        )

    assert_unbiased(
        sampled(task, weights, point, "transition", 4096), slopes(lambda x: cost(weights, x), point)
    )
    tangent = np.kron(np.eye(4), [[1], [-1]])
    assert_unbiased(
        sampled(task, weights, point, "policy", 4096) @ tangent,
        slopes(lambda w: cost(w, point), weights) @ tangent,
    )


@pytest.mark.parametrize("trace", [0.3, 0.9])
def test_a_trace_below_one_weights_the_scores_by_discounted_sums_of_td_errors(trace):
    """The definition, A_t = sum over k of (gamma lambda)^k delta_(t+k), one episode at a time."""
    method = {"baseline": "learned", "trace": trace}
    task = task_of(
        {"problem": {"kind": "cartpole", "horizon": 18, "discount": 0.9}, "method": method}
    )
    critic, statuses = np.random.default_rng(0).normal(size=64), set()
    estimator = replace(PolicyGradient.of(task.training.method), critic=critic)
    features, weights = critic_for((1.0,) * 4).features, task.state.weights
    for seed in range(8):
        (sample,) = task.simulator(
            [Request((seed,), 1, weights, np.zeros(4), estimator, keep_steps=True)]
        )
        steps, following = sample.steps, features(sample.steps.after) @ critic
        statuses.add(status := sample.episodes.status[0])
        following[-1] *= status == TRUNCATED
        errors = steps.cost + 0.9 * following - features(steps.before) @ critic
        factors = [errors[t:] @ (0.9 * trace) ** np.arange(len(errors) - t) for t in steps.time]
        expected = task.simulator.policy.score(
            weights, steps.before, steps.action, np.array(factors)
        )
        assert sample.gradient == pytest.approx(expected, abs=1e-4 * np.abs(expected).max())
    assert len(statuses) == 2
