"""What training achieves, judged by something other than itself."""

import numpy as np
import pytest
from scipy import optimize, stats

import rmdp_dist
from rmdp_dist.montecarlo.sampling import Phase
from rmdp_dist.montecarlo.simulator import Request
from rmdp_dist.tabular.entropy import EntropyAmbiguity, EntropyKernel
from tests.support.exact import dense_objective
from tests.support.grid import ACTIONS, GRID, exact_cost, exact_worst_case, softmax_policy
from tests.support.runs import BRIEF, HERE, task_of


def test_inventory_against_an_exact_grid_evaluation(tmp_path):
    robust, nominal = rmdp_dist.run("inventory", {**HERE, "seeds": [0]}, tmp_path).runs
    exact = {}
    for run in (robust, nominal):
        policy = rmdp_dist.load_policy(run.dir).probabilities(GRID[:, None])
        exact[run.arm] = exact_worst_case(policy)
        assert run.worst_case == pytest.approx(exact[run.arm], rel=0.01)
        assert run.nominal == pytest.approx(
            exact_cost(policy, [np.array([-2, 3.5])]), abs=run.nominal_high - run.nominal_low
        )
    assert exact["robust"] <= 286 < exact["nominal"]


def test_the_per_step_form_is_the_printed_box():
    """Replay one iteration by hand, from the same two episodes."""
    method = {
        "update": "per_step",
        "iterations": 1,
        "episodes": 1,
        "step": 0.01,
        "adversary": {"steps": 1, "episodes": 1, "step": 0.001},
    }
    task = task_of({"problem": {"kind": "inventory", "horizon": 6}, "method": method})
    theta, eta = np.ones(2), np.array([-2, 3.5])

    def zeta(s, a):
        return np.exp(
            -((s - np.array([-1.3, -0.7])) ** 2 + (a - np.array([0.1, 0.5])) ** 2)
            / (2 * np.array([10, 5]) ** 2)
        )

    def episode(phase):
        steps = task.simulator([Request((0, 0, phase, 0), 1, theta, eta, keep_steps=True)])[0].steps
        for i in range(6):
            weighted_return = steps.cost[i:] @ 0.95 ** np.arange(i, 6)
            yield (
                weighted_return,
                steps.before[i, 0],
                ACTIONS[int(steps.action[i, 0])],
                steps.after[i, 0],
            )

    for weighted, s, a, following in list(episode(Phase.ADVERSARY)):
        eta = eta + 0.001 * weighted * (following - eta @ zeta(s, a)) * zeta(s, a)
    for weighted, s, a, _ in list(episode(Phase.POLICY)):
        features = np.array([zeta(s, other) for other in ACTIONS])
        shares = np.exp(features @ theta)
        theta = theta - 0.01 * weighted * (zeta(s, a) - shares @ features / shares.sum())
    list(task.iterations())
    assert task.nature.points[0] == pytest.approx(eta) and task.state.weights == pytest.approx(
        theta
    )


@pytest.mark.parametrize("update", ["batch", "per_step"])
def test_mctma_finds_the_worst_kernel_without_leaving_the_set(update):
    adversary = (
        {"episodes": 6, "step": {"kind": "decaying", "initial": 0.01}}
        if update == "per_step"
        else {}
    )
    task = task_of(
        {
            "problem": "inventory",
            "method": {
                "kind": "mctma",
                "update": update,
                "iterations": 60,
                "episodes": 2,
                "adversary": adversary,
            },
        }
    )
    for _ in task.iterations():
        assert np.abs(task.nature.points[0] - [-2, 3.5]).sum() <= 15 + 1e-9
    policy = softmax_policy(task.state.weights)
    assert task.state.weights.tolist() == [1, 1]
    assert exact_cost(policy, task.nature.points) > (
        0.99 if update == "batch" else 0.8
    ) * exact_worst_case(policy)


def test_kl_steps_on_mixture_weights_in_two_dimensions_reach_the_costlier_component():
    components = [{"mean": [[-3], [-3]], "weight": 0.5}, {"mean": [[3], [3]], "weight": 0.5}]
    features = [{"state": [0, 0], "action": 0, "width": 20}]
    task = task_of(
        {
            "problem": {
                "kind": "inventory",
                "start": [0, 0],
                "features": features,
                "kernel": {"components": components},
            },
            "policy": {"features": features},
            "ambiguity": {"set": "l2", "radius": 1, "ranges": {"weight_2": [0.3, 0.8]}},
            "method": {
                "iterations": 20,
                "episodes": 16,
                "adversary": {"geometry": "kl", "step": 0.01},
            },
        }
    )
    list(task.iterations())
    assert task.nature.points[0, 4:] == pytest.approx([0.2, 0.8])
    assert np.linalg.norm(task.nature.points[0, :4] - [-3, -3, 3, 3]) == pytest.approx(1)


def test_sampled_and_exact_training_agree_on_the_entropy_kernel(tmp_path):
    exact, sampled = rmdp_dist.run(
        "garnet-entropy", {**HERE, "seeds": [0], "evaluation": None}, tmp_path
    ).runs
    family = EntropyKernel(rmdp_dist.garnet(10, 4, 4), EntropyAmbiguity(norm="l2", radius=0.8), 0)
    trained = rmdp_dist.load_policy(sampled.dir)
    policy, region = trained.family.prepare(trained.weights), family.region
    climbs = [
        optimize.minimize(
            lambda x: -dense_objective(family.model, 0.9, policy, family.kernel(region.project(x))),
            start,
            method="BFGS",
        )
        for start in region.corners(14, None)
    ]
    worst = max(-climb.fun for climb in climbs)
    assert sampled.worst_case == pytest.approx(worst, rel=0.01)
    assert exact.lower <= worst == pytest.approx(exact.worst_case, rel=0.02)


def test_the_set_grows_and_the_best_checkpoint_is_kept():
    method = {
        "iterations": 12,
        "episodes": 8,
        "select_every": 2,
        "select_episodes": 2,
        "adversary": {"warmup": 9},
    }
    task, faced = (
        task_of({"problem": "cartpole", "method": method, "evaluation": {**BRIEF, "horizon": 200}}),
        [],
    )
    simulator = task.training.sampling.source
    task.training.sampling.source = lambda blocks: faced.extend(blocks) or simulator(blocks)
    history = [(task.selection.best_cost, task.state.weights) for _ in task.iterations()]
    reach = [
        np.abs(block.parameters[:, 1]).max() for block in faced if block.key[2] == Phase.ADVERSARY
    ][::2]
    assert reach == pytest.approx([0.001 * min(t + 1, 10) for t in range(12)])
    assert any(
        cost == task.selection.best_cost and (weights == task.output).all()
        for cost, weights in history
    )
    assert [cost for cost, _ in history] == sorted((cost for cost, _ in history), reverse=True)


def test_domain_randomisation_draws_each_episode_evenly_from_the_growing_set():
    method = {"kind": "domain_randomisation", "iterations": 4, "adversary": {"warmup": 1}}
    ranges = {"mean_1": [8, 12], "mean_2": [15, 24]}
    task, faced = (
        task_of({"problem": "stock", "ambiguity": {"ranges": ranges}, "method": method}),
        [],
    )
    simulator = task.training.sampling.source
    task.training.sampling.source = lambda blocks: faced.append(blocks) or simulator(blocks)
    list(task.iterations())
    first, *later = (np.vstack([block.parameters for block in blocks]) for blocks in faced)
    drawn = np.vstack(later)
    assert len(faced) == 4 and len(np.unique(drawn[:, 0])) == 3 * 256
    for rows, ends in ((first, [(9, 11), (16.5, 21)]), (drawn, ranges.values())):
        for column, (low, high) in zip(rows.T, ends, strict=False):
            assert stats.kstest(column, "uniform", (low, high - low)).pvalue > 1e-3


def test_on_stock_randomisation_lies_between_the_nominal_and_the_robust_policy(tmp_path):
    runs = rmdp_dist.run("stock", {**HERE, "seeds": [0], "method.iterations": 300}, tmp_path).runs
    robust, nominal, randomised = runs
    assert robust.worst_case_high < randomised.worst_case_low
    assert randomised.worst_case_high < nominal.worst_case_low
    assert (
        nominal.nominal_high < randomised.nominal_low < randomised.nominal_high < robust.nominal_low
    )


def test_a_checkpoint_that_lacks_a_parts_fields_leaves_them_at_their_defaults():
    first, second = (task_of({"problem": "stock", "method": {"iterations": 3}}) for _ in "ab")
    list(first.iterations())
    lacking = ("shares", "best_cost", "best_weights", "critic_sums", "adam_steps")
    second.load({name: x for name, x in first.save().items() if name not in lacking})
    saved = second.save()
    assert saved["adam_steps"] == 3 and saved["shares"].tolist() == [0.25] * 4
    assert np.array_equal(second.output, first.output)
