"""Auditing policies from elsewhere, and taking ours elsewhere."""

import json

import gymnasium
import numpy as np
import onnxruntime
import pytest
import torch
from pyarrow import parquet
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import rmdp_dist
from rmdp_dist.results import StressedRun
from tests.support.environments import Slide, Still
from tests.support.runs import BRIEF, HERE, invoke, known_spec, mlflow_runs, write_spec

SLIDE = {
    "name": "slide",
    "problem": {"env": "tests.support.environments:Slide", "horizon": 10},
    "ambiguity": {"ranges": {"wind": [-0.1, 0.3]}},
    "method": {"update": "clipped", "samples": 3000},
    "evaluation": BRIEF,
}


class Ramp(Still):
    """Four steps earn 40 - 16 a - 4 b, less the action's square."""

    a = b = 0.0

    def pay(self, action):
        return 10 - 4 * self.a - self.b - float(action[0]) ** 2


class Drift(Still):
    """It shows the time, and pays the action."""

    action_space = gymnasium.spaces.Box(-100, 100, (1,))

    def reset(self, **options):
        self.time = 0.0
        return super().reset(**options)

    def step(self, action):
        self.time += 1
        return np.array([self.time]), float(action[0]), False, False, {}


def rest(observation):
    return np.zeros(1)


def copy(observation):
    return observation


def replayed_by_hand(run, act):
    """Run the stored worst episode's start through a plain loop of the user's own policy."""
    table = parquet.read_table(f"{run.dir}/{run.episode[0]['file']}")
    environment, total = Slide(run.episode[0]["at.wind"]), 0.0
    environment.position = np.array(table["state_0"][:1])
    for _ in range(10):
        total += environment.step(act(environment.position))[1]
    return total


def test_an_audit_finds_the_known_worst_case_ranking_box_and_map(tmp_path):
    spec = known_spec(f"{__name__}:Ramp", {"b": [-1.0, 1.0], "a": [-1.0, 1.0]})
    (run,) = rmdp_dist.audit(rest, spec, HERE, tmp_path, required=30).runs
    assert (run.nominal, run.worst_case, run.worst_parameters) == (40, 20, {"a": 1, "b": 1})
    assert [(row["parameter"], row["loss"]) for row in run.sensitivity] == [("a", 16), ("b", 4)]
    assert [x["mean"] for x in run.grid] == [40 - 16 * x["at.a"] - 4 * x["at.b"] for x in run.grid]
    (box,) = run.box
    assert box["from.a"] == box["from.b"] == -1
    assert 9.3 <= 16 * box["to.a"] + 4 * box["to.b"] <= 10
    assert rmdp_dist.replay(run.dir).total == 20
    (point,) = rmdp_dist.audit(rest, spec, HERE, tmp_path, at={"a": 2}).runs
    assert point.at[0]["mean"] == 8


@pytest.mark.parametrize(("name", "expected"), [("observation_delay", 1), ("action_delay", 1)])
def test_a_delay_of_two_steps_shifts_what_is_seen_or_done(tmp_path, name, expected):
    spec = known_spec(f"{__name__}:Drift", {name: [0, 2]})
    (run,) = rmdp_dist.audit(copy, spec, HERE, tmp_path, over=["corners"]).runs
    assert (run.nominal, run.worst_case) == (0 + 1 + 2 + 3, expected)


@pytest.mark.parametrize("name", ["observation_noise", "action_noise"])
def test_noise_has_the_stated_deviation(tmp_path, name):
    spec = known_spec(f"{__name__}:Ramp", {name: [0, 0.2]})
    options = {**HERE, "evaluation.episodes": 500}
    (run,) = rmdp_dist.audit(copy, spec, options, tmp_path, at={name: 0.2}).runs
    assert 40 - run.at[0]["mean"] == pytest.approx(4 * 0.2**2, rel=0.12)


def test_a_stable_baselines_zip_is_audited_on_ray_from_one_command(tmp_path):
    environments = VecNormalize(DummyVecEnv([lambda: gymnasium.wrappers.TimeLimit(Slide(0.5), 10)]))
    agent = PPO("MlpPolicy", environments, n_steps=256, seed=0).learn(1024)
    agent.save(path := tmp_path / "agent.zip")
    spec = write_spec(tmp_path / "slide.yaml", SLIDE)
    command = "evaluate", "--policy", path, "--spec", spec, "--out", tmp_path / "out"
    assert "needs the VecNormalize" in invoke(*command).stderr
    environments.save(tmp_path / "vecnormalize.pkl")
    (run,) = map(StressedRun, json.loads(invoke(*command, "--json").stdout)["runs"])

    def act(seen):
        return agent.predict(environments.normalize_obs(seen), deterministic=True)[0]

    assert run.episode[0]["mean"] == pytest.approx(replayed_by_hand(run, act), rel=1e-4)
    tracked = mlflow_runs(tmp_path / "out", "slide")[1]
    assert run.worst_case in [item.data.metrics.get("worst_case") for item in tracked]
    rmdp_dist.run(spec, HERE, tmp_path / "out")
    shown = invoke("compare", *sorted((tmp_path / "out").glob("slide*"))).stdout
    assert "agent.zip" in shown and "slide" in shown


@pytest.mark.parametrize("history", [0, 2])
def test_exports_carry_the_normaliser_and_the_history(tmp_path, history):
    (run,) = rmdp_dist.run({**SLIDE, "policy": {"history": history}}, HERE, tmp_path).runs
    policy, files = rmdp_dist.load_policy(run.dir), [tmp_path / "p.onnx", tmp_path / "p.pt2"]
    for path in files:
        assert invoke("export", run.dir, "--out", path).exit_code == 0
    session, state = onnxruntime.InferenceSession(files[0]), None
    first, *others = session.get_inputs()
    fed = {item.name: np.zeros((3, item.shape[1]), "f") for item in others}
    for step, seen in enumerate(np.random.default_rng(0).normal(size=(4, 3, 1)).astype("f")):
        ours, state = policy.predict(seen, state, step == 0)
        theirs = session.run(None, {first.name: seen, **fed})
        fed = dict.fromkeys(fed, theirs[-1])
        assert theirs[0] == pytest.approx(ours, abs=1e-5)
        assert (state is None) == (not history)
    means = [
        rmdp_dist.audit(source, SLIDE, HERE, at={"wind": 0.2}).runs[0].at[0]["mean"]
        for source in (run.dir, *files)
    ]
    assert means == pytest.approx(
        [rmdp_dist.evaluate(run.dir, at={"wind": 0.2}).runs[0].at[0]["mean"]] * 3, rel=1e-4
    )


def test_a_users_own_graph_and_one_that_does_not_fit(tmp_path):
    for inputs in (1, 3):
        layer = torch.nn.Linear(inputs, 1, bias=False).requires_grad_(False)
        layer.weight.fill_(-0.5)
        program = torch.export.export(layer, (torch.zeros(1, inputs),))
        torch.export.save(program, tmp_path / f"{inputs}.pt2")
    (run,) = rmdp_dist.audit(tmp_path / "1.pt2", SLIDE, HERE, tmp_path / "out").runs
    by_hand = replayed_by_hand(run, lambda seen: np.clip(-0.5 * seen, -1, 1))
    assert run.episode[0]["mean"] == pytest.approx(by_hand, rel=1e-4)
    with pytest.raises(rmdp_dist.InputError, match=r"shape \[3\], but an observation has 1"):
        rmdp_dist.audit(tmp_path / "3.pt2", SLIDE, HERE, tmp_path / "refused")
    assert not (tmp_path / "refused").exists()


def test_a_run_starts_from_another_and_takes_more_steps(tmp_path):
    (first,) = rmdp_dist.run(SLIDE, HERE, tmp_path).runs
    still = {**HERE, "method.start_from": first.dir, "method.step": 1e-9, "method.samples": 500}
    (second,) = rmdp_dist.run(SLIDE, still, tmp_path).runs
    assert second.nominal == pytest.approx(first.nominal, rel=0.4)
    seen = np.array([[-1.0], [1.0]])
    actions = [rmdp_dist.load_policy(run.dir).predict(seen)[0] for run in (first, second)]
    assert actions[1] == pytest.approx(actions[0], abs=0.02) and np.abs(actions[0]).min() > 0.1
    (longer,) = rmdp_dist.resume(first.dir, {"method.samples": 9000}).runs
    assert longer.samples > 8500 > first.samples and longer.iterations > 2 * first.iterations
