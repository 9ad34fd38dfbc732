"""What a tabular policy is judged by."""

from rmdp_dist.settings import Registry
from rmdp_dist.tabular.objectives.base import Objective

__all__ = ["OBJECTIVES", "Objective", "objective_of"]

OBJECTIVES = Registry[Objective](
    Objective, {"discounted": "rmdp_dist.tabular.objectives.discounted:Discounted"}
)


def objective_of(discount: float, kind: str = "discounted") -> Objective:
    return OBJECTIVES.find(kind)(float(discount))
