import gymnasium
import numpy as np
import pytest

import rmdp_dist
from rmdp_dist.montecarlo.simulator import Request
from rmdp_dist.problems import TRUNCATED
from tests.support.runs import BRIEF, HERE, task_of

SLIDE = {"env": "tests.support.environments:Slide", "horizon": 10}


def test_cartpoles_derived_attributes_follow_its_parameters():
    task = task_of(
        {
            "problem": {"env": "CartPole-v1"},
            "ambiguity": {"ranges": {"length": [0.2, 2], "masspole": [0.05, 1]}},
        }
    )
    steps = task.simulator(
        [Request((0,), 1, task.state.weights, np.array([2.0, 1.0]), keep_steps=True)]
    )[0].steps
    theirs = gymnasium.make("CartPole-v1").unwrapped
    theirs.reset()
    theirs.length, theirs.masspole, theirs.total_mass, theirs.polemass_length = 2.0, 1.0, 2.0, 2.0
    theirs.state = steps.before[3, :4]
    assert theirs.step(int(steps.action[3, 0]))[0] == pytest.approx(steps.after[3, :4], abs=1e-6)
    assert task.simulator.problem.parameters == {"length": 0.5, "masspole": 0.1}


def test_pendulum_takes_a_constructor_argument_and_ends_by_its_time_limit():
    task = task_of(
        {"problem": {"env": "Pendulum-v1"}, "ambiguity": {"ranges": {"g": [5, 15], "m": [0.5, 2]}}}
    )
    light, heavy = task.training.sampling.at_points(
        (0,), task.state.weights, np.array([[5.0, 1], [15, 1]]), 2, None
    )
    assert light.cost != heavy.cost
    assert (
        light.episodes.length.tolist() == [200, 200] and (light.episodes.status == TRUNCATED).all()
    )


@pytest.mark.parametrize(
    "policy",
    ["linear_gaussian", {"kind": "torch", "module": "tests.support.environments:gated_network"}],
)
def test_a_users_environment_is_learned_from_a_spec_alone(tmp_path, policy):
    spec = {
        "problem": {**SLIDE, "refresh": "update", "discount": 0.8},
        "policy": policy,
        "ambiguity": {"ranges": {"wind": [-0.1, 0.3], "mass": [0.8, 1.5]}},
        "method": {"iterations": 50, "step": 0.05},
        "evaluation": BRIEF,
    }
    (run,) = rmdp_dist.run(spec, HERE, tmp_path).runs
    pushes, _ = rmdp_dist.load_policy(run.dir).normal([[-0.7], [0.7]])
    assert pushes[0, 0] > 0.2 and pushes[1, 0] < -0.4
    assert -6 < run.worst_case < run.nominal < 0


@pytest.mark.parametrize(
    ("problem", "ranges", "message"),
    [
        ({"env": "CartPole-v1"}, {"lenght": [0.1, 1]}, "did you mean 'length'"),
        (
            {"env": "CartPole-v1"},
            {"screen_width": [500, 700]},
            "screen_width: setting it had no effect",
        ),
        ({"env": "CartPole-v1"}, {"total_mass": [1, 2]}, "total_mass: setting it had no effect"),
        ({"env": "CartPol-v1"}, {"length": [0.1, 1]}, "problem.env: .*CartPol"),
        ({"env": "CartPole-v1"}, {}, "at least one parameter"),
        (
            {"env": "CartPole-v1", "arguments": {"colour": 1}},
            {"length": [0.1, 1]},
            "problem.arguments.*colour",
        ),
        ({**SLIDE, "refresh": "refresh"}, {"mass": [1, 2]}, "no method 'refresh'"),
    ],
)
def test_mistakes_are_reported_before_training(tmp_path, problem, ranges, message):
    with pytest.raises(rmdp_dist.InputError, match=message):
        rmdp_dist.run({"problem": problem, "ambiguity": {"ranges": ranges}}, HERE, tmp_path)
    assert not list(tmp_path.iterdir())


def test_what_the_constructor_derives_follows_the_parameter():
    problem = task_of(
        {"problem": SLIDE, "ambiguity": {"ranges": {"mass": [0.5, 2]}}}
    ).simulator.problem
    episode = problem.begin(np.array([2.0]), np.zeros(1, np.uint64))
    before = episode.row[0]
    episode.step(np.ones(1))
    assert episode.row[0] - before == pytest.approx(0.5)
