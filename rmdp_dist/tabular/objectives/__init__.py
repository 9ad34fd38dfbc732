"""What a tabular policy is judged by, a module for each objective."""

from rmdp_dist.settings import Registry
from rmdp_dist.tabular.objectives.base import Objective

__all__ = ["OBJECTIVES", "Objective"]

OBJECTIVES = Registry[Objective](
    Objective,
    {
        "discounted": "rmdp_dist.tabular.objectives.discounted:Discounted",
        "horizon": "rmdp_dist.tabular.objectives.horizon:Horizon",
        "reach": "rmdp_dist.tabular.objectives.total:Reach",
        "total": "rmdp_dist.tabular.objectives.total:Total",
        "average": "rmdp_dist.tabular.objectives.average:Average",
    },
)
