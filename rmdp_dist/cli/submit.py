from typing import Annotated

import typer

from rmdp_dist.cli.common import (
    DEFAULT_OUT,
    Json,
    Out,
    OverrideArguments,
    SpecArgument,
    perform,
    short_path,
)
from rmdp_dist.results import SubmitResult


def _show(result: SubmitResult) -> int:
    print(f"\nJob {result.job} {result.status}, with exit status {result.exit_status}.")
    if result.dir:
        folder, verb = (
            short_path(result.dir),
            "resume" if result.status == "stopped" else "compare",
        )
        print(f"Results: {folder}\nNext:    rmdp {verb} {folder}")
    return int(result.exit_status)


def command(
    spec: SpecArgument,
    address: Annotated[
        str, typer.Option(help="The dashboard's URL, such as http://127.0.0.1:8265.")
    ],
    overrides: OverrideArguments = None,
    out: Out = DEFAULT_OUT,
    remote_out: Annotated[
        str, typer.Option(help="The output folder on the cluster's head.")
    ] = "~/rmdp-runs",
    python: Annotated[
        str, typer.Option(help="The cluster's Python that has rmdp-dist.")
    ] = "python",
    as_json: Json = False,
) -> None:
    """Send a run or a sweep to a cluster, and bring its results back."""
    from rmdp_dist.experiment.submitting import submit

    perform(lambda: submit(spec, address, overrides, out, remote_out, python), _show, as_json)
