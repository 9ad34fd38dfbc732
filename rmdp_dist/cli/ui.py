import contextlib
import json
import os
import sys
import webbrowser
from typing import Annotated

import typer

from rmdp_dist.cli.common import DEFAULT_OUT, Json, Out, perform
from rmdp_dist.errors import InputError, RmdpError


def _has_a_screen() -> bool:
    desktop = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()
    return bool(desktop) and sys.stdout.isatty()


def command(
    out: Out = DEFAULT_OUT,
    port: Annotated[int, typer.Option(help="On 127.0.0.1; 0 takes any free one.")] = 5000,
    experiment: Annotated[str | None, typer.Option(help="The one used last by default.")] = None,
    browser: Annotated[bool, typer.Option(help="Open the page, if there is a screen.")] = True,
    as_json: Json = False,
) -> None:
    """Open the MLflow UI on an experiment's table of runs."""
    from rmdp_dist.tracking.server import mlflow_server
    from rmdp_dist.tracking.store import (
        database_file,
        explained,
        open_client,
        runs_page,
        tracking_uri,
    )

    def announce(url: str, page: str, advice: str) -> None:
        page = url.rstrip("/") + page
        print(f"MLflow is at {page}{advice}", flush=True)
        if as_json:
            print(json.dumps({"url": url, "page": page}), file=sys.__stdout__, flush=True)
        elif browser and _has_a_screen():
            webbrowser.open(page)

    def work() -> None:
        uri = tracking_uri(out)
        if (file := database_file(uri)) and not file.exists():
            raise InputError(f"there is no MLflow store at {file}; give the --out of your runs")
        with explained(uri):
            page = runs_page(open_client(uri), experiment)
        if uri.startswith("http"):
            return announce(uri, page, "")
        with contextlib.suppress(KeyboardInterrupt), mlflow_server(uri, port) as (url, process):
            announce(url, page, " (Ctrl-C stops it)")
            if process.wait() > 0:
                raise RmdpError("the MLflow server ended; its messages are above")
        return None

    perform(work, print, as_json)
