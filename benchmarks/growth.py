"""How time and peak memory grow with size. Each measurement has a process of its own."""

import multiprocessing
import re
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from pyarrow import csv, parquet

from benchmarks.measuring import Row, fastest
from rmdp_dist import garnet, read_model, solve
from rmdp_dist.models.writing import model_table


def _peak_megabytes() -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def _solving(states: int, rect: str) -> tuple[float, float, float]:
    work = partial(
        solve, discount=0.95, set="l1", rect=rect, radius=0.45, method="drpmd", tol=1e-6, threads=1
    )
    work(garnet(20, 10, 10))
    before = _peak_megabytes()
    model = garnet(states, 10, 10)
    seconds, converged = fastest(lambda: work(model).converged, 3, warm=False)
    assert converged
    return seconds, _peak_megabytes() - before, _peak_megabytes()


def _reading(path: Path) -> tuple[float, float]:
    """Time the first reading: a second would find a small file's memory already mapped."""
    read_model(path.with_stem("20"))
    before = _peak_megabytes()
    seconds, _ = fastest(lambda: read_model(path).pairs, 1, warm=False)
    return seconds, _peak_megabytes() - before


def _apart(work: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def measure() -> Iterator[Row]:
    for rect in ("sa", "s"):
        small, large = (_apart(_solving, states, rect) for states in (10_000, 100_000))
        yield Row(
            f"ten times the states, DRPMD, {rect}: time", large[0] / small[0], "times", most=15
        )
        yield Row(
            f"ten times the states, DRPMD, {rect}: memory", large[1] / small[1], "times", most=11
        )
        yield Row(f"Garnet(100000, 10, 10), {rect}: the whole process", large[2], "MB", most=2000)
    with tempfile.TemporaryDirectory() as folder:
        for kind, write in (("csv", csv.write_csv), ("parquet", parquet.write_table)):
            for states in (20, 10_000, 100_000):
                write(model_table(garnet(states, 10, 10)), Path(folder, f"{states}.{kind}"))
            small, large = (
                min(_apart(_reading, Path(folder, f"{states}.{kind}")) for _ in range(3))
                for states in (10_000, 100_000)
            )
            work = f"reading 10 against 1 million rows of {kind}"
            yield Row(f"{work}: time", large[0] / small[0], "times", f"{large[0]:.1f} s", most=11)
            yield Row(
                f"reading 10 million rows of {kind}", large[1] * 2**20 / 1e7, "bytes a row", most=80
            )
