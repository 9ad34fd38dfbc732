"""Finding what is wrong with a spec before anything starts."""

import numpy as np

from rmdp_dist import limits
from rmdp_dist.errors import InputError
from rmdp_dist.montecarlo.simulator import Request
from rmdp_dist.policies.external import External
from rmdp_dist.spec.inputs import Inputs
from rmdp_dist.spec.source import Spec
from rmdp_dist.training.sampled_task import build_simulator, starting_weights
from rmdp_dist.training.tabular_task import build_solver
from rmdp_dist.training.task import Job


def check(job: Job) -> bool:
    """Find what is wrong with a job before anything starts. Returns whether it maximises."""
    if not job.spec.sampled:
        return build_solver(job).model.maximise
    if (device := job.spec.resources.device) != "cpu":
        if job.spec.method.update == "clipped":
            raise InputError("resources.device: the clipped update runs on the CPU")
        import torch

        try:
            torch.device(device)
        except RuntimeError:
            raise InputError(f"resources.device: Torch knows no device {device!r}") from None
    simulator = build_simulator(job)
    problem, spec = simulator.problem, job.spec
    starting_weights(job, simulator.policy)
    if (seen := repr((spec.problem, spec.ambiguity))) not in job.inputs.checked:
        problem.check()
        job.inputs.checked.add(seen)
    if isinstance(simulator.policy, External) and spec.evaluation:
        greedy = spec.evaluation.deterministic
        simulator([Request((0,), 1, np.zeros(0), problem.nominal, horizon=3, greedy=greedy)])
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
