from typing import Annotated

import typer

from rmdp_dist.cli.common import Json, perform, print_table
from rmdp_dist.results import Parameters


def _show(result: Parameters) -> None:
    rows = ([x["path"], f"{x['nominal']:.6g}", x["about"]] for x in result.parameters)
    print_table(["path", "nominal", "what it is"], rows)
    print("\nName any of these under ambiguity.ranges, with [low, high].")


def command(
    env: Annotated[str, typer.Argument(metavar="ENV", help="A Gymnasium id, or module:name.")],
    arguments: Annotated[
        list[str] | None, typer.Argument(metavar="[KEY=VALUE]...", help="Constructor arguments.")
    ] = None,
    as_json: Json = False,
) -> None:
    """List what can be varied in a simulator."""
    from rmdp_dist.experiment.listing import parameters
    from rmdp_dist.spec.overrides import parse_overrides

    perform(lambda: parameters(env, parse_overrides(arguments)), _show, as_json)
