"""Carrying a trial's folder to and from a node that cannot see the sweep's own."""

import contextlib
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import ray
from ray.actor import ActorHandle
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from rmdp_dist.distributed.internals import started_here
from rmdp_dist.errors import InputError
from rmdp_dist.tracking.changes import Changes, File, write_files
from rmdp_dist.tracking.folder import Folder


class Courier:
    """An actor on the driver's node. The driver itself writes a trial's manifest and curves."""

    def __init__(self, root: Path) -> None:
        self._root = root

    def read(self, name: str) -> list[File]:
        if not (self._root / name).is_dir():
            raise InputError(f"Ray's node on the driver's machine cannot see {self._root / name}")
        return [file for file in Changes(self._root / name) if "/trajectories/" not in file[0]]

    def write(self, name: str, files: list[File]) -> None:
        write_files(self._root / name, (file for file in files if "/" in file[0]))


@contextlib.contextmanager
def courier_for(root: Path) -> Iterator[ActorHandle | None]:
    """A Ray that this process started has one node, and needs none."""
    if started_here() and len(ray.nodes()) == 1:
        yield None
        return
    here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
    options = {"num_cpus": 0, "max_restarts": 3, "max_task_retries": 3, "max_concurrency": 8}
    actor = ray.remote(**options)(Courier).options(scheduling_strategy=here).remote(root)
    try:
        yield actor
    finally:
        ray.kill(actor)


def _sees(path: Path, uid: str) -> bool:
    """Another machine may have a different folder at the same path."""
    try:
        return Folder(path).record.uid == uid
    except InputError:
        return False


@contextlib.contextmanager
def workplace(
    path: Path, uid: str, courier: ActorHandle | None, timeout: float
) -> Iterator[tuple[Path, Callable[[float], None]]]:
    """Yield a trial's folder or a copy of it, and what sends the copy's changes back.

    That function does nothing if its last sending is less than the given seconds ago.
    """
    if courier is None or _sees(path, uid):
        yield path, lambda seconds: None
        return
    with tempfile.TemporaryDirectory(prefix="rmdp-trial-") as scratch:
        copy, sent_at = Path(scratch, path.name), time.monotonic()
        write_files(copy, ray.get(courier.read.remote(path.name), timeout=timeout))
        list(changes := Changes(copy))

        def send(seconds: float) -> None:
            nonlocal sent_at
            if time.monotonic() - sent_at >= seconds:
                ray.get(courier.write.remote(path.name, list(changes)), timeout=timeout)
                sent_at = time.monotonic()

        yield copy, send
