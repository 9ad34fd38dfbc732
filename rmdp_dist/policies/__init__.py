"""Policy classes, and saving and loading a trained policy."""

from rmdp_dist.policies.base import Policy, PolicySettings, Spaces
from rmdp_dist.settings import Registry

__all__ = ["POLICIES", "Policy", "PolicySettings", "Spaces", "policy_class"]

POLICIES = Registry[Policy](
    Policy,
    {
        "linear_softmax": "rmdp_dist.policies.linear_softmax:LinearSoftmax",
        "linear_gaussian": "rmdp_dist.policies.neural:LinearGaussian",
        "neural": "rmdp_dist.policies.neural:Neural",
        "torch": "rmdp_dist.policies.module:TorchModule",
        "external": "rmdp_dist.policies.external:External",
        "direct": "rmdp_dist.policies.table:Direct",
        "softmax": "rmdp_dist.policies.table:Softmax",
    },
)


def policy_class(kind: object) -> type[Policy]:
    return POLICIES.find(kind)
