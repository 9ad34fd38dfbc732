"""The formats in which other programs keep a policy, a module for each."""

from rmdp_dist.policies.foreign.base import Foreign
from rmdp_dist.settings import Registry

__all__ = ["FOREIGN", "Foreign"]

FOREIGN = Registry[Foreign](
    Foreign,
    {
        ".zip": "rmdp_dist.policies.foreign.baselines:StableBaselines",
        ".onnx": "rmdp_dist.policies.foreign.graphs:Onnx",
        ".pt2": "rmdp_dist.policies.foreign.graphs:Exported",
        ".npz": "rmdp_dist.policies.foreign.objects:OwnRun",
        "source": "rmdp_dist.policies.foreign.objects:Named",
    },
)
