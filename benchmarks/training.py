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
