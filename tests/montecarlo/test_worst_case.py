import numpy as np

from rmdp_dist.montecarlo.worst_case import search
from tests.support.runs import task_of

SPEC = {
    "problem": {"env": "tests.support.environments:Fuse", "horizon": 1},
    "ambiguity": {"ranges": {"heat": [0, 1], "load": [0, 1]}},
    "evaluation": {"search_episodes": 32, "candidates": 2},
}


def test_the_search_finds_a_corner_that_fails_once_in_fifty():
    task = task_of(SPEC)
    found = [
        search(task.training, (seed,), task.state.weights, task.evaluation) for seed in range(10)
    ]
    assert np.prod(found, axis=1).mean() >= 0.9
