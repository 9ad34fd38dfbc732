"""Return without ambiguity, beside Stable-Baselines3's PPO, both at their defaults."""

import statistics
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import gymnasium
import numpy as np
import torch
from stable_baselines3 import PPO

from benchmarks.measuring import Row
from benchmarks.resumable import Figures, results
from benchmarks.robust import SEEDS
from benchmarks.training import trained_task

_STEPS = {
    "Pendulum-v1": 100_000,
    "Acrobot-v1": 100_000,
    "LunarLander-v3": 200_000,
    "Hopper-v5": 300_000,
}
PARTS = tuple(_STEPS)


def _score(env: str, act: Callable[[Any], Any]) -> Figures:
    """Both policies take their most likely action, in the same 200 episodes of a plain loop."""
    environment, totals = gymnasium.make(env), np.zeros(200)
    for episode in range(len(totals)):
        observation, ended = environment.reset(seed=10_000 + episode)[0], False
        while not ended:
            observation, reward, *ends, _ = environment.step(act(observation))
            totals[episode] += float(reward)
            ended = any(ends)
    return {"return": totals.mean()}


def _ours(env: str, seed: int) -> Figures:
    spec = {
        "name": "nominal",
        "problem": {"kind": "gymnasium", "env": env},
        "method": {"kind": "mcpg", "samples": _STEPS[env]},
    }
    policy = trained_task(spec, None, seed).policy()
    return _score(env, lambda observation: policy.predict(observation, deterministic=True)[0])


def _theirs(env: str, seed: int) -> Figures:
    agent = PPO("MlpPolicy", env, seed=seed, device="cpu").learn(_STEPS[env])
    return _score(env, lambda observation: agent.predict(observation, deterministic=True)[0][()])


def measure(env: str) -> Iterator[Row]:
    torch.set_num_threads(1)
    learners = {"ours": _ours, "ppo": _theirs}
    found = results(
        {
            f"{env}-{who}-{s}": partial(learn, env, s)
            for who, learn in learners.items()
            for s in SEEDS
        }
    )
    ours, theirs = ([found[f"{env}-{who}-{s}"]["return"] for s in SEEDS] for who in learners)
    note = "; ".join(
        f"{who} {', '.join(f'{x:.0f}' for x in values)}"
        for who, values in (("our seeds", ours), ("PPO's", theirs))
    )
    work, least = f"{env}, {_STEPS[env]:,} steps", round(statistics.median(theirs), 1)
    yield Row(work, statistics.median(ours), "return", note, least=least)
