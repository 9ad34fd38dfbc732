"""Policy updates: the policy's side of an iteration."""

from rmdp_dist.montecarlo.updates.base import Outcome, PolicyUpdate
from rmdp_dist.settings import Registry

__all__ = ["UPDATES", "Outcome", "PolicyUpdate"]

UPDATES = Registry[PolicyUpdate](
    PolicyUpdate,
    {
        "batch": "rmdp_dist.montecarlo.updates.batch:BatchUpdate",
        "per_step": "rmdp_dist.montecarlo.updates.printed:PrintedUpdate",
        "clipped": "rmdp_dist.montecarlo.updates.clipped:ClippedUpdate",
        "none": "rmdp_dist.montecarlo.updates.base:NoUpdate",
    },
)
