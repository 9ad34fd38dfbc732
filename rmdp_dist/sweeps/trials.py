"""The record of a sweep's trials. The sweep's folder, not Tune's own state, says what is left."""

import time
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from rmdp_dist.errors import InputError
from rmdp_dist.results import Rows
from rmdp_dist.results.summary import centre, numbers_in
from rmdp_dist.spec.overrides import flatten, shown
from rmdp_dist.spec.run_spec import resolve
from rmdp_dist.sweeps.plan import Plan
from rmdp_dist.sweeps.space import Point
from rmdp_dist.tracking.folder import Folder
from rmdp_dist.tracking.records import Status, TrialRecord
from rmdp_dist.tracking.stored import create_run

ENDED = ("finished", "stopped", "failed")
CONFIRMATION = "confirmation"
_SUMMARISED = ("nominal", "worst_case", "gap", "seconds", "iterations", "samples")


class Report(TypedDict, total=False):
    """What a trial says at a rung: its error, or its seeds' mean figures and whether it ended."""

    error: str
    summary: dict[str, float]
    whole: bool


def summarise(runs: list[Folder]) -> dict[str, float]:
    """Average the figures of a trial's seeds."""
    summaries = [numbers_in(run.run.summary) for run in runs]
    return {
        name: centre(name, [item[name] for item in summaries])
        for name in _SUMMARISED
        if name in summaries[0]
    }


def _mean_curves(runs: list[Folder]) -> Rows:
    """Average over seeds at each iteration; a seed that ended early keeps its last values."""
    histories, rows = [run.metrics() for run in runs], []
    histories.sort(key=len)
    for index, longest in enumerate(histories[-1]):
        own = [history[min(index, len(history) - 1)] for history in histories]
        shared = [name for name in longest if all(name in row for row in own)]
        rows.append(
            {name: centre(name, [row[name] for row in own]) for name in shared}
            | {"iteration": index + 1}
        )
    return rows


@dataclass
class Trials:
    root: Folder
    plan: Plan

    def all(self) -> list[Folder]:
        found = [Folder(path.parent) for path in self.root.path.glob("trial-*/run.json")]
        return sorted(found, key=lambda trial: trial.trial.index)

    def create(self, name: str, index: int, point: Point, seeds: list[int] | None = None) -> Folder:
        """Make a trial's folder with one for each seed in it. A wrong combination fails here."""
        values, path = self.plan.space.values(point), self.root.path / name
        labels = {key: shown(value) for key, value in values.items()}
        # A whole schedule is both one readable parameter and its parts.
        params = flatten(values) | {
            key: x if isinstance(x, int | float) else labels[key] for key, x in values.items()
        }
        record = TrialRecord(title=name, index=index, point=point, values=values, params=params)
        try:
            spec = resolve(self.plan.data(values) | ({"seeds": seeds} if seeds else {}))
        except InputError as error:
            return Folder.create(
                path, record.model_copy(update={"status": "failed", "error": str(error)})
            )
        for seed in spec.seeds:
            create_run(
                path / f"seed-{seed}",
                spec,
                seed,
                name,
                self.root.experiment,
                index,
                labels,
                self.plan.metric,
            )
        params = {**spec.parameters(), **params, "seeds": str(spec.seeds)}
        return Folder.create(path, record.model_copy(update={"params": params}))

    def start(self, trial: Folder) -> None:
        trial.update(status="running", started=trial.record.started or time.time())

    def record(self, trial: Folder, budget: int, result: Report) -> None:
        """Take in what a trial reported at a rung."""
        if result.get("error"):
            trial.update(status="failed", error=result["error"])
        if "summary" not in result:
            return
        runs = Folder.under(trial.path, "run")
        trial.write_metrics(_mean_curves(runs))
        trial.update(
            rungs=trial.trial.rungs
            | {str(budget): self.plan.sign * result["summary"][self.plan.metric]},
            summary=result["summary"],
            status="finished" if result["whole"] else trial.status,
        )

    def close(self, trial: Folder, status: Status, error: str | None = None) -> None:
        if trial.status not in ENDED:
            trial.update(status=status, error=error)

    def loss(self, trial: Folder) -> float:
        return float(self.plan.sign * trial.trial.summary.get(self.plan.metric, np.nan))

    def best(self) -> Folder | None:
        """Only a trial that ran to its end can win."""
        return min(
            (trial for trial in self.all() if trial.status == "finished"),
            key=self.loss,
            default=None,
        )
