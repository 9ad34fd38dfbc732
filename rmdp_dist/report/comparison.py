"""`compare`: ranking runs, and writing the page and the tables."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

from rmdp_dist.files import write_table, write_text
from rmdp_dist.report.groups import load_groups
from rmdp_dist.report.page import render
from rmdp_dist.report.ranking import METRICS, Ranking
from rmdp_dist.report.verdict import verdict
from rmdp_dist.results import Comparison
from rmdp_dist.tracking.folder import claim, table_of

Source = str | os.PathLike[str]


def compare(
    sources: Source | Sequence[Source], out: Source = "rmdp-runs", metric: str | None = None
) -> Comparison:
    """Compare run folders or MLflow experiments, writing to a new folder in ``out``."""
    listed = [sources] if isinstance(sources, str | os.PathLike) else sources
    with tempfile.TemporaryDirectory(prefix="rmdp-compare-") as scratch:
        groups, left_out = load_groups(listed, Path(out).absolute(), Path(scratch))
        ranking = Ranking.of(groups, metric)
        rows, opening = ranking.rows(), verdict(ranking)
        page = render(ranking, rows, opening, left_out)
    folder = claim(Path(out).absolute(), "comparison")
    write_text(folder / "report.html", page)
    by_seed = [
        {
            "setting": group.label,
            "seed": run.record.seed,
            **{name: run.summary.get(name) for name in METRICS},
        }
        for group in ranking.groups
        for run in group.runs
    ]
    for name, table in (("summary", table_of(rows)), ("runs", table_of(by_seed))):
        for suffix in ("csv", "parquet"):
            write_table(folder / f"{name}.{suffix}", table)
    return Comparison(
        report=str(folder / "report.html"),
        csv=str(folder / "summary.csv"),
        parquet=str(folder / "summary.parquet"),
        metric=ranking.metric,
        best=ranking.groups[0].label,
        verdict=opening,
        left_out=left_out,
        settings=rows,
    )
