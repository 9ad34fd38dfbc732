"""Worst and average return on a grid over each box, as the median of three seeds."""

import itertools
import statistics
import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.measuring import Row
from benchmarks.resumable import Figures, results
from benchmarks.training import trained_task
from rmdp_dist.arrays import Floats

SEEDS = (10, 11, 12)  # the defaults were tuned on 0 and 1
_VALUES, _EPISODES, _WEAKEST, _FRESH = 6, 5, 3, 20
_TARGETS = {"gym-cartpole": (475, None), "inverted-pendulum": (950, None), "hopper": (1000, 2000)}
_COMPARED = ("walker2d", "half-cheetah")
PARTS = (*_TARGETS, *_COMPARED)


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


def _rows(work: str, runs: list[Figures], *targets: float | None) -> Iterator[Row]:
    for key, least in zip(("worst", "average"), targets, strict=True):
        note = f"without the upper bounds {statistics.median(x[f'inner_{key}'] for x in runs):,.0f}"
        if key == "worst":
            note = f"seeds {', '.join(f'{run[key]:.0f}' for run in runs)}; {note}"
        value = statistics.median(run[key] for run in runs)
        yield Row(f"{work}, {key}", value, "return", note, least=least)


def measure(name: str) -> Iterator[Row]:
    if name in _TARGETS:
        yield from _rows(name, _seeds(name, "robust"), *_TARGETS[name])
        return
    robust, randomised = _seeds(name, "robust"), _seeds(name, "randomised")
    yield from _rows(name, robust, round(statistics.median(x["worst"] for x in randomised)), None)
    yield from _rows(f"{name}, randomised", randomised, None, None)
