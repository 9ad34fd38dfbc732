from typing import Annotated

import typer

from rmdp_dist.cli.common import DEFAULT_OUT, Json, Out, perform, print_table, short_path
from rmdp_dist.report.formatting import with_interval
from rmdp_dist.results import Cell, Comparison


def _figure(cell: Cell) -> float | None:
    return None if cell is None else float(cell)


def _show(result: Comparison) -> None:
    metric = result.metric
    other = "worst_case" if metric == "nominal" else "nominal"
    params = [name for name in result.settings[0] if name.startswith("param.")][:3]
    print_table(
        [
            "setting",
            *(name.removeprefix("param.") for name in params),
            "seeds",
            metric,
            "ratio to the best" if metric == "gap" else "minus the best",
            other,
            "judgement",
        ],
        (
            [
                row["setting"],
                *(str(row[name])[:48] for name in params),
                row["seeds"],
                *(
                    with_interval(*(_figure(row[name + end]) for end in ("", "_low", "_high")))
                    for name in ("mean", "paired", other)
                ),
                f"{row['judgement']}{': ' if row['advice'] else ''}{row['advice']}",
            ]
            for row in result.settings
        ),
    )
    print(f"\n{result.verdict}")
    if result.left_out:
        print(f"{result.left_out} runs failed or have not finished, and are left out.")
    print(f"\nReport: {short_path(result.report)}\nTables: {short_path(result.csv)} and beside it")


def command(
    sources: Annotated[
        list[str],
        typer.Argument(metavar="DIR|EXPERIMENT...", help="Folders, or MLflow experiments."),
    ],
    out: Out = DEFAULT_OUT,
    metric: Annotated[
        str | None, typer.Option(help="worst_case, nominal, gap, seconds, iterations or samples.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Say which setting is best, and write an HTML report."""
    from rmdp_dist.report.comparison import compare

    perform(lambda: compare(sources, out, metric), _show, as_json)
