"""A cluster of several real Ray nodes on this machine, on loopback."""

import contextlib
import tempfile
from collections.abc import Iterator
from typing import TYPE_CHECKING

from rmdp_dist.distributed.connection import ending_descendants, private_ray, short_temp_dir
from rmdp_dist.distributed.environ import environment

if TYPE_CHECKING:
    from ray.cluster_utils import Cluster


@contextlib.contextmanager
def local_cluster(
    cpus: list[int],
    port: int = 0,
    dashboard_port: int | None = None,
    token: str | None = None,
    variables: dict[str, str] | None = None,
) -> Iterator["Cluster"]:
    """Start a head with the first count of CPUs and a worker node for each other count.

    With ``dashboard_port`` it serves the Jobs API. ``variables`` are given to every node.
    """
    from ray.cluster_utils import Cluster

    head = {
        "gcs_server_port": port,
        "include_dashboard": bool(dashboard_port),
        "dashboard_host": "127.0.0.1",
    }
    head |= {"dashboard_port": dashboard_port} if dashboard_port else {}
    # Nodes that shared a folder would delete each other's copy of a job's files.
    scratch = tempfile.TemporaryDirectory(
        prefix="r", dir=short_temp_dir(), ignore_cleanup_errors=True
    )
    with private_ray(token) as daemons, scratch:
        cluster = Cluster(shutdown_at_exit=False)
        with ending_descendants(cluster.shutdown):
            with environment(daemons | (variables or {})):
                for index, count in enumerate(cpus):
                    own = {"temp_dir": f"{scratch.name}/{index}"} if index else head
                    # Ray's fixed port for job agents may belong to another Ray on this machine.
                    own = {**own, "dashboard_agent_listen_port": 0}
                    cluster.add_node(num_cpus=count, object_store_memory=2**28, **own)
            yield cluster
