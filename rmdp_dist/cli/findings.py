"""Showing the results of stress tests and audits."""

from pathlib import Path
from statistics import fmean

from rmdp_dist.cli.common import print_table, short_path
from rmdp_dist.report.formatting import number, with_interval
from rmdp_dist.results import EvaluationResult, Row, Rows, StressedRun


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
    return [run.arm, run.seed, test, _estimate(row), rate, place]


def _estimate(row: Row) -> str:
    return with_interval(row["mean"], row["low"], row["high"])


def _show_map(rows: Rows) -> None:
    if len(axes := str(rows[0]["axes"]).split("\n")) != 2:
        return
    cells = {(row[f"at.{axes[0]}"], row[f"at.{axes[1]}"]): row["mean"] for row in rows}
    down, across = (sorted(set(values)) for values in zip(*cells, strict=True))
    print_table(
        ["", *(f"{x:.3g}" for x in across)],
        ([f"{y:.3g}", *(number(cells.get((y, x))) for x in across)] for y in down),
        f"The mean over {axes[0]} (down) and {axes[1]} (across)",
    )


def _show_box(row: Row) -> None:
    if not row["holds"]:
        print(
            "\nThe requirement fails even at the centre of the ranges, where the mean is "
            f"{_estimate(row)}."
        )
        return
    names = [key.removeprefix("from.") for key in row if key.startswith("from.")]
    ends = ([name, f"{row[f'from.{name}']:.4g}", f"{row[f'to.{name}']:.4g}"] for name in names)
    print_table(
        ["parameter", "from", "to"], ends, "The largest box found in which the requirement holds"
    )
    doubt = "" if row["certain"] else " That is within noise of the requirement."
    print(f"Its weakest point found has the mean {_estimate(row)}.{doubt}")


def _show_audit(run: StressedRun) -> None:
    if "worst_case" in run:
        place = ", ".join(f"{name}={value:.4g}" for name, value in run.worst_parameters.items())
        print(
            f"\n{run.arm}: nominal {with_interval(run.nominal, run.nominal_low, run.nominal_high)}"
        )
        print(
            "Worst case found: "
            f"{with_interval(run.worst_case, run.worst_case_low, run.worst_case_high)} at {place}"
        )
    if "sensitivity" in run:
        print_table(
            [
                "parameter",
                "worst value",
                "mean there",
                "loss from nominal",
                "regained in the worst case",
            ],
            (
                [
                    x["parameter"],
                    f"{x['at.' + str(x['parameter'])]:.4g}",
                    _estimate(x),
                    number(x["loss"]),
                    number(x["regained"]),
                ]
                for x in run.sensitivity
            ),
            f"{run.arm}, seed {run.seed}: each parameter moved alone, and put back alone",
        )
        if "grid" in run:
            _show_map(run.grid)
    if "box" in run:
        _show_box(run.box[0])
    if "episode" in run:
        (row,) = run.episode
        print(
            f"\nWorst episode: {number(row['mean'])} in {row['steps']} steps, in "
            f"{short_path(Path(run.dir, str(row['file'])))}"
        )
        print(f"Replay:  rmdp replay {short_path(run.dir)}")


def show_tests(result: EvaluationResult) -> None:
    arms: dict[tuple[str, str], list[StressedRun]] = {}
    for run in result.runs:
        arms.setdefault((run.experiment, run.arm), []).append(run)
    for runs in arms.values():
        if "levels" in runs[0]:
            _show_levels(runs)
    tests = [
        (run, test)
        for run in result.runs
        for test in ("levels", "corners", "grid", "search", "at")
        if test in run
    ]
    if tests:
        names = ", ".join(name[3:] for name in getattr(*tests[0])[0] if name.startswith("at."))
        header = ["arm", "seed", "test", "worst mean", "least success %", f"at ({names})"]
        print_table(
            header,
            (_worst(*item) for item in tests),
            "The worst point of each test, with 95% intervals",
        )
    for run in result.runs:
        _show_audit(run)
    if result.dir:
        print(f"\nFigures: rmdp compare {short_path(result.dir)}")
