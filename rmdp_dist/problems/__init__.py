"""Simulated problems."""

from rmdp_dist.problems.base import RUNNING, TERMINATED, TRUNCATED, Problem, ProblemSettings
from rmdp_dist.settings import Registry

__all__ = [
    "PROBLEMS",
    "RUNNING",
    "TERMINATED",
    "TRUNCATED",
    "Problem",
    "ProblemSettings",
    "problem_class",
]

PROBLEMS = Registry[Problem](
    Problem,
    {
        "inventory": "rmdp_dist.problems.inventory:Inventory",
        "stock": "rmdp_dist.problems.stock:Stock",
        "cartpole": "rmdp_dist.problems.cartpole:CartPole",
        "gymnasium": "rmdp_dist.problems.gym.environment:Environment",
    },
)


def problem_class(kind: object) -> type[Problem]:
    return PROBLEMS.find(kind)
