from statistics import fmean
from typing import Annotated

import typer

from rmdp_dist.cli.common import (
    Address,
    Directory,
    Json,
    OverrideArguments,
    perform,
    print_table,
    short_path,
)
from rmdp_dist.report.formatting import with_interval
from rmdp_dist.results import EvaluationResult, Rows, StressedRun


def _cell(name: str, values: list[float]) -> str:
    value = min(values) if name == "min" else max(values) if name == "max" else fmean(values)
    return (
        f"{100 * value:.1f}"
        if name == "success"
        else f"{value:.0f}"
        if abs(value) >= 1000
        else f"{value:.4g}"
    )


def _show_levels(runs: list[StressedRun]) -> None:
    levels = list(zip(*(run.levels for run in runs), strict=True))
    labels = {"min": "min", "max": "max", "mean": "mean", "success": "success %"}
    print_table(
        ["level", *map(str, range(len(levels)))],
        (
            [label, *(_cell(name, [row[name] for row in level]) for level in levels)]
            for name, label in labels.items()
            if name in levels[0][0]
        ),
        f"{runs[0].experiment}, {runs[0].arm}: "
        f"{'reward' if runs[0].maximise else 'cost'} over {len(runs)} seed(s)",
    )


def _worst(run: StressedRun, test: str) -> list[object]:
    rows: Rows = getattr(run, test)
    row = max(rows, key=lambda item: -item["mean"] if run.maximise else item["mean"])
    least = min(rows, key=lambda item: item.get("success", 0))
    rate = (
        with_interval(
            *(round(100 * least[name], 1) for name in ("success", "success_low", "success_high"))
        )
        if "success" in row
        else ""
    )
    place = ", ".join(f"{value:.3g}" for name, value in row.items() if name.startswith("at."))
    return [
        run.arm,
        run.seed,
        test,
        with_interval(row["mean"], row["low"], row["high"]),
        rate,
        place,
    ]


def _show(result: EvaluationResult) -> None:
    arms: dict[tuple[str, str], list[StressedRun]] = {}
    for run in result.runs:
        arms.setdefault((run.experiment, run.arm), []).append(run)
    for runs in arms.values():
        if "levels" in runs[0]:
            _show_levels(runs)
    tests = [
        (run, test)
        for run in result.runs
        for test in ("levels", "corners", "grid", "search")
        if test in run
    ]
    names = ", ".join(name[3:] for name in getattr(*tests[0])[0] if name.startswith("at."))
    header = ["arm", "seed", "test", "worst mean", "least success %", f"at ({names})"]
    print_table(
        header,
        (_worst(*item) for item in tests),
        "The worst point of each test, with 95% intervals",
    )
    print(f"\nFigures: rmdp compare {short_path(result.dir)}")


def _listed(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def command(
    directory: Directory,
    overrides: OverrideArguments = None,
    over: Annotated[
        str | None,
        typer.Option(help="Any of levels, corners, grid and search; all but grid by default."),
    ] = None,
    levels: Annotated[int, typer.Option(help="How many levels, both ends included.")] = 11,
    grid: Annotated[int, typer.Option(help="Points along each axis of the grid.")] = 5,
    parameters: Annotated[
        str, typer.Option(help="The grid's axes; the first two by default.")
    ] = "",
    address: Address = None,
    as_json: Json = False,
) -> None:
    """Stress-test saved policies."""
    from rmdp_dist.experiment.evaluating import evaluate

    tests, axes = None if over is None else _listed(over), _listed(parameters)
    perform(
        lambda: evaluate(directory, overrides, tests, levels, grid, axes, address, progress=True),
        _show,
        as_json,
    )
