"""How good a run's policy is, and how such figures are averaged over seeds."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from typing_extensions import TypedDict  # pydantic cannot read typing's before Python 3.12

from rmdp_dist.arrays import Floats


class Summary(TypedDict, total=False):
    """The figures of `RunResult`, as a learner reports them and a run folder keeps them."""

    iterations: int
    samples: int
    maximise: bool
    converged: bool
    satisfied: bool
    nominal: float
    nominal_low: float
    nominal_high: float
    lower: float
    upper: float
    gap: float
    worst_case: float
    worst_case_low: float
    worst_case_high: float
    worst_parameters: dict[str, float]
    learned: bool
    revised: bool  # an audit's tests had the last word on the worst case
    notes: list[str]
    seconds: float


def numbers_in(summary: Mapping[str, object]) -> dict[str, float]:
    """Return the entries that are numbers, so that they can be looked up by a metric's name."""
    return {name: value for name, value in summary.items() if isinstance(value, int | float)}


def loss_sign(metric: str, maximise: bool) -> float:
    """Return the factor that makes a smaller value the better one."""
    return -1.0 if maximise and metric in ("nominal", "worst_case") else 1.0


def scaled(metric: str, values: Sequence[float] | Floats) -> Floats:
    """A gap spans many orders of magnitude, so it is averaged and compared by its logarithm."""
    array = np.asarray(values, dtype=float)
    return np.log(np.maximum(array, 1e-300)) if metric == "gap" else array


def unscaled(metric: str, value: float) -> float:
    return math.exp(min(value, 700)) if metric == "gap" else float(value)


def centre(metric: str, values: Sequence[float]) -> float:
    """Average a metric over seeds: geometrically for the gap, and otherwise plainly."""
    return unscaled(metric, scaled(metric, values).mean())
