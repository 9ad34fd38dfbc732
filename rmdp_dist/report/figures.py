"""The comparison's figures. Each function yields a caption and a figure, or nothing."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import NullFormatter

from rmdp_dist.arrays import Floats
from rmdp_dist.report.formatting import number
from rmdp_dist.report.groups import Group
from rmdp_dist.report.ranking import Ranking
from rmdp_dist.report.statistics import Interval, bootstrap, interquartile_mean, mean_of
from rmdp_dist.results.summary import centre, loss_sign

Figures = Iterator[tuple[str, Figure]]

MOST_CURVES, _MOST_ROWS = 8, 40
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#555555"]


def canvas(
    columns: int = 1, height: float = 3.6, width: float = 10.5, sharey: bool = False
) -> tuple[Figure, list[Axes]]:
    figure = Figure((width, height), layout="constrained")
    axes = list(figure.subplots(1, columns, squeeze=False, sharey=sharey)[0])
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
    return figure, axes


def name_of(group: Group) -> str:
    setting = ", ".join(group.swept.values())
    return (
        textwrap.shorten(
            f"{setting} ({group.label})" if setting else group.label, 70, placeholder="..."
        )
        or group.label[:70]
    )


def legend(figure: Figure, handles: Sequence[Artist], groups: list[Group]) -> None:
    names = [name_of(group) for group in groups]
    figure.legend(
        handles,
        names,
        loc="outside lower center",
        ncols=2 if max(map(len, names)) > 24 else 4,
        frameon=False,
    )


def _band(group: Group, axis: str, metric: str) -> tuple[Floats, Floats] | None:
    """Return the 5, 50 and 95% curves over seeds; a seed that ended keeps its last value."""
    series = [
        np.array([(row[axis], row[metric]) for row in run.metrics if metric in row])
        for run in group.runs
    ]
    if not (series := [points for points in series if len(points)]):
        return None
    grid = np.unique(np.concatenate([points[:, 0] for points in series]))
    grid = grid[np.unique(np.linspace(0, len(grid) - 1, 400).astype(int))]
    return grid, np.percentile(
        [np.interp(grid, *points.T) for points in series], [5, 50, 95], axis=0
    )


def curves(ranking: Ranking) -> Figures:
    groups = [group for group in ranking.groups if "winner" not in group.note][:MOST_CURVES]
    tabular = all("converged" in group.runs[0].summary for group in groups)
    labels = {
        "iteration": "iterations",
        "samples": "inner steps" if tabular else "samples (simulator steps)",
        "seconds": "seconds",
    }
    for metric in ("worst_case", "gap", "training", "objective"):
        if not any(metric in row for group in groups for row in group.runs[0].metrics):
            continue
        figure, axes = canvas(3, 3.6 + 0.12 * len(groups), sharey=True)
        handles = {}
        for panel, (axis, label) in zip(axes, labels.items(), strict=True):
            for index, group in enumerate(groups):
                if band := _band(group, axis, metric):
                    grid, (low, middle, high) = band
                    panel.fill_between(
                        grid, low, high, color=COLOURS[index], alpha=0.18, linewidth=0
                    )
                    handles[index] = panel.plot(
                        grid, middle, color=COLOURS[index], marker="o" if len(grid) == 1 else ""
                    )[0]
            panel.set(xlabel=label, yscale="log" if metric == "gap" else "linear")
            panel.locator_params(axis="x", nbins=5)
        axes[0].set_ylabel(ranking.title(metric))
        legend(figure, list(handles.values()), [groups[index] for index in handles])
        shown = (
            f" The best {MOST_CURVES} settings are shown."
            if len(ranking.groups) > MOST_CURVES
            else ""
        )
        warning = (
            " Each arm faces its own nature here, so this does not rank them."
            if metric == "training"
            else ""
        )
        yield (
            f"The {ranking.title(metric)}: median and 5 to 95% band over seeds.{shown}{warning}",
            figure,
        )


def _by_row(groups: list[Group]) -> tuple[Figure, Axes]:
    figure, (panel,) = canvas(height=1.3 + 0.32 * len(groups))
    panel.set_yticks(range(len(groups)), [name_of(group) for group in groups])
    panel.set_ylim(len(groups) - 0.4, -0.6)
    return figure, panel


def _whisker(
    panel: Axes, row: float, value: float, interval: Interval, colour: str, marker: str
) -> Artist:
    if interval:
        panel.hlines(row, *interval, color=colour)
    return panel.plot(value, row, marker, color=colour)[0]


def intervals(ranking: Ranking) -> Figures:
    groups, metric = ranking.groups[:_MOST_ROWS], ranking.metric
    figure, panel = _by_row(groups)
    for row, group in enumerate(groups):
        values = list(group.values(metric).values())
        handles = [
            _whisker(panel, row - 0.15, *mean_of(metric, values), COLOURS[0], "o"),
            _whisker(
                panel, row + 0.15, *bootstrap(metric, values, interquartile_mean), COLOURS[1], "s"
            ),
        ]
    panel.set(xlabel=ranking.title(metric), xscale="log" if metric == "gap" else "linear")
    figure.legend(
        handles, ["mean", "interquartile mean"], loc="outside lower center", ncols=2, frameon=False
    )
    yield (
        "Means over seeds with 95% t intervals, and interquartile means with bootstrap ones.",
        figure,
    )


def differences(ranking: Ranking) -> Figures:
    pairs, ratio = ranking.against_best, ranking.metric == "gap"
    groups = [
        group for group in ranking.groups if group.label in pairs and pairs[group.label].by_seed
    ][:_MOST_ROWS]
    if not groups:
        return
    figure, panel = _by_row(groups)
    for row, group in enumerate(groups):
        pair = pairs[group.label]
        dots = panel.plot(
            list(pair.by_seed.values()), [row] * len(pair.by_seed), ".", color="#999999"
        )[0]
        mean = _whisker(panel, row, pair.mean or 0.0, pair.interval, COLOURS[0], "D")
    panel.axvline(1 if ratio else 0, color="black", linewidth=0.8)
    relation = "divided by" if ratio else "minus"
    panel.set(
        xlabel=f"{ranking.title(ranking.metric)} {relation} that of {ranking.groups[0].label[:40]}",
        xscale="log" if ratio else "linear",
    )
    figure.legend(
        [dots, mean],
        ["one seed", "mean, with the table's interval"],
        loc="outside lower center",
        ncols=2,
        frameon=False,
    )
    yield "Paired differences by seed, against the best setting.", figure


def trade_off(ranking: Ranking) -> Figures:
    groups = ranking.groups[:MOST_CURVES]
    figure, (panel,) = canvas(height=4 + 0.12 * len(groups))
    handles = [
        panel.scatter(
            list(group.values("nominal").values()),
            list(group.values("worst_case").values()),
            color=colour,
            marker=marker,
            alpha=0.8,
        )
        for group, colour, marker in zip(groups, COLOURS, "os^Dv<>P", strict=False)
    ]
    panel.set(xlabel=ranking.title("nominal"), ylabel=ranking.title("worst_case"))
    legend(figure, handles, groups)
    yield "What robustness costs and buys: a point for each seed.", figure


def heat_map(
    panel: Axes,
    cells: Floats,
    columns: list[str],
    rows: list[str],
    sign: float,
    norm: Normalize | None = None,
    origin: Literal["upper", "lower"] = "upper",
) -> AxesImage:
    """Draw and label a table of values; the better a value, the brighter its cell."""
    image = panel.imshow(
        cells, cmap="viridis_r" if sign > 0 else "viridis", aspect="auto", norm=norm, origin=origin
    )
    panel.set_xticks(range(len(columns)), [textwrap.fill(text, 22) for text in columns])
    panel.set_yticks(range(len(rows)), [textwrap.fill(text, 30) for text in rows])
    panel.grid(False)
    for (row, column), value in np.ndenumerate(cells):
        if np.isfinite(value) and cells.size <= 150:
            bright = sum(image.to_rgba(np.asarray(value))[:3]) > 1.35
            panel.text(
                column,
                row,
                number(float(f"{value:.3g}")),
                ha="center",
                va="center",
                color="black" if bright else "white",
                size=8,
            )
    return image


def _bins(texts: list[str]) -> list[tuple[float, str]]:
    """Return a sortable label for each value; many different numbers fall in five ranges."""
    try:
        values = np.array(texts, dtype=float)
    except ValueError:
        return [(0, text) for text in texts]
    if len(set(values)) <= 8:
        return list(zip(values, texts, strict=True))
    edges = np.quantile(values, np.linspace(0, 1, 6))
    return [
        (k, f"{edges[k]:.2g} to {edges[k + 1]:.2g}") for k in np.searchsorted(edges[1:-1], values)
    ]


def sweep_map(ranking: Ranking) -> Figures:
    groups = [
        group for group in ranking.groups if len(group.swept) >= 2 and "winner" not in group.note
    ]
    if not groups:
        return
    down, across = list(groups[0].swept)[:2]
    groups = [group for group in groups if down in group.swept and across in group.swept]
    ys, xs = (_bins([group.swept[key] for group in groups]) for key in (down, across))
    rows, columns, metric = sorted(set(ys)), sorted(set(xs)), ranking.metric
    cells = np.full((len(rows), len(columns)), np.nan)
    for group, y, x in reversed(list(zip(groups, ys, xs, strict=True))):
        cells[rows.index(y), columns.index(x)] = centre(metric, list(group.values(metric).values()))
    figure, (panel,) = canvas(height=1.8 + 0.55 * len(rows))
    sign, norm = loss_sign(metric, ranking.maximise), LogNorm() if metric == "gap" else None
    image = heat_map(panel, cells, [x[1] for x in columns], [y[1] for y in rows], sign, norm=norm)
    panel.set(xlabel=across, ylabel=down)
    figure.colorbar(image, label=ranking.title(metric))
    early = (
        " Trials that were stopped early show their last value."
        if any(group.note for group in groups)
        else ""
    )
    yield f"The best trial for each pair of swept values. Brighter is better.{early}", figure


def plain_log_ticks(figure: Figure) -> None:
    """Logarithmic axes write their ticks as mathematics, which is switched off for names' sake."""
    for panel in figure.axes:
        for axis in (panel.xaxis, panel.yaxis):
            if axis.get_scale() == "log":
                low, high = sorted(axis.get_view_interval())
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter("{x:.2g}" if high < 5 * low else NullFormatter())
