"""More samplers than the learner calls itself."""

import contextlib

import numpy as np
import pytest
import ray

from rmdp_dist.distributed.connection import connect
from rmdp_dist.distributed.samplers import SamplerPool
from rmdp_dist.spec.inputs import Inputs
from rmdp_dist.spec.run_spec import resolve
from rmdp_dist.spec.sections import Resources
from rmdp_dist.training.sampled_task import SampledTask
from rmdp_dist.training.task import Job
from tests.support.runs import SHORT, task_of


def test_a_tree_gives_the_same_bits_also_when_a_leaf_and_a_relay_die():
    spec = {**SHORT, "method": {"iterations": 9, "block": 16}}
    list((alone := task_of(spec)).iterations())
    with connect(cpus=6), contextlib.closing(SamplerPool(6, Resources())) as pool:
        task = SampledTask(Job(resolve(spec), 0, Inputs()), pool)
        pool.wait_for_all(180)
        steps = task.iterations()
        for victim in (5, 0):
            next(steps)
            ray.kill(pool._ready[victim])
            with pytest.warns(UserWarning, match="a sampler was lost") as said:
                next(steps), next(steps)
            assert len(said) == 1
        list(steps)
    assert np.array_equal(task.output, alone.output)
