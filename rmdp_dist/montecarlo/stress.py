"""The points at which a stress test runs a policy, and what it reports for each."""

import itertools

import numpy as np

from rmdp_dist import limits
from rmdp_dist.arrays import Arrays, Floats
from rmdp_dist.mirror.regions import ParameterSet
from rmdp_dist.montecarlo.rollout import Episodes, Steps
from rmdp_dist.montecarlo.worst_case import Estimate
from rmdp_dist.problems import TERMINATED, Problem


def grid_points(region: ParameterSet, axes: list[int], size: int) -> Floats:
    """Return a grid over ``axes`` that includes its ends, without the points outside the set.

    Other parameters stay nominal, except mixture weights, which make up the sum.
    """
    limits.TRIALS.check(size ** len(axes), "points in the grid")
    lower, upper = region.bounds
    points = []
    for values in itertools.product(*(np.linspace(lower[i], upper[i], size) for i in axes)):
        point = region.centre.copy()
        for _ in range(60):  # alternate between the set and the grid's values
            point[axes] = values
            inside = region.project(point)
            if np.allclose(inside, point, rtol=0, atol=1e-9 * region.widths.max()):
                points.append(point)
                break
            point = inside
    return np.array(points)


def placed(problem: Problem, point: Floats) -> dict[str, float]:
    """Return a point as the columns ``at.NAME`` of a test's row."""
    return {f"at.{name}": value for name, value in problem.named(point).items()}


def describe(problem: Problem, episodes: Episodes) -> dict[str, float]:
    """Summarise the episodes at one point, in the problem's own sign."""
    totals = -episodes.total if problem.maximise else episodes.total
    estimate = Estimate.of(totals)
    row = {"min": float(totals.min()), "max": float(totals.max()), **vars(estimate)}
    if problem.success:
        from scipy.stats import binomtest  # importing it takes each sampler a second

        successes = int(((episodes.status == TERMINATED) == (problem.success == "terminate")).sum())
        interval = binomtest(successes, len(totals)).proportion_ci(method="wilson")
        row["success"] = successes / len(totals)
        row["success_low"], row["success_high"] = float(interval.low), float(interval.high)
    return row


def step_columns(problem: Problem, steps: Steps) -> Arrays:
    """Return transitions as a table's columns, by episode and in the problem's own sign."""
    order, size = (np.lexsort((steps.time, steps.episode)), problem.spaces.raw_size)
    columns: Arrays = {"episode": steps.episode, "step": steps.time}
    for name, table in (
        ("state", steps.before[:, :size]),
        ("action", steps.action),
        ("next_state", steps.after[:, :size]),
    ):
        columns |= {f"{name}_{k}": column for k, column in enumerate(table.T)}
    columns["reward" if problem.maximise else "cost"] = (
        -steps.cost if problem.maximise else steps.cost
    )
    return {name: column[order] for name, column in columns.items()}
