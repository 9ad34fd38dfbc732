from pathlib import Path
from typing import Annotated

import typer

from rmdp_dist.cli.common import (
    ColumnRoles,
    Decimal,
    Encoding,
    Json,
    Layout,
    Rewards,
    SheetName,
    perform,
    refuse_overwriting,
    roles,
    short_path,
)
from rmdp_dist.results import Result


class _Converted(Result):
    model: str
    lost: list[str]


def _show(result: _Converted) -> None:
    print(
        f"Wrote {short_path(result.model)}. "
        f"{'It does not hold:' if result.lost else 'Nothing is lost.'}"
    )
    for line in result.lost:
        print(f"- {line}")


def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A model in any format.")],
    out: Annotated[
        Path,
        typer.Option(help="A .csv, .parquet, .arrow, .xlsx, .tra, .drn, .mdp, .npz or .mat file."),
    ],
    force: Annotated[
        bool, typer.Option("--force", help="Write it even if its ambiguity set is lost.")
    ] = False,
    minimise: Annotated[
        bool, typer.Option("--minimise", help="Treat the rewards as costs.")
    ] = False,
    column: ColumnRoles = None,
    layout: Layout = None,
    rewards: Rewards = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    sheet: SheetName = None,
    as_json: Json = False,
) -> None:
    """Write a model in another format, and say what that loses."""

    def work() -> _Converted:
        from rmdp_dist.models.converting import write_model
        from rmdp_dist.models.reading import read_model

        refuse_overwriting(out, model)
        read = read_model(
            model,
            columns=roles(column),
            layout=layout,
            rewards=rewards,
            minimise=minimise,
            encoding=encoding,
            decimal=decimal,
            sheet=sheet,
        )
        return _Converted(model=str(out), lost=write_model(read, out, force))

    perform(work, _show, as_json)
