"""Loading runs, and grouping the seeds of each arm or trial."""

import os
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rmdp_dist.errors import InputError
from rmdp_dist.results import Rows
from rmdp_dist.results.summary import numbers_in
from rmdp_dist.tracking.download import download_experiment
from rmdp_dist.tracking.folder import Folder
from rmdp_dist.tracking.records import RunRecord
from rmdp_dist.tracking.store import tracking_uri


@dataclass
class Run:
    record: RunRecord
    metrics: Rows
    stress: dict[str, Rows]  # the latest test of each kind

    @property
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
    def note(self) -> str:
        """Why the group takes no part in the ranking, if it does not."""
        if self.swept and self.first.arm == "confirmation":
            return "the winner, on new seeds"
        return "stopped early" if any(run.record.status != "finished" for run in self.runs) else ""

    def values(self, metric: str) -> dict[int, float]:
        return {run.record.seed: run.summary[metric] for run in self.runs if metric in run.summary}


def _runs_in(path: Path) -> tuple[list[Run], int]:
    runs, folders = [], Folder.under(path, "run")
    spoilt = {
        trial.path
        for trial in Folder.under(path, "trial")
        if trial.status not in ("finished", "stopped")
    }
    partial = {
        run.path.parent for run in folders if (record := run.run).swept and not record.summary
    }
    for folder in folders:
        record = folder.run
        if record.status in ("finished", "stopped") and folder.path.parent not in spoilt | partial:
            stress = {name.rpartition("-")[0]: rows for name, rows in folder.stress_tests().items()}
            runs.append(Run(record, folder.metrics(), stress))
    return runs, len(folders) - len(runs)


def load_groups(sources: Sequence[str | os.PathLike[str]], out: Path) -> tuple[list[Group], int]:
    """Read folders or MLflow experiments. Returns the groups, and how many runs had no result."""
    runs, left_out = dict[str, Run](), 0
    for source in sources:
        if Path(source).is_dir():
            found, skipped = _runs_in(Path(source))
        else:
            with tempfile.TemporaryDirectory(prefix="rmdp-compare-") as scratch:
                download_experiment(tracking_uri(out), str(source), Path(scratch))
                found, skipped = _runs_in(Path(scratch))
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
