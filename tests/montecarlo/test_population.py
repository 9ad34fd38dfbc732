"""The adversary that keeps a distribution over points."""

import cvxpy as cp
import numpy as np
import pytest

from rmdp_dist.montecarlo.adversaries.population import capped_step
from tests.support.runs import BRIEF, task_of


@pytest.mark.parametrize("tail", [0.0, 0.3, 1.0])
def test_the_capped_step_is_the_kl_mirror_step(tail):
    random = np.random.default_rng(0)
    shares, direction = random.dirichlet(np.ones(8)), 2 * random.normal(size=8)
    x = cp.Variable(8)
    aim = cp.Maximize(direction @ x - cp.sum(cp.rel_entr(x, shares)))
    cp.Problem(aim, [cp.sum(x) == 1, x <= 1 / max(8 * tail, 1)]).solve(cp.CLARABEL)
    assert capped_step(shares, direction, tail) == pytest.approx(x.value, abs=1e-4)


def _trained(env, ranges, samples, tail):
    task = task_of(
        {
            "problem": {"env": f"tests.support.environments:{env}", "horizon": 1},
            "ambiguity": {"ranges": ranges},
            "method": {"samples": samples, "adversary": {"kind": "population", "tail": tail}},
            "evaluation": BRIEF,
        }
    )
    list(task.iterations())
    return task


def test_the_tail_moves_the_aim_from_the_average_to_the_worst_case():
    """The target is u^4 for u in [0, 1]. Its mean is 0.2, and the middle of its range 0.5."""
    guesses = [
        _trained("Guess", {"u": [0, 1]}, 20_000, tail).policy().predict(np.zeros(1))[0].item()
        for tail in (1.0, 0.0)
    ]
    assert guesses == pytest.approx([0.2, 0.5], abs=0.09)


def test_the_worst_corner_of_ten_parameters_gathers_the_weight():
    task = _trained("Tolls", {f"tolls[{k}]": [0, 1] for k in range(10)}, 20_000, 0.0)
    favourite = task.nature.points[task.nature.beliefs.point_shares.argmax()]
    assert favourite.tolist() == [1, 0] * 5
