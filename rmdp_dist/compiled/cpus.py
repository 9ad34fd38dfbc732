"""How many CPUs this process may use, which in a container or a batch job is not the host's."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path


def _quotas(root: Path) -> Iterator[float]:
    """Yield the CPU quota of this process's control group and of each one above it."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        own = Path(group.lstrip("/"))
        for place in (own, *own.parents):
            folder = root / "sys/fs/cgroup" / ("cpu" if controllers else "") / place
            with contextlib.suppress(OSError, ValueError):  # no such file, or the quota "max"
                quota, period = map(int, " ".join((folder / x).read_text() for x in names).split())
                if quota > 0:
                    yield quota / period


def available_cpus(root: Path = Path("/")) -> int:
    """Return the least of the affinity mask and the quotas. ``root`` holds proc and sys."""
    mask = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, math.floor(min([mask or 1, *_quotas(root)])))
