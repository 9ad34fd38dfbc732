"""How many CPUs to plan for, and waiting for a cluster to grow."""

import math
import sys
import threading
import time

import ray

from rmdp_dist.distributed import internals
from rmdp_dist.errors import InputError
from rmdp_dist.spec.sections import Resources
from rmdp_dist.training.control import NoCapacityError

_REMINDER = 30.0  # seconds between two messages


def present(name: str = "CPU") -> int:
    return int(ray.cluster_resources().get(name, 0))


def ceiling(name: str = "CPU") -> float:
    """Return the most that the cluster can grow to; infinity if nothing tells."""
    if internals.started_here():
        return present(name)
    if not internals.autoscaler_most("CPU"):
        return math.inf
    return max(present(name), internals.autoscaler_most(name))


def learner_gpus(resources: Resources) -> int:
    return int(resources.device.startswith("cuda"))


def most_cpus(resources: Resources, needed: int) -> float:
    """Return the CPUs that the spec and the cluster allow, refusing a run that can never fit."""
    if needed > (most := min(ceiling(), resources.cpus or math.inf)):
        raise InputError(
            f"resources.samplers: each run needs {needed} CPUs, but only "
            f"{most:g} can ever be available"
        )
    if learner_gpus(resources) and not ceiling("GPU"):
        raise InputError(f"resources.device: {resources.device} needs 1 GPU, but the cluster has 0")
    return most


def usable_cpus(resources: Resources, needed: int, runs: int = 1) -> int:
    """Return how many CPUs to plan for, if each run takes ``needed`` at the least.

    Actors that find no place make an autoscaler add nodes. So the plan goes beyond the present
    CPUs if the spec names a number, or if the autoscaler is known to have room for more runs.
    """
    most = most_cpus(resources, needed)
    wanted = resources.cpus or max(present(), needed * runs if math.isfinite(most) else needed)
    return int(min(most, wanted))


def wait_for_cpus(resources: Resources, needed: int, stop: threading.Event, runs: int = 1) -> None:
    """Ask for the CPUs of one of the ``runs`` if the cluster lacks them, and wait for them.

    The request is a placement group. Unlike `request_resources`, it leaves the requests of other
    jobs alone, and Ray withdraws it even if this process is killed.
    """
    most_cpus(resources, needed)
    if present() >= needed:
        return
    limit, began, told = resources.start_timeout, time.monotonic(), -math.inf
    request = ray.util.placement_group([{"CPU": 1}] * needed)
    try:
        while (have := present()) < needed and not stop.wait(0.25):
            state = f"the cluster has {have} of the {needed} CPUs that a run needs"
            if (waited := time.monotonic() - began) > limit:
                raise NoCapacityError(
                    f"after {limit:g} s {state}. Add a worker or look at `ray status`; if nodes "
                    "are slow to start, raise resources.start_timeout"
                )
            if waited > told + _REMINDER:
                told = waited
                message = f"Waiting for workers, for up to {limit - waited:.0f} s: {state}."
                print(message, file=sys.stderr, flush=True)
    finally:
        ray.util.remove_placement_group(request)
    if (
        not (resources.cpus or stop.is_set())
        and usable_cpus(resources, needed, runs) < needed * runs
    ):
        advice = f"To ask for room for all {runs} runs at once, set resources.cpus={needed * runs}."
        print(advice, file=sys.stderr, flush=True)
