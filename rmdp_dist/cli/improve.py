from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from rmdp_dist.cli.common import (
    ColumnRoles,
    Decimal,
    Encoding,
    Ends,
    Json,
    SheetName,
    Terminal,
    perform,
    print_needs,
    refuse_overwriting,
    roles,
    short_path,
    start_of,
)
from rmdp_dist.errors import InputError
from rmdp_dist.results import Result

if TYPE_CHECKING:
    from rmdp_dist.models.needs import Need
    from rmdp_dist.models.reading import PolicyTable


class _Improved(Result):
    """An `Improvement`'s fields, and the file written."""

    improved: bool
    gain: float
    least_gain: float
    baseline_value: float
    changed: list[object]
    needs: "list[Need]"
    notes: list[str]
    file: str


def _show(result: _Improved) -> None:
    if result.improved:
        print(
            f"The new policy differs from the baseline in {len(result.changed):,} state(s). It "
            "gains at least "
            f"{result.least_gain:.4g}, and probably {result.gain:.4g}, on the baseline's "
            f"{result.baseline_value:.4g}."
        )
    else:
        print("The log is too short to promise any gain, so the policy is the baseline.")
    print_needs(result.needs)
    print("", *result.notes, f"Wrote the policy to {short_path(result.file)}", sep="\n")


def command(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A log, as for estimate.")],
    discount: Annotated[float, typer.Option(help="At least 0 and below 1.")],
    out: Annotated[Path, typer.Option(help="The policy to write: .csv, .parquet or .arrow.")],
    baseline: Annotated[
        Path | None,
        typer.Option(help="The policy that wrote the log; estimated from it by default."),
    ] = None,
    confidence: Annotated[float, typer.Option(help="That the gain is at least as stated.")] = 0.95,
    start: Annotated[
        str | None, typer.Option(help="A state, or {state: probability}; uniform by default.")
    ] = None,
    terminal: Terminal = None,
    ends: Ends = None,
    column: ColumnRoles = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    sheet: SheetName = None,
    as_json: Json = False,
) -> None:
    """Improve on the policy that wrote a log, only where the log supports it."""

    def work() -> _Improved:
        from rmdp_dist.models.improvement import improve
        from rmdp_dist.models.reading import read_policy
        from rmdp_dist.models.writing import write_policy

        refuse_overwriting(out, log, baseline)
        if out.suffix.lower() not in (".parquet", ".csv", ".arrow"):
            raise InputError(f"--out {out}: name a .csv, .parquet or .arrow file")
        given = cast(
            "PolicyTable | None",
            baseline and read_policy(baseline, encoding=encoding, decimal=decimal),
        )
        found = improve(
            log,
            discount,
            given,
            confidence,
            start=start_of(start),
            terminal=terminal or [],
            ends=ends,
            columns=roles(column),
            encoding=encoding,
            decimal=decimal,
            sheet=sheet,
        )
        write_policy(found.policy, out)
        return _Improved(asdict(found), file=str(out))

    perform(work, _show, as_json)
