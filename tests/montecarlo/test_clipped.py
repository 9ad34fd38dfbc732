"""The clipped update and its parts, against Torch, the definitions and a closed form."""

import numpy as np
import pytest
import torch

import rmdp_dist
from rmdp_dist.errors import RmdpWarning
from rmdp_dist.montecarlo.adam import clipped_adam_step
from rmdp_dist.montecarlo.segments import Batch, Lanes, Piece
from rmdp_dist.montecarlo.updates.clipped import generalised_advantages
from rmdp_dist.montecarlo.value import ValueNetwork
from rmdp_dist.policies.distribution import entropy_slopes, likelihoods
from rmdp_dist.problems import RUNNING, TERMINATED, TRUNCATED
from rmdp_dist.spec.run_spec import resolve
from tests.support.runs import BRIEF, HERE, task_of

SLIDE = {
    "problem": {"env": "tests.support.environments:Slide", "horizon": 20},
    "ambiguity": {"ranges": {"wind": [-0.3, 0.3]}},
    "method": {"update": "clipped", "samples": 20_000},
    "evaluation": BRIEF,
}


def trained(spec, iterations=None):
    task = task_of(spec)
    for _ in task.iterations():
        if task.state.iteration == iterations:
            break
    return task


def test_advantages_follow_their_definition_and_bootstrap_unless_terminated():
    random, lengths = np.random.default_rng(0), [4, 1, 6]
    ends, last = [TERMINATED, TRUNCATED, RUNNING], random.normal(size=3)
    costs, values = random.normal(size=(2, 11))
    pieces = [Piece(0, None, 0, n, end, None) for n, end in zip(lengths, ends, strict=True)]
    expected, cuts = [], np.cumsum(lengths)[:-1]
    for c, v, final in zip(
        np.split(costs, cuts), np.split(values, cuts), last * [0, 1, 1], strict=True
    ):
        errors = c + 0.9 * np.append(v[1:], final) - v
        expected += [errors[t:] @ 0.72 ** np.arange(len(c) - t) for t in range(len(c))]
    batch = Batch(None, None, costs, pieces, np.zeros(3))
    assert generalised_advantages(batch, values, last, 0.9, 0.8) == pytest.approx(expected)


def test_likelihoods_and_entropy_match_torch_for_masked_choices_beside_a_gaussian():
    random, counts = np.random.default_rng(1), np.array([3, 2])
    outputs = random.normal(size=(5, 7)).astype(np.float32)
    masks, head = np.tile([1.0, 0, 1, 1, 1], (5, 1)), np.array([0.5, -1, 2, 3, 0.3, 0.7])
    choices = [2 * random.integers(2, size=5), random.integers(2, size=5)]
    actions = np.column_stack([*choices, random.normal(size=(5, 2))])
    given = torch.tensor(outputs, dtype=torch.float64, requires_grad=True)
    scales = torch.tensor(np.tile(np.log(head[4:]), (5, 1)), requires_grad=True)
    logits = given[:, :5] - 1e4 * torch.tensor(1 - masks)
    parts = [torch.distributions.Categorical(logits=x) for x in logits.split([3, 2], 1)]
    means = torch.tensor(head[:2]) + torch.tensor(head[2:4]) * given[:, 5:]
    theirs = torch.distributions.Normal(means, scales.exp()).log_prob(torch.tensor(actions[:, 2:]))
    theirs = theirs.sum(1) + sum(x.log_prob(torch.tensor(choices[k])) for k, x in enumerate(parts))
    logs, slopes = likelihoods(outputs, masks, counts, head, actions)
    assert logs - np.log(2 * np.pi) == pytest.approx(theirs.detach().numpy(), abs=1e-5)
    gradients = torch.autograd.grad(theirs.sum(), [given, scales], retain_graph=True)
    assert slopes == pytest.approx(torch.hstack(gradients).numpy(), rel=1e-5, abs=1e-6)
    (gradient,) = torch.autograd.grad(sum(part.entropy().sum() for part in parts), given)
    assert entropy_slopes(outputs, masks, counts) == pytest.approx(
        gradient[:, :5].numpy(), abs=1e-6
    )


def test_the_compiled_adam_step_is_torchs():
    random, ours, moments = np.random.default_rng(2), np.ones(9, "f"), np.zeros((2, 9), "f")
    theirs = torch.ones(9, requires_grad=True)
    optimiser = torch.optim.Adam([theirs], 0.01, eps=1e-5)
    for step in range(1, 30):
        gradient = (random.normal(size=9) * 10.0 ** random.integers(-2, 2)).astype("f")
        theirs.grad = torch.tensor(gradient)
        torch.nn.utils.clip_grad_norm_([theirs], 0.5)
        optimiser.step()
        clipped_adam_step(ours, gradient, moments, step, 0.01)
    assert ours == pytest.approx(theirs.detach().numpy(), abs=1e-5)


def test_the_critic_keeps_its_values_when_the_returns_change_their_scale():
    random = np.random.default_rng(3)
    critic, inputs = ValueNetwork.start([3, 8], random), random.normal(size=(6, 3))
    critic.standardise(random.normal(size=50))
    before = critic.values(inputs)
    critic.standardise(40 + 25 * random.normal(size=50))
    assert critic.value_spread > 5 and critic.values(inputs) == pytest.approx(before, abs=1e-4)


def test_a_sampler_that_lost_its_environments_replays_them():
    def second_batch(forget):
        task, lanes = task_of(SLIDE), Lanes(3, 1.0)
        rest = 13, task.state.weights, np.array([[-0.2], [0.1]])
        lanes.collect(task.training.sampling, (0,), *rest)
        if forget:
            saved, lanes = lanes.save(), Lanes(3, 1.0)
            lanes.load(saved)
            task.simulator.live.clear()
        return lanes.collect(task.training.sampling, (1,), *rest)

    kept, rebuilt = second_batch(False), second_batch(True)
    assert [(x.earlier, x.length) for x in kept.pieces] == [(13, 7), (0, 6)] * 3
    assert (kept.rows == rebuilt.rows).all() and (kept.totals == rebuilt.totals).all()


@pytest.mark.parametrize("policy", [{}, {"history": 2}])
def test_a_checkpoint_in_the_middle_of_episodes_gives_the_same_policy(policy):
    spec = {**SLIDE, "policy": policy}
    resumed = task_of(spec)
    resumed.load(trained(spec, 7).save())
    list(resumed.iterations())
    assert resumed.output.tobytes() == trained(spec).output.tobytes()


@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_the_units_of_observations_and_rewards_do_not_matter(unit):
    """The best policy reaches 0 at once, and each later step costs only the wind's square."""
    problem = {**SLIDE["problem"], "env": "tests.support.environments:Measured"}
    task = trained({**SLIDE, "problem": {**problem, "arguments": {"unit": unit}}})
    assert task.assess()["worst_case"] / unit > -4  # doing nothing costs 280


def test_the_clipped_update_is_the_default_unless_a_spec_tunes_the_older_one():
    spec = {key: SLIDE[key] for key in ("problem", "ambiguity")}
    assert resolve(spec).method.parts == ("clipped", "population")
    for kind in ("mcpg", "domain_randomisation"):
        assert resolve({**spec, "method": {"kind": kind}}).method.update == "clipped"
    with pytest.warns(RmdpWarning, match=r"method\.episodes selects the batch update"):
        assert resolve({**spec, "method": {"episodes": 8}}).method.parts == ("batch", "mctma")


def test_a_run_that_learned_nothing_says_so(tmp_path):
    fuse = {
        "problem": {"env": "tests.support.environments:Fuse", "check": False},
        "ambiguity": {"ranges": {"heat": [0, 9]}},
    }
    with pytest.warns(RmdpWarning, match=r"no better than it was before.*raise method\.samples"):
        (run,) = rmdp_dist.run({**SLIDE, **fuse}, {**HERE, "method.samples": 1000}, tmp_path).runs
    assert not run.learned
    assert rmdp_dist.run(SLIDE, HERE, tmp_path).runs[0].learned
