"""Steps a second while training on Hopper, beside a bare loop, Stable-Baselines3 and RLlib."""

import contextlib
import time
from collections.abc import Iterator

import gymnasium
import numpy as np
import psutil
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from stable_baselines3 import PPO

from benchmarks.measuring import Row
from benchmarks.training import robust_task
from rmdp_dist.distributed.connection import connect
from rmdp_dist.distributed.samplers import SamplerPool
from rmdp_dist.spec.sections import Resources
from rmdp_dist.training.task import Samplers, in_this_process

_ENV, _SECONDS = "Hopper-v5", 12.0


def _bare() -> float:
    environment = gymnasium.make(_ENV)
    environment.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 1, (40_000, 3))
    began = time.perf_counter()
    for action in actions:
        if any(environment.step(action)[2:4]):
            environment.reset()
    return len(actions) / (time.perf_counter() - began)


def _ours(samplers: Samplers, iterations: int = 25) -> tuple[float, float]:
    """Return the steps a second, and the process's memory over that after the first tenth."""
    task = robust_task("hopper", 0, samplers)
    steps, memory = task.iterations(), psutil.Process().memory_info
    next(steps)
    first, began, sizes = task.state.samples, time.perf_counter(), []
    for _ in range(iterations):
        next(steps)
        sizes.append(memory().rss)
    speed = (task.state.samples - first) / (time.perf_counter() - began)
    return speed, sizes[-1] / sizes[iterations // 10]


def _baselines() -> float:
    agent = PPO("MlpPolicy", _ENV, seed=0, device="cpu").learn(2048)
    began = time.perf_counter()
    agent.learn(8 * 2048, reset_num_timesteps=False)
    return 8 * 2048 / (time.perf_counter() - began)


def _rllib(**training: int) -> float:
    settings = (
        PPOConfig().environment(_ENV).env_runners(num_env_runners=2, num_envs_per_env_runner=8)
    )
    algorithm = settings.training(**training).build_algo()

    def sampled() -> float:
        return float(algorithm.train()["num_env_steps_sampled_lifetime"])

    try:
        last = first = sampled()
        began = time.perf_counter()
        while time.perf_counter() - began < _SECONDS:
            last = sampled()
        return (last - first) / (time.perf_counter() - began)
    finally:
        algorithm.stop()


def measure() -> Iterator[Row]:
    torch.set_num_threads(1)
    bare, (ours, growth), theirs = _bare(), _ours(in_this_process, 60), _baselines()
    note = f"{ours:,.0f} against {theirs:,.0f} steps a second"
    yield Row("one core, against Stable-Baselines3's PPO", ours / theirs, "times", note, least=2)
    yield Row("one core, against `env.step` alone", ours / bare, "times", f"{bare:,.0f}", least=0.6)
    yield Row("memory after ten times the steps", growth, "times", most=1.05)
    with connect(cpus=2):
        speeds = []
        for count in (1, 2):
            with contextlib.closing(SamplerPool(count, Resources())) as pool:
                speeds.append(_ours(pool)[0])
        one, two = speeds
        yield Row("two samplers against one", two / one, "times", f"{two:,.0f}", least=1.5)
        rllib = _rllib(num_epochs=6, minibatch_size=512)
        note = f"{rllib:,.0f}, with our passes and minibatch"
        yield Row("two cores, against RLlib's PPO", two / rllib, "times", note, least=1)
