"""Timing, checking answers, and the rows of the table."""

import time
from collections.abc import Callable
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


def row(
    work: str,
    value: float,
    unit: str,
    note: str = "",
    most: float | None = None,
    least: float | None = None,
) -> str:
    target, met = "", ""
    if most is not None:
        target, met = f"at most {most:,g}", "yes" if value <= most else "no"
    if least is not None:
        target, met = f"at least {least:,g}", "yes" if value >= least else "no"
    shown = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"| {work} | {shown} {unit}{f' ({note})' if note else ''} | {target} | {met} |"
