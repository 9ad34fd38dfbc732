from pathlib import Path
from typing import Annotated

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
    roles,
    short_path,
)
from rmdp_dist.errors import InputError
from rmdp_dist.results import Result


class _Estimate(Result):
    model: str
    confidence: float
    rows: int
    states: int
    pairs: int
    least_radius: float
    largest_radius: float
    rare: list[dict[str, object]]
    unseen: list[dict[str, object]]
    unseen_count: int
    assumptions: list[str]


def _some(items: list[str], total: int) -> str:
    return "; ".join(items[:8]) + ("; ..." if total > 8 else "")


def _show(result: _Estimate) -> None:
    print(
        f"{result.rows:,} rows gave {result.states:,} states and "
        f"{result.pairs:,} state-action pairs."
    )
    print(
        f"L1 radii run from {result.least_radius:.3g} to "
        f"{result.largest_radius:.3g}, where 2 allows anything."
    )
    if rare := result.rare:
        shown = [f"{item['state']!r}, {item['action']!r} ({item['count']})" for item in rare[:8]]
        print(f"Rare pairs, seen under 10 times: {len(rare)}. {_some(shown, len(rare))}")
    if count := result.unseen_count:
        shown = [f"{item['state']!r}, {item['action']!r}" for item in result.unseen[:8]]
        print(f"Unseen pairs, which the policy will not use: {count}. {_some(shown, count)}")
    print(f"\nThe {100 * result.confidence:g}% guarantee assumes:")
    for line in result.assumptions:
        print(f"- {line}")
    print(f"\nNext: rmdp solve {short_path(result.model)} --discount 0.95 --report policy.html")


def command(
    log: Annotated[
        Path,
        typer.Argument(
            metavar="LOG", help="Rows of state, action, next_state, and reward or cost."
        ),
    ],
    out: Annotated[Path, typer.Option(help="The model file to write: .parquet, .arrow or .csv.")],
    confidence: Annotated[
        float, typer.Option(help="That the set holds the truth for all pairs at once.")
    ] = 0.95,
    method: Annotated[
        str, typer.Option(help="dirichlet (Bayesian) or concentration (frequentist).")
    ] = "dirichlet",
    payoffs: Annotated[
        str | None,
        typer.Option(
            help="What a payoff depends on: transition, pair, or auto to let the log say."
        ),
    ] = None,
    payoff_range: Annotated[
        tuple[float, float] | None,
        typer.Option(help="The least and greatest possible reward or cost."),
    ] = None,
    state: Annotated[
        list[str] | None, typer.Option(help="A state that the log lacks; repeatable.")
    ] = None,
    terminal: Terminal = None,
    ends: Ends = None,
    column: ColumnRoles = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    sheet: SheetName = None,
    as_json: Json = False,
) -> None:
    """Make a model with calibrated radii from a log."""

    def work() -> _Estimate:
        from rmdp_dist.models.estimation import estimate

        if out.resolve() == log.resolve():
            raise InputError(f"--out {out} would overwrite the log")
        if out.suffix.lower() not in (".parquet", ".csv", ".arrow", ".arr", ".feather"):
            raise InputError(f"--out {out}: name a .parquet, .arrow or .csv file")
        found = estimate(
            log,
            confidence,
            method,
            payoffs=payoffs,
            payoff_range=payoff_range,
            states=state or [],
            terminal=terminal or [],
            ends=ends,
            columns=roles(column),
            encoding=encoding,
            decimal=decimal,
            sheet=sheet,
        )
        found.write(out)
        assert found.model.radius is not None
        return _Estimate(
            {
                "model": str(out),
                "confidence": confidence,
                "guarantee": found.model.guarantee,
                "rows": int(found.counts.sum()),
                "states": len(found.model.states),
                "pairs": found.model.pairs,
                "least_radius": float(found.model.radius.min()),
                "largest_radius": float(found.model.radius.max()),
                "rare": [
                    dict(zip(("state", "action", "count"), item, strict=True))
                    for item in found.rare
                ],
                "unseen": [
                    dict(zip(("state", "action"), item, strict=True)) for item in found.unseen
                ],
                "unseen_count": found.unseen_count,
                "assumptions": found.assumptions,
            }
        )

    perform(work, _show, as_json)
