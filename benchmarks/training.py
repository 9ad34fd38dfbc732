"""Bundled pipelines as tasks in this process."""

from typing import Any

from rmdp_dist.spec.inputs import Inputs
from rmdp_dist.spec.source import Spec
from rmdp_dist.training.sampled_task import SampledTask
from rmdp_dist.training.task import Job, Samplers, in_this_process


def robust_task(
    name: str, seed: int = 0, samplers: Samplers = in_this_process, **overrides: Any
) -> SampledTask:
    task = SampledTask(
        Job(Spec.load(name, overrides).resolve_arm("robust"), seed, Inputs()), samplers
    )
    task.warm_up()
    return task


def trained_task(source: str | dict[str, Any], arm: str | None, seed: int) -> SampledTask:
    """Train one arm of a spec, or its only one, to the end of its budget."""
    spec = Spec.load(source)
    job = Job(spec.resolve_arm(arm or next(iter(spec.arms))), seed, Inputs())
    task = SampledTask(job, in_this_process)
    for _ in task.iterations():
        pass
    return task
