"""Sampler actors and MLflow, on an embedded Ray."""

import contextlib
import os
import statistics
import tempfile
from collections.abc import Iterator
from functools import partial

import rmdp_dist
from benchmarks.measuring import Row, fastest
from benchmarks.training import robust_task
from rmdp_dist.distributed.connection import connect
from rmdp_dist.distributed.samplers import SamplerPool
from rmdp_dist.montecarlo.estimators import PolicyGradient
from rmdp_dist.montecarlo.simulator import Request
from rmdp_dist.spec.sections import Resources


def _round_seconds(samplers: int) -> float:
    with contextlib.closing(SamplerPool(samplers, Resources())) as pool:
        task = robust_task("inventory", samplers=pool)
        weights, centre = task.state.weights, task.simulator.problem.parameter_set.centre
        request = Request((0,), 8192, weights, centre, PolicyGradient.of(task.training.method))
        draw = partial(task.training.sampling.draw, [request])
        return statistics.median(fastest(draw, 1)[0] for _ in range(25))


def _training_seconds(tracking: bool, out: str) -> float:
    overrides = {"seeds": [0, 1], "resources.samplers": 1, "tracking.enabled": tracking}
    return sum(run["seconds"] for run in rmdp_dist.run("inventory", overrides, out).runs)


def measure() -> Iterator[Row]:
    with connect():
        one, two = _round_seconds(1), _round_seconds(2)
        note = f"inventory rounds of {1e3 * one:.0f} ms"
        yield Row("two samplers against one", one / two, "times", note, least=1.7)
        with tempfile.TemporaryDirectory() as out:
            before = sum(os.times()[2:4])
            pairs = [
                [_training_seconds(tracking, out) for tracking in (True, False)] for _ in range(5)
            ]
            yield Row(
                "CPU time of the tracking process, for 4 runs",
                (sum(os.times()[2:4]) - before) / 5,
                "s",
            )
    shares = sorted(100 * (1 - without / tracked) for tracked, without in pairs)
    note = f"median of 5 pairs, from {shares[0]:.1f} to {shares[-1]:.1f}"
    yield Row("MLflow's share of training time, every core busy", shares[2], "%", note, most=3)
