"""Finding what is wrong with a spec before anything starts."""

from rmdp_dist import limits
from rmdp_dist.errors import InputError
from rmdp_dist.spec.inputs import Inputs
from rmdp_dist.spec.source import Spec
from rmdp_dist.training.sampled_task import build_simulator
from rmdp_dist.training.tabular_task import build_solver
from rmdp_dist.training.task import Job


def check(job: Job) -> bool:
    """Find what is wrong with a job before anything starts. Returns whether it maximises."""
    if not job.spec.sampled:
        return build_solver(job).model.maximise
    if (device := job.spec.resources.device) != "cpu":
        import torch

        try:
            torch.device(device)
        except RuntimeError:
            raise InputError(f"resources.device: Torch knows no device {device!r}") from None
    problem = build_simulator(job).problem
    problem.check()
    return problem.maximise


def checked_arms(spec: Spec, inputs: Inputs) -> dict[str, Job]:
    """Return each arm's job for its first seed, having found whatever can be wrong with it."""
    jobs = {}
    for arm in spec.arms:
        resolved = spec.resolve_arm(arm)
        jobs[arm] = Job(resolved, resolved.seeds[0], inputs)
        try:
            check(jobs[arm])
        except InputError as error:
            raise InputError(
                f"{spec.source}{f', arm {arm}' if spec.outline.arms else ''}: {error}"
            ) from None
    limits.TRIALS.check(sum(len(job.spec.seeds) for job in jobs.values()), "arms times seeds")
    return jobs
