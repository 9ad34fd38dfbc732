"""What the commands share: options, where output goes, and the exit status."""

import contextlib
import json
import math
import os
import shlex
import signal
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar, cast

import typer

from rmdp_dist.errors import InputError, RmdpError, show_warnings_plainly

R = TypeVar("R", bound=Mapping[str, object])

DEFAULT_OUT = Path("rmdp-runs")
if TYPE_CHECKING:
    from rmdp_dist.models.needs import Need
    from rmdp_dist.tabular.model import Start

NOT_CONVERGED = 3

SpecArgument = Annotated[
    str, typer.Argument(metavar="SPEC", help="A YAML file, or a bundled pipeline's name.")
]
OverrideArguments = Annotated[
    list[str] | None, typer.Argument(metavar="[KEY=VALUE]...", help="Overrides with dotted keys.")
]
Directory = Annotated[
    Path, typer.Argument(metavar="DIR", help="A run, an experiment, a sweep or an output folder.")
]
Out = Annotated[Path, typer.Option(help="The output folder.")]
Address = Annotated[str | None, typer.Option(help="Join this Ray cluster (host:port, or auto).")]
JobId = Annotated[
    str | None,
    typer.Option(
        "--job-id",
        envvar="RMDP_JOB_ID",
        help="A scheduler's name for this job. The same name again continues its folder.",
    ),
]
Json = Annotated[
    bool, typer.Option("--json", help="Print one JSON object; all else goes to standard error.")
]
Encoding = Annotated[str | None, typer.Option(help="A text file's encoding, such as cp1250.")]
Decimal = Annotated[
    str | None, typer.Option(help="The decimal mark, where the file leaves it unclear.")
]
ColumnRoles = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="ROLE=NAME", help="Say what a column means; repeatable."),
]
Layout = Annotated[
    str | None, typer.Option(help="The axes of arrays, where unclear: SAS, ASS or SSA.")
]
Rewards = Annotated[str | None, typer.Option(help="Choose among a Storm or PRISM model's rewards.")]
Terminal = Annotated[
    list[str] | None, typer.Option(help="A state that ends an episode; repeatable.")
]
Ends = Annotated[
    str | None, typer.Option(help="Whether episodes that no flag ends are terminated or truncated.")
]
SheetName = Annotated[str | None, typer.Option(help="The worksheet of an xlsx file.")]


def typed(text: str | None, name: str) -> object:
    """Read a number, or a list or mapping written as in a spec."""
    try:
        return None if text is None else float(text)
    except ValueError:
        from rmdp_dist.spec.yaml_text import load_yaml

        return load_yaml(str(text), f"--{name}")[0]


def start_of(text: str | None) -> "Start | None":
    return cast("Start", typed(text, "start")) if text and text.startswith("{") else text


def roles(pairs: list[str] | None) -> dict[str, str]:
    """Read the options ``--column ROLE=NAME``."""
    split = [pair.partition("=") for pair in pairs or ()]
    named = {role.strip().lower(): name for role, equals, name in split if equals}
    if len(named) < len(split):
        raise InputError("--column takes ROLE=NAME, once for each role")
    return named


def refuse_overwriting(out: Path | None, *inputs: Path | None) -> None:
    for path in inputs:
        if out and path and out.resolve() == path.resolve():
            raise InputError(f"writing {out} would overwrite the input")


def print_needs(needs: "Sequence[Need]") -> None:
    rows = ([need["state"], need["action"], need["count"]] for need in needs)
    print_table(["state", "action", "steps logged"], rows, "More data would help most at")


def _as_json(value: object) -> object:
    """JSON has no infinity, so that becomes text; what is not a number becomes null."""
    if isinstance(value, dict):
        return {key: _as_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_as_json, value))
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def perform(work: Callable[[], R | None], show: Callable[[R], int | None], as_json: bool) -> None:
    """Do a command's work, show its result or its error, and exit with the right status."""
    show_warnings_plainly()
    if "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ:
        from rmdp_dist.distributed.connection import restore_home

        restore_home()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    result, failure, status = None, None, 0
    with contextlib.redirect_stdout(sys.stderr if as_json else sys.stdout):
        try:
            result = work()
        except RmdpError as error:
            result, failure, status = getattr(error, "result", None), str(error), error.exit_status
        except KeyboardInterrupt:
            failure, status = "interrupted", 1
        if result is not None:
            shown = show(result)
            status = status or shown or 0
    if failure:
        from rmdp_dist.settings.credentials import scrubbed

        failure = scrubbed(failure)
        print(f"Error: {failure}", file=sys.stderr)
    if as_json and (result or failure):
        print(json.dumps(_as_json({**(result or {}), **({"error": failure} if failure else {})})))
    raise typer.Exit(status)


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None
) -> None:
    """Cells are plain text, never markup, and are never cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    def plain(cell: object) -> Text:
        return Text("".join(letter if letter.isprintable() else " " for letter in str(cell)))

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in header:
        table.add_column(plain(name), overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    print(f"\n{plain(title)}" if title else "")
    Console(width=None if sys.stdout.isatty() else 240).print(table)


def short_path(path: str | Path) -> str:
    """Return a path as the user would type it here."""
    with contextlib.suppress(ValueError, OSError):  # Ray may have removed a job's working folder
        path = Path(path).relative_to(Path.cwd())
    return shlex.quote(str(path))
