"""Garnet(10000, 10, 10), discount 0.95, L1 radius 0.45, bounds 1e-6 apart, one core."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from benchmarks.measuring import Row, fastest, require_close
from rmdp_dist import garnet, solve
from rmdp_dist.tabular.solution import Solution
from tests.support.structured import matrix_of


def _two_threads(work: Callable[..., Solution]) -> tuple[float, float]:
    """Return the gain from two threads, and that from two whole solves side by side."""
    turns = []
    with ThreadPoolExecutor(2) as pool:
        for _ in range(9):
            apart = max(found.seconds for found in pool.map(lambda _: work(threads=1), "ab"))
            turns.append([work(threads=1).seconds, work(threads=2).seconds, apart / 2])
    alone, together, apart = np.min(turns, axis=0)
    return alone / together, alone / apart


def measure() -> Iterator[Row]:
    model, methods = garnet(10_000, 10, 10), ("auto", "drpmd", "ppi", "rvi")
    product = partial(matrix_of(model).dot, np.linspace(0, 1, 10_000))
    for rect, target in (("sa", 100), ("s", 200)):
        works = {
            name: partial(solve, model, 0.95, "l1", rect, 0.45, name, 1e-6) for name in methods
        }
        answers = [work() for work in works.values()]
        assert all(found.converged for found in answers)
        require_close(answers[0].objective, [x.objective for x in answers], 1e-6, "a baseline")
        # By turns, since the product's time follows the load on a shared cache.
        turns = [
            [fastest(product, 50)[0], *(work(threads=1).seconds for work in works.values())]
            for _ in range(9)
        ]
        unit, *seconds = np.min(turns, axis=0)
        note = f"the unit took {1e3 * unit:.2f} ms"
        yield Row(f"the default method, {rect}", seconds[0] / unit, "units", note, most=target)
        yield Row(f"DRPMD, {rect}", seconds[1] / unit, "units")
        for name in methods[:2]:
            gain, ceiling = _two_threads(works[name])
            note = f"two solves side by side: {ceiling:.2f}"
            yield Row(
                f"two threads against one, {name}, {rect}",
                gain,
                "times",
                note,
                least=min(1.6, round(0.9 * ceiling, 2)),
            )

    paper = garnet(50, 10, 10, dense=True)
    for rect in ("sa", "s"):
        seconds, found = fastest(
            partial(
                solve,
                paper,
                0.95,
                "l1",
                rect,
                {"low": 0.3, "high": 0.6},
                "drpmd",
                support="all",
                threads=1,
            )
        )
        assert found.converged
        yield Row(f"the paper's Garnet(50, 10, 10), DRPMD, {rect}", seconds, "s", most=0.1)
