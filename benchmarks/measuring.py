"""Timing, checking answers, and the rows of the table."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


def fastest(work: Callable[[], Any], repeats: int = 5, warm: bool = True) -> tuple[float, Any]:
    """Return the least time of several calls, after one that loads or compiles, and the result."""
    result, times = work() if warm else None, []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return min(times), result


def require_close(ours: Any, theirs: Any, tolerance: float, who: str) -> None:
    if not (error := np.abs(np.asarray(ours) - np.asarray(theirs)).max()) <= tolerance:
        raise AssertionError(f"{who} differs from us by {error:g}")


@dataclass(frozen=True)
class Row:
    """One measured figure, and its target if it has one."""

    work: str
    value: float
    unit: str
    note: str = ""
    most: float | None = None
    least: float | None = None

    @property
    def missed(self) -> bool:
        """A figure that is not a number misses any target."""
        below = self.least is not None and not self.value >= self.least
        return below or (self.most is not None and not self.value <= self.most)

    def markdown(self) -> str:
        value = float(self.value)
        shown = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
        figure = f"**{shown} {self.unit}**" if self.missed else f"{shown} {self.unit}"
        bounds = {"at most": self.most, "at least": self.least}
        target = ", ".join(f"{name} {x:,g}" for name, x in bounds.items() if x is not None)
        return f"| {self.work} | {figure} | {target}{', missed' * self.missed} | {self.note} |"
