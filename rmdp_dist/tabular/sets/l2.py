"""L2 balls. The distance here is the squared norm, so the budget is the squared radius."""

from functools import cached_property
from typing import ClassVar, NamedTuple

from rmdp_dist.arrays import Flags, Floats
from rmdp_dist.compiled import implements, inline
from rmdp_dist.mirror.simplex import Geometry, project_simplex
from rmdp_dist.tabular.sets.shapes import Row, Shape, maximise_row, penalised_step, span, tilt
from rmdp_dist.tabular.sets.smooth import tilt_to_budget
from rmdp_dist.tabular.sets.sweeps import PairSweeps, SmoothSweeps, Sweeps


class Sphere(NamedTuple):
    unused: int


@inline
def _project(row: Row) -> tuple[float, float]:
    project_simplex(row.out)
    level = distance = 0.0
    for i in range(len(row.z)):
        level += row.out[i] * row.z[i]
        distance += (row.out[i] - row.nominal[i]) ** 2
    return level, distance


@implements(tilt, Sphere)
def _tilt(shape: Sphere, row: Row, factor: float) -> tuple[float, float]:
    top = span(row.z)[1]
    for i in range(len(row.z)):
        row.out[i] = row.nominal[i] + 0.5 * factor * (row.z[i] - top)
    return _project(row)


@implements(maximise_row, Sphere)
def _maximise(shape: Sphere, row: Row, budget: float, knots: Floats) -> float:
    return tilt_to_budget(shape, row, budget)


@implements(penalised_step, Sphere)
def _step(shape: Sphere, row: Row, price: float, kl: bool) -> float:
    for i in range(len(row.z)):
        row.out[i] = (row.z[i] + 2 * price * row.nominal[i]) / (1 + 2 * price)
    return _project(row)[1]


class SquaredBudget(Sweeps):
    budget_power = 2
    geometries: ClassVar[tuple[Geometry, ...]] = ("euclidean",)

    @cached_property
    def budget(self) -> Floats:
        return self.radius**2

    def unavoidable(self) -> Flags:
        return self._beyond(self.radius)

    def shape(self, size: int) -> Shape:
        return Sphere(0)


class L2Pairs(SquaredBudget, PairSweeps):
    pass


class L2States(SquaredBudget, SmoothSweeps):
    pass
