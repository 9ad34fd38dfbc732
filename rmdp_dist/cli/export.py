from pathlib import Path
from typing import Annotated

import typer

from rmdp_dist.cli.common import Json, perform


def command(
    run: Annotated[Path, typer.Argument(metavar="RUN_DIR", help="The folder of one run.")],
    out: Annotated[
        Path, typer.Option(help="A .pt2 or .onnx file; for a tabular policy, .csv or .parquet.")
    ],
    as_json: Json = False,
) -> None:
    """Write a policy for use without this package."""

    def work() -> dict[str, str]:
        from rmdp_dist.tracking.stored import load_policy

        load_policy(run).export(out)
        return {"file": str(out)}

    perform(work, lambda result: print(f"Wrote {result['file']}"), as_json)
