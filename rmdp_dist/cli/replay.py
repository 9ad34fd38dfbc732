import math
from pathlib import Path
from typing import Annotated

import typer

from rmdp_dist.cli.common import Json, perform, short_path
from rmdp_dist.results import Replay


def _show(result: Replay) -> int:
    place = ", ".join(f"{name}={value:.6g}" for name, value in result.parameters.items())
    print(
        f"{result.steps} steps at {place} earned {result.total:.6g}. They are in "
        f"{short_path(result.file)}"
    )
    if differs := not math.isclose(result.total, result.recorded, rel_tol=1e-6, abs_tol=1e-9):
        print(f"The stored episode earned {result.recorded:.6g}, so the simulator has changed.")
    return int(differs)


def command(
    run: Annotated[Path, typer.Argument(metavar="RUN_DIR", help="The folder of one run or audit.")],
    render: Annotated[
        bool, typer.Option("--render", help="Show it in the simulator's window.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Run the stored worst episode again."""
    from rmdp_dist.experiment.replaying import replay

    perform(lambda: replay(run, "human" if render else None), _show, as_json)
