"""Loading runs, and grouping the seeds of each arm or trial."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from rmdp_dist.errors import InputError
from rmdp_dist.results import Rows
from rmdp_dist.results.summary import numbers_in
from rmdp_dist.tracking.download import download_experiment
from rmdp_dist.tracking.folder import Folder
from rmdp_dist.tracking.records import RunRecord
from rmdp_dist.tracking.store import tracking_uri

_ENDED = ("finished", "stopped")


@dataclass
class Run:
    record: RunRecord
    folder: Folder
    stress: dict[str, Rows]  # the latest test of each kind

    @cached_property
    def metrics(self) -> Rows:
        """Read on demand, since only the best few settings have their curves drawn."""
        return self.folder.metrics()

    @cached_property
    def summary(self) -> dict[str, float]:
        return numbers_in(self.record.summary)


@dataclass
class Group:
    label: str
    runs: list[Run] = field(default_factory=list)

    @property
    def first(self) -> RunRecord:
        return self.runs[0].record

    @property
    def swept(self) -> dict[str, str]:
        return self.first.swept

    @property
    def name(self) -> str:
        """A trial goes by its settings, since its number says nothing."""
        setting = ", ".join(f"{key}={value}" for key, value in self.swept.items())
        return f"{setting} ({self.label})" if setting else self.label

    @property
    def task(self) -> tuple[str, str]:
        """The problem and the ambiguity set on which it is judged."""
        problem, ambiguity = (
            str([item for item in self.first.params.items() if item[0].startswith(section)])
            for section in ("problem.", "ambiguity.")
        )
        return problem, ambiguity

    @property
    def note(self) -> str:
        """Why the group takes no part in the ranking, if it does not."""
        if self.swept and self.first.arm == "confirmation":
            return "the winner, on new seeds"
        return "stopped early" if any(run.record.status != "finished" for run in self.runs) else ""

    def values(self, metric: str) -> dict[int, float]:
        return {run.record.seed: run.summary[metric] for run in self.runs if metric in run.summary}


def _runs_in(path: Path) -> tuple[list[Run], int]:
    records = {folder: folder.record for folder in Folder.under(path)}
    found = {folder: x for folder, x in records.items() if isinstance(x, RunRecord)}
    spoilt = {
        x.path
        for x, record in records.items()
        if record.kind == "trial" and record.status not in _ENDED
    }
    spoilt |= {x.path.parent for x, record in found.items() if record.swept and not record.summary}
    runs = [
        Run(
            record,
            folder,
            {name.rpartition("-")[0]: x for name, x in folder.stress_tests().items()},
        )
        for folder, record in found.items()
        if record.status in _ENDED and folder.path.parent not in spoilt
    ]
    return runs, len(found) - len(runs)


def load_groups(
    sources: Sequence[str | os.PathLike[str]], out: Path, scratch: Path
) -> tuple[list[Group], int]:
    """Read folders, or MLflow experiments by way of ``scratch``.

    Returns the groups, and how many runs had no result.
    """
    runs, left_out = dict[str, Run](), 0
    for index, source in enumerate(sources):
        if Path(source).is_dir():
            found, skipped = _runs_in(Path(source))
        else:
            (place := scratch / str(index)).mkdir()
            download_experiment(tracking_uri(out), str(source), place)
            found, skipped = _runs_in(place)
        if not found:
            raise InputError(f"{source} holds no finished run")
        runs |= {run.record.uid: run for run in found}
        left_out += skipped

    ordered = sorted(runs.values(), key=lambda run: run.record.created)
    titles: dict[str, str] = {}
    for run in ordered:
        if (uid := run.record.experiment_uid) not in titles:
            title = run.record.experiment
            titles[uid] = f"{title} ({uid[:4]})" if title in titles.values() else title
    groups: dict[tuple[str, str], Group] = {}
    for run in ordered:
        uid, arm = run.record.experiment_uid, run.record.arm
        label = arm if len(titles) == 1 else f"{titles[uid]} / {arm}"
        groups.setdefault((uid, arm), Group(label)).runs.append(run)
    return list(groups.values()), left_out
