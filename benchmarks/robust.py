"""Worst and average return on a grid over each box, as the median of three seeds."""

import itertools
import statistics
import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.measuring import row
from benchmarks.resumable import Figures, results
from benchmarks.training import trained_task
from rmdp_dist.arrays import Floats

SEEDS = (10, 11, 12)  # the defaults were tuned on 0 and 1
_VALUES, _EPISODES, _WEAKEST, _FRESH = 6, 5, 3, 20
_TARGETS = {"gym-cartpole": (475, None), "inverted-pendulum": (950, None), "hopper": (1000, 2000)}
_COMPARED = ("walker2d", "half-cheetah")


def _judge(name: str, arm: str, seed: int) -> Figures:
    """The weakest points of a grid are estimated again, so that bad luck does not count."""
    began = time.process_time()
    task = trained_task(name, arm, seed)
    figures = {"seconds": time.process_time() - began}

    def returns(points: Floats, episodes: int, stage: int) -> Floats:
        samples = task.training.judging.at_points((99, stage), task.output, points, episodes, None)
        return np.array([-sample.episodes.total.mean() for sample in samples])

    lower, upper = task.training.region.bounds
    grid = np.array(list(itertools.product(*np.linspace(lower, upper, _VALUES).T)))
    means = np.array([returns(point[None], _EPISODES, k + 1)[0] for k, point in enumerate(grid)])
    inner = np.flatnonzero((grid < upper).all(axis=1))
    fresh: dict[int, float] = {}
    for prefix, chosen in (("", np.arange(len(grid))), ("inner_", inner)):
        weakest = chosen[np.argsort(means[chosen])[:_WEAKEST]]
        fresh |= {k: returns(grid[[k]], _FRESH, 0)[0] for k in weakest if k not in fresh}
        figures[f"{prefix}average"] = means[chosen].mean()
    figures["worst"] = min(fresh.values())
    figures["inner_worst"] = min(value for k, value in fresh.items() if k in inner)
    return figures


def _seeds(name: str, arm: str) -> list[Figures]:
    jobs = {f"{name}-{arm}-{seed}": partial(_judge, name, arm, seed) for seed in SEEDS}
    return list(results(jobs).values())


def _rows(work: str, runs: list[Figures], *targets: float | None) -> Iterator[str]:
    for key, least in zip(("worst", "average"), targets, strict=True):
        note = (
            f"seeds {', '.join(f'{run[key]:.0f}' for run in runs)}; without the upper bounds "
            f"{statistics.median(run[f'inner_{key}'] for run in runs):,.0f}"
        )
        value = statistics.median(run[key] for run in runs)
        yield row(f"{work}, {key}", value, "return", note, least=least)


def measure() -> Iterator[str]:
    arms = [(name, "robust") for name in _TARGETS]
    arms += itertools.product(_COMPARED, ("robust", "randomised"))
    results({f"{n}-{a}-{s}": partial(_judge, n, a, s) for n, a in arms for s in SEEDS})
    for name, targets in _TARGETS.items():
        yield from _rows(name, _seeds(name, "robust"), *targets)
    for name in _COMPARED:
        randomised = _seeds(name, "randomised")
        bar = round(statistics.median(run["worst"] for run in randomised))
        yield from _rows(name, _seeds(name, "robust"), bar, None)
        yield from _rows(f"{name}, randomised", randomised, None, None)
