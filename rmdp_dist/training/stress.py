"""Stress tests: a trained policy's value at chosen points of its ambiguity set."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from rmdp_dist.arrays import Floats
from rmdp_dist.errors import InputError, suggestion
from rmdp_dist.mirror.regions import ParameterSet
from rmdp_dist.montecarlo.sampling import Phase
from rmdp_dist.montecarlo.stress import describe, grid_points
from rmdp_dist.montecarlo.worst_case import search
from rmdp_dist.results import Cell, Row
from rmdp_dist.streams import Key, generator
from rmdp_dist.tabular.generalised_tma import GeneralisedTMA
from rmdp_dist.tabular.sets import AmbiguitySet
from rmdp_dist.tabular.solution import evaluate_in
from rmdp_dist.training.sampled_task import build_training
from rmdp_dist.training.tabular_task import build_solver, worst_found
from rmdp_dist.training.task import Job, Samplers

TESTS = ("levels", "corners", "grid", "search")
_MOST_CORNERS = 256

Tables = dict[str, list[dict[str, Cell]]]


@dataclass(frozen=True)
class Choice:
    """The tests to run and their sizes. ``over`` is None if the user left the choice to us."""

    over: Sequence[str] | None
    levels: int
    grid: int
    parameters: Sequence[str]

    @property
    def tests(self) -> list[str]:
        return list(dict.fromkeys(self.over or ("levels", "corners", "search")))


def _axes(names: list[str], widths: Floats, chosen: Sequence[str]) -> list[int]:
    uncertain = [name for name, width in zip(names, widths, strict=True) if width > 0]
    for name in chosen:
        if name not in uncertain:
            raise InputError(
                f"{name!r} is not an uncertain parameter; {suggestion(name, uncertain)}"
            )
    return [names.index(name) for name in chosen or uncertain[:2]]


def _tables(
    choice: Choice,
    region: ParameterSet,
    names: list[str],
    key: Key,
    worst: Callable[[], Floats],
    measure: Callable[[Floats], list[Row]],
    direction: Floats | None = None,
) -> Tables:
    """Lay out each test's points in a set of parameters, and measure the policy at them."""
    axes = _axes(names, region.widths, choice.parameters)

    def points(test: str) -> Floats:
        if test == "levels":
            end = (
                worst()
                if direction is None
                else region.project(region.centre + 2 * direction * region.widths)
            )
            return np.linspace(region.centre, end, choice.levels)
        if test == "grid":
            return grid_points(region, axes, choice.grid)
        return region.corners(_MOST_CORNERS, generator(key)) if test == "corners" else worst()[None]

    tables: Tables = {}
    for test in choice.tests:
        where = points(test)
        tables[test] = [
            {"point": index, **{f"at.{name}": x for name, x in zip(names, row, strict=True)}, **own}
            for index, (row, own) in enumerate(zip(where.tolist(), measure(where), strict=True))
        ]
    for row in tables.get("grid", []):
        row["axes"] = "\n".join(names[i] for i in axes)
    return tables


def _simulated(job: Job, weights: Floats, choice: Choice, samplers: Samplers) -> Tables:
    training, settings = build_training(job, samplers, 128), job.spec.evaluation
    assert settings is not None
    problem, key = training.simulator.problem, (job.seed, 0, int(Phase.STRESS))

    def measure(points: Floats) -> list[Row]:
        samples = training.sampling.at_points(
            (*key, 1), weights, points, settings.episodes, settings.horizon
        )
        return [describe(problem, sample.episodes) for sample in samples]

    worst = cache(lambda: search(training, (*key, 0), weights, settings))
    names = list(problem.parameters)
    return _tables(choice, training.region, names, key, worst, measure, problem.level_direction)


def _parametric(nature: GeneralisedTMA, policy: Floats, choice: Choice, seed: int) -> Tables:
    """Under the entropy kernel each point's value is a linear solve, so it has no interval."""
    model, family = nature.model, nature.family

    def measure(points: Floats) -> list[Row]:
        costs = (float(model.start @ nature.evaluate(policy, point).values) for point in points)
        return [dict.fromkeys(("mean", "low", "high"), model.sign * cost) for cost in costs]

    worst = cache(lambda: worst_found(nature, policy, seed)[0])
    key = (seed, 0, int(Phase.STRESS))
    return _tables(choice, family.region, family.names, key, worst, measure)


def _rectangular(ambiguity: AmbiguitySet, policy: Floats, choice: Choice) -> Tables:
    """The levels are shares of the radius, and `search` is the whole set. Each is solved."""
    radius, tests = ambiguity.radius, choice.tests if choice.over else ["levels"]
    if choice.parameters or {"corners", "grid"} & set(tests):
        raise InputError(
            "corners and grid need named parameters, and a rectangular set has none; "
            "a tabular run is tested over levels and search"
        )
    if "levels" in tests and not radius.any():
        raise InputError(
            "a tabular run is stress-tested over levels of its radius, so it "
            "needs one; give ambiguity.radius, or test over search"
        )

    def row(index: int, share: float) -> dict[str, Cell]:
        found = evaluate_in(replace(ambiguity, radius=share * radius), policy, 1e-8)
        figures = {"mean": found.objective, "low": found.lower, "high": found.upper}
        return {"point": index, "at.radius": float(share * radius.mean()), **figures}

    shares = {"levels": np.linspace(0, 1, choice.levels).tolist(), "search": [1.0]}
    return {test: [row(*item) for item in enumerate(shares[test])] for test in tests}


def stress_test(job: Job, weights: Floats, choice: Choice, samplers: Samplers) -> Tables:
    """Return a row for each point of each test, in the problem's own sign."""
    if job.spec.sampled:
        return _simulated(job, weights, choice, samplers)
    if isinstance(nature := build_solver(job).nature, GeneralisedTMA):
        return _parametric(nature, weights, choice, job.seed)
    return _rectangular(nature.ambiguity, weights, choice)
