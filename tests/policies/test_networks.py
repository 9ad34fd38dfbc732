import subprocess
import sys

import numpy as np
import pytest
import torch
from torch.distributions import Categorical, Normal

from rmdp_dist import InputError
from rmdp_dist.montecarlo.adam import Adam
from rmdp_dist.policies import Spaces, policy_class
from rmdp_dist.policies.lanes import forward_in_lanes
from rmdp_dist.policies.trained import TrainedPolicy
from rmdp_dist.streams import episode_streams

DISCRETE = Spaces(scale=[1, 2, 0.5], actions=[0, 1, 2])
BINARY = Spaces(scale=[1, 2, 0.5], actions=[0, 1])
CONTINUOUS = Spaces(scale=[1, 2, 0.5], low=[0, -1], high=[4, 1])
GATED = {"kind": "torch", "module": "tests.support.environments:gated_network"}
RADIAL = {
    "kind": "linear_softmax",
    "features": [{"state": [0, 1, 0], "action": a, "width": 2} for a in (0, 2)],
}
CASES = [
    ({"kind": "neural", "hidden": [128]}, BINARY),
    ({"kind": "neural", "hidden": [16, 9], "activation": "tanh"}, DISCRETE),
    ({"kind": "neural", "hidden": [7, 5]}, CONTINUOUS),
    ({"kind": "neural", "hidden": [64, 64]}, DISCRETE),
    ({"kind": "linear_gaussian"}, CONTINUOUS),
    (GATED, DISCRETE),
    (GATED, CONTINUOUS),
    (RADIAL, DISCRETE),
]


def build(settings, spaces):
    family = policy_class(settings["kind"])
    policy, random = family(family.Settings(**settings), spaces), np.random.default_rng(0)
    weights = policy.initial(random)
    return policy, weights + 0.2 * random.normal(size=len(weights)), random.normal(size=(1500, 3))


def act(policy, weights, states):
    actions = np.empty((len(states), policy.spaces.action_size))
    policy.act(
        states,
        policy.prepare(weights),
        policy.layout,
        episode_streams((0,), 0, len(states)),
        actions,
    )
    return actions


@pytest.mark.parametrize(("settings", "spaces"), CASES)
def test_output_and_gradient_match_torch(settings, spaces):
    policy, weights, states = build(settings, spaces)
    actions, factors = act(policy, weights, states), np.linspace(-1, 2, len(states))
    twin = policy.to_torch(weights)
    outputs, extra = twin(torch.tensor(states, dtype=torch.float32)), []
    if spaces.continuous:
        ours, deviation = policy.normal(weights, states)
        extra = [torch.tensor(np.log(deviation), requires_grad=True)]
        likelihood = Normal(outputs, extra[0].exp()).log_prob(torch.tensor(actions)).sum(1)
    else:
        ours, likelihood = (
            policy.probabilities(weights, states),
            Categorical(outputs).log_prob(torch.tensor(actions[:, 0])),
        )
    assert ours == pytest.approx(outputs.detach().numpy(), abs=1e-5)
    (likelihood.double() @ torch.tensor(factors)).backward()
    parts = [item.grad.numpy() for item in [*twin.parameters(), *extra]]
    expected = np.concatenate([(part if settings is GATED else part.T).ravel() for part in parts])
    assert policy.score(weights, states, actions, factors) == pytest.approx(
        expected, abs=1e-5 * float(np.abs(expected).max())
    )


@pytest.mark.parametrize(("settings", "spaces"), CASES)
def test_actions_follow_the_stated_distribution(settings, spaces):
    policy, weights, states = build(settings, spaces)
    actions = act(policy, weights, np.tile(states[0], (40_000, 1)))
    if spaces.continuous:
        mean, deviation = policy.normal(weights, states[:1])
        standard = (actions - mean) / deviation
        assert standard.mean(axis=0) == pytest.approx(0, abs=0.02) and standard.std(
            axis=0
        ) == pytest.approx(1, abs=0.02)
    else:
        counts = np.bincount(actions[:, 0].astype(int), minlength=len(spaces.actions))
        assert counts / 40_000 == pytest.approx(
            policy.probabilities(weights, states[:1])[0], abs=0.01
        )


def test_exported_policies_run_without_this_package(tmp_path):
    for index in (0, 2, 5, 7):
        policy, weights, states = build(*CASES[index])
        trained = TrainedPolicy.from_arrays(TrainedPolicy(policy, weights).to_arrays())
        trained.export(tmp_path / f"{index}.pt2")
        expected = trained.normal(states)[0] if index == 2 else trained.probabilities(states)
        np.savez(
            tmp_path / f"{index}.npz", states=states.astype("f4"), expected=expected.astype("f4")
        )
    script = """
import sys; sys.modules["rmdp_dist"] = sys.modules["tests"] = None
import numpy, torch
for index in (0, 2, 5, 7):
    data = {name: torch.tensor(x) for name, x in numpy.load(f"{index}.npz").items()}
    policy = torch.export.load(f"{index}.pt2").module()
    torch.testing.assert_close(policy(data["states"]), data["expected"])
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_adam_from_plain_arrays_matches_torchs_optimiser():
    weights, adam, parameter = np.ones(3), Adam(), torch.ones(3, dtype=torch.float64)
    optimiser = torch.optim.Adam([parameter], lr=0.1)
    for gradient in np.random.default_rng(0).normal(size=(5, 3)):
        adam = Adam().load({**adam.save(), "iteration": np.array(99)})
        weights = adam.step(weights, gradient, 0.1)
        parameter.grad = torch.tensor(gradient)
        optimiser.step()
    assert weights == pytest.approx(parameter.numpy(), rel=1e-12)


def test_states_of_the_wrong_shape_are_refused():
    with pytest.raises(InputError, match=r"shape \(n, 3\)"):
        TrainedPolicy(*build(*CASES[0])[:2]).probabilities([1, 2, 3])


@pytest.mark.parametrize(("settings", "spaces"), CASES[:5])
@pytest.mark.parametrize("count", [1, 17, 64])
def test_the_fast_network_matches_its_definition_and_torch(settings, spaces, count):
    policy, weights, states = build(settings, spaces)
    singles, states = policy.split(weights)[0].astype(np.float32), states[:count]
    ours = forward_in_lanes(singles, policy.sizes, policy.tanh, states, policy.scale)
    assert ours == pytest.approx(policy.forward(singles, states), abs=1e-5)
    scaled = torch.tensor(states / policy.scale, dtype=torch.float32)
    assert ours == pytest.approx(
        policy.to_torch(weights).network(scaled).detach().numpy(), abs=1e-5
    )
