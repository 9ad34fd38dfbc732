"""The guarantee of `rmdp estimate` at 95%, over 500 logs of a machine whose model is known."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measuring import Row
from examples.machine import DISCOUNT, simulate_log, true_value
from rmdp_dist import estimate, solve


def measure() -> Iterator[Row]:
    for size in (300, 3000, 30_000):
        logs = [simulate_log(size, seed) for seed in range(500)]
        for name in ("concentration", "dirichlet", "plug-in"):
            promised, reached = [], []
            for log in logs:
                model = estimate(
                    log, 0.95, name.replace("plug-in", "concentration"), payoffs="pair"
                ).model
                found = solve(model, DISCOUNT, "none" if name == "plug-in" else None)
                promised.append(found.lower)
                reached.append(true_value(found))
            held = 100 * float(np.mean(np.array(reached) >= promised))
            note = (
                f"mean promise {np.mean(promised):.1f}; true value: mean "
                f"{np.mean(reached):.1f}, 5% quantile {np.quantile(reached, 0.05):.1f}"
            )
            yield Row(
                f"{size:,} rows, {name}",
                held,
                "% held",
                note,
                least=None if name == "plug-in" else 95,
            )
