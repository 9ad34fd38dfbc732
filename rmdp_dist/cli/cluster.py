import contextlib
import json
import secrets
import shlex
import sys
from typing import Annotated

import typer

from rmdp_dist.cli.common import DEFAULT_OUT, Json, Out, perform
from rmdp_dist.errors import RmdpError


def command(
    out: Out = DEFAULT_OUT,
    nodes: Annotated[int, typer.Option(min=1, max=64, help="Ray nodes, the head included.")] = 2,
    cpus: Annotated[
        int | None, typer.Option(min=1, help="For each node; an equal share by default.")
    ] = None,
    port: Annotated[int, typer.Option(help="Ray's own port; 0 takes any free one.")] = 6379,
    dashboard_port: Annotated[int, typer.Option(help="The Jobs API's port.")] = 8265,
    mlflow_port: Annotated[int, typer.Option(help="MLflow's port.")] = 5000,
    as_json: Json = False,
) -> None:
    """Run a local Ray cluster and an MLflow server until Ctrl-C."""

    def work() -> None:
        from rmdp_dist.compiled.cpus import available_cpus
        from rmdp_dist.distributed.local_cluster import local_cluster
        from rmdp_dist.files import replacing
        from rmdp_dist.tracking.server import free_port, mlflow_server
        from rmdp_dist.tracking.store import embedded_uri

        ray_port, dashboard, token = (
            free_port(port),
            free_port(dashboard_port),
            secrets.token_hex(32),
        )
        sizes, settings = (
            [cpus or max(available_cpus() // nodes, 1)] * nodes,
            out.absolute() / "cluster.env",
        )
        with (
            contextlib.suppress(KeyboardInterrupt),
            mlflow_server(embedded_uri(out), mlflow_port) as (url, server),
            local_cluster(
                sizes, ray_port, dashboard, token, {"MLFLOW_TRACKING_URI": url}
            ) as cluster,
        ):
            variables = {
                "RAY_AUTH_TOKEN": token,
                "MLFLOW_TRACKING_URI": url,
                "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            }
            with replacing(settings) as partial:
                partial.touch(0o600)
                partial.write_text(
                    "".join(f"export {name}={value}\n" for name, value in variables.items())
                )
            found = {
                "address": cluster.address,
                "jobs": f"http://127.0.0.1:{dashboard}",
                "mlflow": url,
                "env": str(settings),
            }
            print(
                f"{nodes} Ray nodes at {cluster.address}, and MLflow at {url}. "
                "Ctrl-C stops them.\nIn another terminal:"
            )
            print(
                f"  . {shlex.quote(str(settings))}\n  rmdp submit "
                f"inventory --address {found['jobs']}",
                flush=True,
            )
            if as_json:
                print(json.dumps(found), file=sys.__stdout__, flush=True)
            try:
                if server.wait() > 0:
                    raise RmdpError("the MLflow server ended; its messages are above")
            finally:
                settings.unlink(missing_ok=True)

    perform(work, print, as_json)
