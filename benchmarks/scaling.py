"""What a round costs with many idle samplers, and the gains that this projects on a cluster."""

import contextlib
import math
import statistics
import time
from collections.abc import Iterator
from functools import partial

import numpy as np
import psutil

from benchmarks.measuring import Row, fastest
from benchmarks.training import robust_task
from rmdp_dist.distributed.connection import connect
from rmdp_dist.distributed.relay import FAN_OUT
from rmdp_dist.distributed.samplers import SamplerPool
from rmdp_dist.montecarlo.estimators import PolicyGradient
from rmdp_dist.montecarlo.simulator import Request
from rmdp_dist.spec.sections import Resources

_SAMPLER_BYTES, _ROUNDS = 330 * 2**20, 100


def _idle_round(samplers: int) -> tuple[float, float]:
    """Return the learner's CPU time for a round of one step on each sampler, and the round's."""
    with contextlib.closing(SamplerPool(samplers, Resources())) as pool:
        task = robust_task("inventory", samplers=pool)
        pool.wait_for_all(1200)
        weights, centre = task.state.weights, task.simulator.problem.parameter_set.centre
        estimator = PolicyGradient.of(task.training.method)
        requests = [Request((0,), 1, weights, centre, estimator, 1)] * samplers
        draw = partial(task.training.sampling.draw, requests)
        draw()
        began = time.process_time()
        times = [fastest(draw, 1, warm=False)[0] for _ in range(_ROUNDS)]
        return (time.process_time() - began) / _ROUNDS, statistics.median(times)


def _inventory() -> tuple[float, float]:
    """Return a sampler's time for a block, and the learner's for splitting and summing one."""
    task = robust_task("inventory")
    centre = task.simulator.problem.parameter_set.centre
    request = partial(Request, (0,), estimator=PolicyGradient.of(task.training.method))
    block, samples = fastest(partial(task.simulator, [request(128, task.output, centre)]), 20)
    task.training.sampling.source = lambda blocks: samples * len(blocks)
    many = [request(128_000, np.zeros(1), centre)]
    return block, fastest(partial(task.training.sampling.draw, many))[0] / 1000


def _hopper() -> tuple[float, float]:
    """Return an iteration's time in the samplers and in the learner."""
    task, sampling = robust_task("hopper"), []

    def timed(blocks: list) -> list:
        seconds, answers = fastest(partial(task.simulator, blocks), 1, warm=False)
        sampling.append(seconds)
        return answers

    task.training.sampling.source = timed
    steps = task.iterations()
    whole = sum(fastest(partial(next, steps), 1, warm=False)[0] for _ in range(20))
    return sum(sampling) / 20, (whole - sum(sampling)) / 20


def _levels(samplers: int) -> int:
    return math.ceil(math.log(samplers * (FAN_OUT - 1) / FAN_OUT + 1, FAN_OUT) - 1e-9)


def measure() -> Iterator[Row]:
    (block, summing), (sampling, update) = _inventory(), _hopper()
    most = min(int(psutil.virtual_memory().available * 0.8) // _SAMPLER_BYTES, 48)
    with connect(cpus=most):
        found = {count: _idle_round(count) for count in (FAN_OUT, 16, most)}
    for count, (cpu, _) in found.items():
        work, note = (
            f"the learner's CPU time a round, for each of {count} idle samplers",
            f"{1e3 * cpu:.1f} ms in all",
        )
        yield Row(work, 1e3 * cpu / count, "ms", note, most=0.3 if count == most else None)
    level = found[FAN_OUT][1]
    each = max(found[most][0] - found[FAN_OUT][0], 0) / (most - FAN_OUT)
    yield Row("an idle round through one level of the tree", 1e3 * level, "ms")
    yield Row("the learner's time for each further sampler", 1e3 * each, "ms")
    note = f"the learner's part is {1e6 * summing:.1f} microseconds"
    yield Row("a block of 128 inventory episodes", 1e3 * block, "ms", note)
    yield Row(
        "an iteration of Hopper: sampling",
        1e3 * sampling,
        "ms",
        f"the update takes {1e3 * update:.0f} ms",
    )

    def gains(
        blocks: int, shared: float, serial: float, cores: tuple[int, ...]
    ) -> tuple[float, str]:
        def seconds(count: int) -> float:
            return (
                serial + _levels(count) * level + count * each + shared * math.ceil(blocks / count)
            )

        best = {n: max(seconds(1) / seconds(k) for k in range(1, n + 1)) for n in cores}
        return best[cores[-1]], "; ".join(f"{best[n]:.3g} on {n}" for n in cores[:-1])

    for name, costs, cores in (
        ("Hopper, 16 lanes", (16, sampling / 16, update), (2, 8, 16)),
        ("Hopper, 256 lanes", (256, sampling / 16, 16 * update), (16, 256)),
        ("inventory, 512 episodes a round", (4, block, 4 * summing), (2, 16)),
        ("inventory, 131,072 episodes", (1024, block, 1024 * summing), (16, 64, 256)),
        ("inventory, 8,388,608 episodes", (65_536, block, 65_536 * summing), (16, 256, 4096)),
    ):
        gain, note = gains(*costs, cores)
        yield Row(f"projected for {name}, on {cores[-1]:,} cores", gain, "times", note)
