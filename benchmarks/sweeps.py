"""What one more trial, of 500 iterations, costs the two processes that a sweep has only one of."""

import os
import tempfile
from collections.abc import Iterator

import numpy as np

import rmdp_dist
from benchmarks.measuring import Row
from rmdp_dist.arrays import Floats
from rmdp_dist.distributed.connection import connect

_SPEC = {
    "problem": {"kind": "garnet", "states": 5},
    "ambiguity": {"radius": 0.2},
    "method": {"stop": "iterations", "iterations": 500},
    "sweep": {"search": "random", "space": {"method.step": {"low": 0.1, "high": 1}}},
}


def _cpu_seconds(trials: int) -> Floats:
    """Return the driver's and the tracking process's, which is its only child that has ended."""
    with tempfile.TemporaryDirectory() as out:
        before = np.array(os.times()[:4])
        rmdp_dist.sweep(_SPEC, {"sweep.trials": trials}, out)
        return (np.array(os.times()[:4]) - before).reshape(2, 2).sum(axis=1)


def measure() -> Iterator[Row]:
    with connect():
        _, few, many = map(_cpu_seconds, (2, 4, 44))
    driver, tracking = (many - few) / 40
    yield Row("the driver's CPU time for each trial", 1e3 * driver, "ms")
    yield Row("the tracking process's, for a trial of 500 iterations", 1e3 * tracking, "ms")
    for minutes in (1, 10):
        taken = {n: 10_000 * max(minutes / n, driver / 60) for n in (16, 256, 4096)}
        note = (
            f"{taken[16]:,.0f} on 16; {taken[256]:,.0f} on 256; MLflow has them all after "
            f"{10_000 * tracking / 60:.0f}"
        )
        work = f"projected for 10,000 trials of {minutes} min each, on 4,096 cores"
        yield Row(work, taken[4096], "minutes", note)
