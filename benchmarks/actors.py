"""Sampler actors and MLflow, on an embedded Ray."""

import contextlib
import os
import statistics
import tempfile
import time
from collections.abc import Iterator
from functools import partial

import numpy as np

import rmdp_dist
from benchmarks.measuring import fastest, row
from benchmarks.training import robust_task
from rmdp_dist.distributed.connection import connect
from rmdp_dist.distributed.samplers import SamplerPool
from rmdp_dist.montecarlo.estimators import PolicyGradient
from rmdp_dist.montecarlo.simulator import Request
from rmdp_dist.spec.sections import Resources


def _rounds(samplers: int) -> dict[str, float]:
    with contextlib.closing(SamplerPool(samplers, Resources())) as pool:
        task = robust_task("inventory", samplers=pool)
        weights, centre = task.state.weights, task.simulator.problem.parameter_set.centre
        estimator = PolicyGradient.of(task.training.method)
        requests = {
            "long": [Request((0,), 8192, weights, centre, estimator)],
            "empty": [Request((0,), 1, weights, centre, estimator, 1)] * samplers,
        }
        draw = task.training.sampling.draw
        seconds = {
            name: statistics.median(fastest(partial(draw, own), 1)[0] for _ in range(25))
            for name, own in requests.items()
        }
        began = time.process_time()
        for _ in range(500):
            draw(requests["empty"])
        return seconds | {"call": (time.process_time() - began) / (500 * samplers)}


def _learner_costs() -> Iterator[str]:
    for name in ("inventory", "cartpole"):
        task = robust_task(name, **{"method.iterations": 60})
        list(task.iterations())
        size, centre = task.training.method.block, task.simulator.problem.parameter_set.centre
        estimator = PolicyGradient.of(task.training.method)
        block = Request((0,), size, task.output, centre, estimator)
        seconds, samples = fastest(partial(task.simulator, [block]), 20)
        yield row(f"a block of {size} {name} episodes with its gradient", 1e3 * seconds, "ms")
        task.training.sampling.source = lambda blocks, ready=samples: ready * len(blocks)
        many = Request((0,), 1000 * size, np.zeros(1), centre, estimator)
        seconds, _ = fastest(partial(task.training.sampling.draw, [many]))
        yield row(
            f"the learner's splitting and summing, for each {name} block", 1e3 * seconds, "us"
        )


def _training_seconds(tracking: bool, out: str) -> float:
    overrides = {"seeds": [0, 1], "resources.samplers": 1, "tracking.enabled": tracking}
    return sum(run["seconds"] for run in rmdp_dist.run("inventory", overrides, out).runs)


def measure() -> Iterator[str]:
    yield from _learner_costs()
    with connect():
        one, two = _rounds(1), _rounds(2)
        yield row("an empty round, one sampler", 1e3 * one["empty"], "ms")
        yield row("an empty round, two samplers", 1e3 * two["empty"], "ms")
        yield row("the learner's CPU time for each sampler in a round", 1e3 * two["call"], "ms")
        note = f"rounds of {1e3 * one['long']:.0f} ms"
        yield row("two samplers against one", one["long"] / two["long"], "times", note, least=1.7)
        with tempfile.TemporaryDirectory() as out:
            before = sum(os.times()[2:4])
            pairs = [
                [_training_seconds(tracking, out) for tracking in (True, False)] for _ in range(5)
            ]
            yield row(
                "CPU time of the tracking process, for 4 runs",
                (sum(os.times()[2:4]) - before) / 5,
                "s",
            )
    shares = sorted(100 * (1 - without / tracked) for tracked, without in pairs)
    note = f"median of 5 pairs, from {shares[0]:.1f} to {shares[-1]:.1f}"
    yield row("MLflow's share of training time, every core busy", shares[2], "%", note, most=3)
