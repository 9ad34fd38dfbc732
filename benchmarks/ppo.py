"""Training time, on one core, to a cart-pole policy that holds the worst of the 16 corners."""

import statistics
import time
from collections.abc import Iterator
from typing import Any

import gymnasium
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

from benchmarks.measuring import Row
from benchmarks.training import robust_task
from rmdp_dist.problems import TRUNCATED
from rmdp_dist.training.sampled_task import SampledTask

_SEEDS = (0, 1, 2)
_PATIENCE = 120.0  # seconds of PPO's training


class _Randomised(gymnasium.Wrapper):
    """The paper's kernel on Gymnasium's cart-pole, with delta drawn for each episode."""

    def __init__(self, environment: gymnasium.Env, widths: np.ndarray) -> None:
        super().__init__(environment)
        self._widths = widths

    def reset(self, **options: Any) -> Any:
        start = self.env.reset(**options)
        self._delta = self.np_random.uniform(-self._widths, self._widths)
        return start

    def step(self, action: Any) -> Any:
        _, *rest = self.env.step(action)
        inner = self.unwrapped
        inner.state = (1 + self._delta) * inner.state + self.np_random.normal(0, 1e-4, 4)
        return inner.state.astype(np.float32), *rest


def _holds(task: SampledTask, weights: np.ndarray) -> bool:
    """At least 90% of 100 episodes last 10,000 steps at every corner."""
    for corner in task.simulator.problem.parameter_set.corners(16, np.random.default_rng(0)):
        (sample,) = task.training.sampling.at_points((99,), weights, corner[None], 100, 10_000)
        if (sample.episodes.status == TRUNCATED).mean() < 0.9:
            return False
    return True


def _ours(seed: int) -> float:
    task, seconds = robust_task("cartpole", seed), 0.0
    iterations = task.iterations()
    while task.progress < 1:
        began = time.perf_counter()
        next(iterations)
        seconds += time.perf_counter() - began
        if task.state.iteration % 5 == 0 and _holds(task, task.state.weights):
            return seconds
    return float("inf")


def _ppo(seed: int) -> float:
    """Its defaults, with our network. Its most likely action counts as well as a sampled one."""
    task, seconds = robust_task("cartpole"), 0.0
    widths = task.simulator.problem.parameter_set.widths
    environments = make_vec_env(lambda: _Randomised(gymnasium.make("CartPole-v1"), widths), 8, seed)
    shape = {"net_arch": [128], "activation_fn": torch.nn.ReLU}
    agent = PPO(
        "MlpPolicy", environments, n_steps=256, policy_kwargs=shape, seed=seed, device="cpu"
    )
    while seconds < _PATIENCE:
        began = time.perf_counter()
        agent.learn(4096, reset_num_timesteps=False)
        seconds += time.perf_counter() - began
        hidden, last = (
            torch.cat([layer.weight.T.flatten(), layer.bias]).detach().double().numpy()
            for layer in (agent.policy.mlp_extractor.policy_net[0], agent.policy.action_net)
        )
        if any(_holds(task, np.append(hidden, sharpness * last)) for sharpness in (1, 1e4)):
            return seconds
    return _PATIENCE


def measure() -> Iterator[Row]:
    torch.set_num_threads(1)
    ours, theirs = [_ours(seed) for seed in _SEEDS], [_ppo(seed) for seed in _SEEDS]
    note = (
        f"ours {', '.join(f'{x:.1f}' for x in ours)} s; PPO "
        f"{', '.join(f'{x:.0f}' for x in theirs)} s, given up at {_PATIENCE:.0f}"
    )
    ratio = statistics.median(theirs) / statistics.median(ours)
    yield Row(
        "against PPO with domain randomisation, median of 3 seeds",
        ratio,
        "times as fast",
        note,
        least=10,
    )
