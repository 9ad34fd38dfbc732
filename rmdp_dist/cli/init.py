from pathlib import Path
from typing import Annotated

import typer

from rmdp_dist.cli.common import Json, perform, short_path
from rmdp_dist.results import Result


def _show(result: Result) -> None:
    spec = short_path(str(result["spec"]))
    print(f"Wrote {spec}. Check what it marks as a guess, and then: rmdp run {spec}")


def command(
    source: Annotated[
        str,
        typer.Argument(metavar="ENV|FILE", help="A Gymnasium id, module:name, or a model file."),
    ],
    out: Annotated[Path, typer.Option(metavar="SPEC", help="The YAML file to write.")],
    arguments: Annotated[
        list[str] | None,
        typer.Argument(metavar="[KEY=VALUE]...", help="For the constructor, or the file's reader."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing spec.")] = False,
    as_json: Json = False,
) -> None:
    """Write a commented spec to start from."""
    from rmdp_dist.experiment.starting import init
    from rmdp_dist.spec.overrides import parse_overrides

    perform(lambda: init(source, out, parse_overrides(arguments), force), _show, as_json)
