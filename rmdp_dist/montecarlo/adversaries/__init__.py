"""Adversaries: nature's side of an iteration."""

from rmdp_dist.montecarlo.adversaries.base import Nature
from rmdp_dist.settings import Registry

__all__ = ["ADVERSARIES", "Nature"]

ADVERSARIES = Registry[Nature](
    Nature,
    {
        "nominal": "rmdp_dist.montecarlo.adversaries.fixed:Nominal",
        "randomised": "rmdp_dist.montecarlo.adversaries.fixed:Randomised",
        "population": "rmdp_dist.montecarlo.adversaries.population:Population",
        "mctma": "rmdp_dist.montecarlo.mctma:Mctma",
    },
)
