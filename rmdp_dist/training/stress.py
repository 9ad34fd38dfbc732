"""Stress tests: a trained policy's value at chosen points of its ambiguity set."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from rmdp_dist.arrays import Arrays, Floats
from rmdp_dist.errors import InputError, suggestion
from rmdp_dist.mirror.regions import ParameterSet
from rmdp_dist.montecarlo.audit import Auditor, Requirement
from rmdp_dist.montecarlo.sampling import Phase
from rmdp_dist.montecarlo.stress import grid_points, placed, step_columns
from rmdp_dist.montecarlo.worst_case import search
from rmdp_dist.problems import Problem
from rmdp_dist.results import Cell, Row
from rmdp_dist.streams import Key, generator
from rmdp_dist.tabular.generalised_tma import GeneralisedTMA
from rmdp_dist.tabular.objectives.query import Question
from rmdp_dist.tabular.sets import AmbiguitySet
from rmdp_dist.tabular.solution import evaluate_in
from rmdp_dist.training.sampled_task import build_training
from rmdp_dist.training.tabular_task import build_solver, worst_found
from rmdp_dist.training.task import Job, Samplers

TESTS = ("levels", "corners", "grid", "search", "sensitivity", "box", "episode")
_OF_SIMULATORS = ("sensitivity", "box", "episode", "at")
_MOST_CORNERS = 256

Tables = dict[str, list[dict[str, Cell]]]


@dataclass(frozen=True)
class Choice:
    """The tests to run and their sizes. ``over`` is None if the user left the choice to us."""

    over: Sequence[str] | None
    levels: int
    grid: int
    parameters: Sequence[str]
    at: Mapping[str, float] = field(default_factory=dict)
    requirement: Requirement = field(default_factory=Requirement)
    known_worst: Floats | None = None  # from an audit's own search

    @property
    def tests(self) -> list[str]:
        """A point or a requirement brings its own test."""
        implied = ["at"] * bool(self.at) + ["box"] * (self.requirement != Requirement())
        usual = () if implied else ("levels", "corners", "search")
        return list(dict.fromkeys([*(self.over or usual), *implied]))


@dataclass
class Tested:
    tables: Tables
    episode: Arrays | None = None  # the columns of the worst episode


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
    nominal: Floats | None = None,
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
            return np.linspace(region.centre if nominal is None else nominal, end, choice.levels)
        if test == "grid":
            return grid_points(region, axes, choice.grid)
        return region.corners(_MOST_CORNERS, generator(key)) if test == "corners" else worst()[None]

    tables: Tables = {}
    for test in (test for test in choice.tests if test not in _OF_SIMULATORS):
        where = points(test)
        tables[test] = [
            {"point": index, **{f"at.{name}": x for name, x in zip(names, row, strict=True)}, **own}
            for index, (row, own) in enumerate(zip(where.tolist(), measure(where), strict=True))
        ]
    for row in tables.get("grid", []):
        row["axes"] = "\n".join(names[i] for i in axes)
    return tables


def _point(problem: Problem, values: Mapping[str, float]) -> Floats:
    for name in values.keys() - problem.parameters.keys():
        raise InputError(f"{name!r} is not a parameter; {suggestion(name, problem.parameters)}")
    return np.array(
        [values.get(name, x) for name, x in zip(problem.parameters, problem.nominal, strict=True)]
    )


def _worst_of_all(auditor: Auditor, found: Floats, tables: Tables) -> Floats:
    """Another test may have met a worse point than the search did, so let those compete."""
    names = auditor.training.simulator.problem.parameters
    rows = sorted(
        (x for table in tables.values() for x in table),
        key=lambda x: -auditor.sign * float(x["mean"] or 0),
    )
    met = np.array([[row[f"at.{name}"] for name in names] for row in rows[:3]], float).reshape(
        -1, len(names)
    )
    points = np.vstack([found, *(auditor.training.region.project(x) for x in met)])
    means = [
        row["mean"] for row in auditor.measure(points, 2 * auditor.settings.search_episodes, 5)
    ]
    return np.asarray(points[np.argmax(auditor.sign * np.array(means))])


def _simulated(job: Job, weights: Floats, choice: Choice, samplers: Samplers) -> Tested:
    settings, auditing = job.spec.evaluation, choice.known_worst is not None
    assert settings is not None
    training = build_training(job, samplers, None if settings.search == "halving" else 128)
    problem, key = training.simulator.problem, (job.seed, 0, int(Phase.STRESS))
    auditor, tested, tests = Auditor(training, weights, settings, key), Tested({}), choice.tests

    @cache
    def worst() -> Floats:
        known = choice.known_worst
        return search(training, (*key, 0), weights, settings) if known is None else known

    def row_at(point: Floats) -> list[dict[str, Cell]]:
        return [
            {
                "point": 0,
                **placed(problem, point),
                **auditor.measure(point[None], settings.episodes, 1)[0],
            }
        ]

    if "sensitivity" in tests:
        tested.tables["sensitivity"] = ranked = auditor.sensitivity(worst())
        choice = replace(
            choice, parameters=choice.parameters or [str(x["parameter"]) for x in ranked[:2]]
        )
    episodes = settings.search_episodes if auditing else settings.episodes
    tested.tables |= _tables(
        choice,
        training.region,
        list(problem.parameters),
        key,
        worst,
        lambda points: auditor.measure(points, episodes, 1),
        problem.level_direction,
        problem.nominal,
    )
    for row in (row for table in tested.tables.values() for row in table):
        row |= placed(problem, np.array([row[f"at.{name}"] for name in problem.parameters], float))
    point = _worst_of_all(auditor, worst(), tested.tables) if auditing else None
    if point is not None:
        tested.tables["search"] = row_at(point)
    if "at" in tests:
        tested.tables["at"] = row_at(_point(problem, choice.at))
    if "box" in tests:
        tested.tables["box"] = auditor.safe_box(choice.requirement)
    if "episode" in tests:
        tested.tables["episode"], steps = auditor.worst_episode(worst() if point is None else point)
        tested.episode = step_columns(problem, steps)
    return tested


def _parametric(nature: GeneralisedTMA, policy: Floats, choice: Choice, seed: int) -> Tables:
    """Under the entropy kernel each point's value is a linear solve, so it has no interval."""
    model, family = nature.model, nature.family

    def measure(points: Floats) -> list[Row]:
        costs = (float(model.start @ nature.evaluate(policy, point).values) for point in points)
        return [dict.fromkeys(("mean", "low", "high"), model.sign * cost) for cost in costs]

    worst = cache(lambda: worst_found(nature, policy, seed)[0])
    key = (seed, 0, int(Phase.STRESS))
    return _tables(choice, family.region, family.names, key, worst, measure)


def _rectangular(
    question: Question, ambiguity: AmbiguitySet, policy: Floats, choice: Choice
) -> Tables:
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

    tol = 1e-8 if question.plain else None
    policy = (
        policy.reshape(question.objective.horizon, -1) if question.objective.horizon else policy
    )

    def row(index: int, share: float) -> dict[str, Cell]:
        found = evaluate_in(question, replace(ambiguity, radius=share * radius), policy, tol)
        figures = {"mean": found.objective, "low": found.lower, "high": found.upper}
        return {"point": index, "at.radius": float(share * radius.mean()), **figures}

    shares = {"levels": np.linspace(0, 1, choice.levels).tolist(), "search": [1.0]}
    return {test: [row(*item) for item in enumerate(shares[test])] for test in tests}


def stress_test(job: Job, weights: Floats, choice: Choice, samplers: Samplers) -> Tested:
    """Return a row for each point of each test, in the problem's own sign."""
    if job.spec.sampled:
        return _simulated(job, weights, choice, samplers)
    if refused := [test for test in choice.tests if test in _OF_SIMULATORS]:
        raise InputError(f"the test {refused[0]} is for simulators, and this run is tabular")
    solver = build_solver(job)
    if isinstance(nature := getattr(solver, "nature", None), GeneralisedTMA):
        return Tested(_parametric(nature, weights, choice, job.seed))
    question = job.inputs.question(job.spec, job.seed)
    return Tested(_rectangular(question, solver.ambiguity, weights, choice))
