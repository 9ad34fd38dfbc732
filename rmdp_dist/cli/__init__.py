"""The ``rmdp`` command. Each command imports its work only when it is called."""

import io
import sys
from typing import Annotated

import typer

from rmdp_dist.cli import (
    cluster,
    compare,
    convert,
    estimate,
    evaluate,
    export,
    improve,
    init,
    parameters,
    replay,
    resume,
    run,
    solve,
    submit,
    sweep,
    sync,
    ui,
)
from rmdp_dist.tracking.process import collect_less

app = typer.Typer(
    help="Find the policy that is best when the model may be wrong.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for module in (
    init,
    run,
    sweep,
    resume,
    compare,
    evaluate,
    parameters,
    replay,
    solve,
    estimate,
    improve,
    convert,
    export,
    ui,
    sync,
    submit,
    cluster,
):
    app.command(module.__name__.rpartition(".")[2])(module.command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        print(metadata.version("rmdp-dist"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Holds the options that come before a command."""


def main() -> None:
    collect_less()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a label may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="rmdp")
