"""The figures of stress tests."""

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.patches import Rectangle

from rmdp_dist.report.figures import (
    COLOURS,
    MOST_CURVES,
    Figures,
    canvas,
    heat_map,
    legend,
    name_of,
)
from rmdp_dist.report.groups import Group
from rmdp_dist.report.ranking import Ranking
from rmdp_dist.results import Rows

_MOST_MAPS = 6


def _tables(group: Group, test: str) -> list[Rows]:
    """Return the seeds' tables that have the same size as the first."""
    tables = [run.stress[test] for run in group.runs if test in run.stress]
    return [table for table in tables if len(table) == len(tables[0])]


def robustness_curve(ranking: Ranking) -> Figures:
    groups = [group for group in ranking.groups if _tables(group, "levels")][:MOST_CURVES]
    if not groups:
        return
    rated = all("success" in _tables(group, "levels")[0][0] for group in groups)
    panels = [("mean", "low", "high", f"mean {'reward' if ranking.maximise else 'cost'}")]
    panels += [("success", "success_low", "success_high", "success rate")] * rated
    figure, axes = canvas(len(panels), 3.9)
    for panel, (*names, label) in zip(axes, panels, strict=True):
        handles = []
        for group, colour in zip(groups, COLOURS, strict=False):
            values, low, high = (
                np.array([[row[name] for row in table] for table in _tables(group, "levels")])
                for name in names
            )
            band = np.percentile(values, [5, 95], axis=0) if len(values) > 1 else (low[0], high[0])
            panel.fill_between(range(values.shape[1]), *band, color=colour, alpha=0.18, linewidth=0)
            handles += panel.plot(values.mean(axis=0), "o-", color=colour, markersize=4)
        panel.set(xlabel="uncertainty level (0 is the nominal model)", ylabel=label)
    legend(figure, handles, groups)
    yield (
        "Robustness curve. The band spans 5 to 95% of the seeds, or one seed's 95% interval.",
        figure,
    )


def parameter_maps(ranking: Ranking) -> Figures:
    """Yield a map of each setting's grid test, under its name and all on one scale."""
    maps = []
    for group in ranking.groups:
        if tables := _tables(group, "grid"):
            axes = str(tables[0][0]["axes"]).split("\n")
            if len(axes) == 2:
                maps.append((group, axes, tables))
    maps = maps[:_MOST_MAPS]
    if not maps:
        return
    means = [
        np.mean([[row["mean"] for row in table] for table in tables], axis=0)
        for _, _, tables in maps
    ]
    scale = Normalize(min(map(min, means)), max(map(max, means)))
    for (group, (across, down), tables), values in zip(maps, means, strict=True):
        figure, (panel,) = canvas(height=3.7, width=5.2)
        xs, columns = np.unique([row[f"at.{across}"] for row in tables[0]], return_inverse=True)
        ys, rows = np.unique([row[f"at.{down}"] for row in tables[0]], return_inverse=True)
        cells = np.full((len(ys), len(xs)), np.nan)
        cells[rows, columns] = values
        ticks = [f"{x:.3g}" for x in xs], [f"{y:.3g}" for y in ys]
        image = heat_map(panel, cells, *ticks, -1 if ranking.maximise else 1, scale, "lower")
        worst = np.unravel_index(np.nanargmax(-cells if ranking.maximise else cells), cells.shape)
        corner = float(worst[1]) - 0.5, float(worst[0]) - 0.5
        panel.add_patch(Rectangle(corner, 1, 1, fill=False, color="red", lw=2, clip_on=False))
        panel.set(xlabel=across, ylabel=down)
        panel.tick_params(labelsize=8)
        figure.colorbar(image, label=f"mean {'reward' if ranking.maximise else 'cost'}")
        yield name_of(group), figure
