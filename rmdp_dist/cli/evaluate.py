import re
from pathlib import Path
from typing import Annotated

import typer

from rmdp_dist.cli.common import DEFAULT_OUT, Address, Json, OverrideArguments, perform
from rmdp_dist.errors import InputError
from rmdp_dist.results import EvaluationResult


def _listed(text: str) -> list[str]:
    """Split at the commas that are not inside a path's brackets."""
    return [name.strip() for name in re.split(r",(?![^\[]*\])", text) if name.strip()]


def _point(texts: list[str]) -> dict[str, float]:
    point = {}
    for item in (item for text in texts for item in _listed(text)):
        name, _, value = item.rpartition("=")
        try:
            point[name.strip()] = float(value if name else "")
        except ValueError:
            raise InputError(f"--at takes NAME=NUMBER, not {item!r}") from None
    return point


def command(
    directory: Annotated[
        str | None,
        typer.Argument(metavar="[DIR]", help="A folder of runs, unless --policy is given."),
    ] = None,
    overrides: OverrideArguments = None,
    policy: Annotated[
        str | None,
        typer.Option(
            help="Audit this Stable-Baselines3 zip, .onnx, .pt2, run folder or module:name."
        ),
    ] = None,
    spec: Annotated[
        str | None, typer.Option(help="The problem and the ranges for --policy.")
    ] = None,
    normaliser: Annotated[
        str | None,
        typer.Option(help="The zip's VecNormalize file, or none; found beside it by default."),
    ] = None,
    over: Annotated[
        str | None,
        typer.Option(help="Any of levels, corners, grid, search, sensitivity, box and episode."),
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=NUMBER", help="Try this one point; repeat it for each parameter."
        ),
    ] = None,
    required: Annotated[
        float | None,
        typer.Option(
            "--return", help="Find the largest box in which this mean return (or cost) holds."
        ),
    ] = None,
    success_rate: Annotated[
        float | None, typer.Option(help="The same for a share of successes, from 0 to 1.")
    ] = None,
    levels: Annotated[int, typer.Option(help="How many levels, both ends included.")] = 11,
    grid: Annotated[int, typer.Option(help="Points along each axis of the grid.")] = 5,
    parameters: Annotated[
        str, typer.Option(help="The grid's axes; the two that matter most, or the first two.")
    ] = "",
    out: Annotated[Path | None, typer.Option(help="The output folder of an audit.")] = None,
    address: Address = None,
    as_json: Json = False,
) -> None:
    """Stress-test saved policies, or audit one that was trained elsewhere."""
    from rmdp_dist.cli.findings import show_tests
    from rmdp_dist.experiment.auditing import audit
    from rmdp_dist.experiment.evaluating import evaluate

    def work() -> EvaluationResult:
        tests, axes, point = (
            None if over is None else _listed(over),
            _listed(parameters),
            _point(at or []),
        )
        if policy and spec:
            values = [directory, *(overrides or [])] if directory else None
            return audit(
                policy,
                spec,
                values,
                out or DEFAULT_OUT,
                address,
                True,
                normaliser=normaliser,
                over=tests,
                levels=levels,
                grid=grid,
                parameters=axes,
                at=point,
                required=required,
                success_rate=success_rate,
            )
        if policy or spec or normaliser or out or not directory:
            raise InputError(
                "give a folder of runs, or --policy and --spec; --normaliser and --out go with "
                "those"
            )
        return evaluate(
            directory,
            overrides,
            tests,
            levels,
            grid,
            axes,
            address,
            True,
            at=point,
            required=required,
            success_rate=success_rate,
        )

    perform(work, show_tests, as_json)
