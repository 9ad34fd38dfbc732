"""Where a policy breaks: which parameters matter, where it is safe, and its worst episode."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rmdp_dist.arrays import Floats
from rmdp_dist.errors import InputError
from rmdp_dist.mirror.regions import Box
from rmdp_dist.montecarlo.rollout import Steps
from rmdp_dist.montecarlo.settings import Evaluation
from rmdp_dist.montecarlo.simulator import Request
from rmdp_dist.montecarlo.stress import describe, placed
from rmdp_dist.montecarlo.training import Training
from rmdp_dist.results import Cell, Row
from rmdp_dist.streams import Key, episode_streams, generator

Table = list[dict[str, Cell]]

_HALVINGS = 5


@dataclass(frozen=True)
class Requirement:
    """A mean return to reach (or a cost not to pass), a share of successes, or both."""

    value: float | None = None
    success: float | None = None

    def margin(self, row: Row, maximise: bool, cautious: bool = False) -> float:
        """Return how far a point is on the right side; if ``cautious``, its whole interval."""
        margins = []
        if self.value is not None:
            seen = row[("low" if maximise else "high") if cautious else "mean"]
            margins.append((seen - self.value) * (1 if maximise else -1))
        if self.success is not None:
            margins.append(row["success_low" if cautious else "success"] - self.success)
        return min(margins)


@dataclass(frozen=True)
class Auditor:
    training: Training
    weights: Floats
    settings: Evaluation
    key: Key

    @property
    def sign(self) -> float:
        """The factor that turns a reported figure into a cost."""
        return -1.0 if self.training.simulator.problem.maximise else 1.0

    def measure(self, points: Floats, episodes: int, stage: int) -> list[Row]:
        """Describe each point; the calls of one ``stage`` share their random numbers."""
        samples = self.training.judging.at_points(
            (*self.key, stage), self.weights, points, max(episodes, 2), self.settings.horizon
        )
        return [describe(self.training.simulator.problem, sample.episodes) for sample in samples]

    def sensitivity(self, worst: Floats) -> Table:
        """Rank the parameters, with a row for the worst value of each when it moves alone.

        ``loss`` is what that costs against the nominal model. ``regained`` is what the worst case
        gains if only this parameter is nominal again, which shows those that matter together.
        """
        problem, region, count = (
            self.training.simulator.problem,
            self.training.region,
            self.settings.search_episodes,
        )
        usual, least = (
            row["mean"] for row in self.measure(np.array([problem.nominal, worst]), count, 2)
        )
        table: list[tuple[float, dict[str, Cell]]] = []
        for index in np.flatnonzero(region.widths):
            values = np.linspace(region.bounds[0][index], region.bounds[1][index], 5)
            points = np.vstack([np.tile(problem.nominal, (5, 1)), worst])
            points[:, index] = [*values, problem.nominal[index]]
            if not isinstance(region, Box) or problem.weight_count:
                points = np.array([region.project(point) for point in points])
            *alone, restored = self.measure(points, count, 2)
            k = int(np.argmax([self.sign * row["mean"] for row in alone]))
            loss, regained = (
                self.sign * (alone[k]["mean"] - usual),
                self.sign * (least - restored["mean"]),
            )
            row: dict[str, Cell] = {
                "parameter": list(problem.parameters)[index],
                "loss": loss + 0.0,
                "regained": regained + 0.0,
            }
            table.append((max(loss, regained), {**row, **placed(problem, points[k]), **alone[k]}))
        return [row for _, row in sorted(table, key=lambda item: -item[0])]

    def _outline(self, box: Box, faces: int) -> Floats:
        random = generator((*self.key, 3, faces))
        scattered = box.scaled(1.5).sample(random, faces).clip(box.lower, box.upper)
        points = np.vstack([box.corners(16, random), scattered])
        return np.unique([self.training.simulator.problem.as_run(x) for x in points], axis=0)

    def safe_box(self, requirement: Requirement) -> Table:
        """Grow a box from the nominal values, evenly and then side by side, while it holds.

        Its one row is its weakest point, estimated on fresh episodes. That confirmation tries
        other points than the growing did, and shrinks the box if one fails.
        """
        problem, whole, count = (
            self.training.simulator.problem,
            self.training.region,
            self.settings.search_episodes,
        )
        if not isinstance(whole, Box) or problem.weight_count:
            raise InputError("a safe box needs ambiguity.ranges, without mixture weights")
        if requirement.success is not None and not problem.success:
            raise InputError("a success rate needs problem.success: survive or terminate")
        known: dict[bytes, bool] = {}

        def holds(box: Box) -> bool:
            points = self._outline(box, 4)
            if new := [x for x in points if x.tobytes() not in known]:
                for point, row in zip(new, self.measure(np.array(new), count, 4), strict=True):
                    known[point.tobytes()] = requirement.margin(row, problem.maximise) >= 0
            return all(known[point.tobytes()] for point in points)

        box = whole.scaled(0)
        if holds(box):
            box = _largest(whole.scaled, holds)
            for index, side in np.ndindex(len(whole.centre), 2):
                box = _largest(partial(_stretched, box, whole, index, side), holds)
        for attempt, shrink in enumerate((1, 0.95, 0.9, 0.8, 0.6, 0.3, 0)):
            points, stage = self._outline(tried := box.scaled(shrink), 16), 10 + 2 * attempt
            margins = [
                requirement.margin(x, problem.maximise) for x in self.measure(points, count, stage)
            ]
            weakest = points[np.argsort(margins, kind="stable")[:2]]
            rows = self.measure(weakest, self.settings.episodes, stage + 1)
            k = int(np.argmin([requirement.margin(row, problem.maximise) for row in rows]))
            if (held := requirement.margin(rows[k], problem.maximise) >= 0) or not box.widths.any():
                break
        ends = {
            f"{side}.{name}": x
            for side, bound in zip(("from", "to"), tried.bounds, strict=True)
            for name, x in problem.named(bound).items()
        }
        certain = requirement.margin(rows[k], problem.maximise, cautious=True) >= 0
        return [
            {"holds": held, "certain": certain, **ends, **placed(problem, weakest[k]), **rows[k]}
        ]

    def worst_episode(self, point: Floats) -> tuple[Table, Steps]:
        """Return the worst of the evaluation's episodes at a point, with its transitions."""
        judging, key = self.training.judging, (*self.key, 1)
        whole = Request(
            key, self.settings.episodes, self.weights, point, horizon=self.settings.horizon
        )
        totals = judging.draw([whole])[0].episodes.total
        first = (index := int(totals.argmax())) // judging.block * judging.block
        block = replace(
            whole, first=first, count=min(judging.block, whole.count - first), keep_steps=True
        )
        steps = judging.draw([block])[0].steps
        assert steps is not None
        steps = Steps(*(column[steps.episode == index] for column in steps))
        figures = dict.fromkeys(("mean", "low", "high"), self.sign * float(totals[index]))
        about: dict[str, Cell] = {
            "steps": len(steps.cost),
            "stream": str(episode_streams(key, index, 1)[0]),
        }
        return [{**placed(self.training.simulator.problem, point), **figures, **about}], steps


def _stretched(box: Box, whole: Box, index: int, side: int, share: float) -> Box:
    """Move one side of a box by a share of its way to the whole set's."""
    bounds = np.array(box.bounds)
    bounds[side, index] += share * (whole.bounds[side][index] - bounds[side, index])
    return Box(box.centre, *bounds)


def _largest(box_at: Callable[[float], Box], holds: Callable[[Box], bool]) -> Box:
    """Bisect between the share 0, which holds, and 1."""
    if holds(box_at(1.0)):
        return box_at(1.0)
    low, high = 0.0, 1.0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(box_at(middle)) else (low, middle)
    return box_at(low)
