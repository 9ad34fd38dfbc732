from pathlib import Path
from typing import Annotated

import typer

from rmdp_dist.cli.common import DEFAULT_OUT, Address, Json, OverrideArguments, perform
from rmdp_dist.results import ExperimentResult


def command(
    directory: Annotated[
        str,
        typer.Argument(
            metavar="DIR|URI",
            help="A run, experiment, sweep or output folder, or its copy in storage.",
        ),
    ],
    overrides: OverrideArguments = None,
    address: Address = None,
    out: Annotated[
        Path, typer.Option(help="Where a copy in storage is downloaded to.")
    ] = DEFAULT_OUT,
    as_json: Json = False,
) -> None:
    """Continue what was interrupted, to the same result."""
    from rmdp_dist.cli.summaries import show_runs, show_sweep
    from rmdp_dist.experiment.resuming import resume

    def show(result: ExperimentResult) -> int:
        for sweep in result.sweeps:
            show_sweep(sweep)
        return show_runs(result) if result.runs else 0

    perform(lambda: resume(directory, overrides, address, progress=True, out=out), show, as_json)
