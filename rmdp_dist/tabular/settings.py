"""The settings of the tabular methods."""

from typing import Literal

from pydantic import Field

from rmdp_dist.mirror.schedules import StepSize, Tolerance
from rmdp_dist.mirror.simplex import Geometry
from rmdp_dist.settings import Count, Positive, Settings


class Inner(Settings):
    step: StepSize | None = Field(None, description="TMA's step: `infinite`, or 1 for `entropy`.")
    geometry: Geometry = Field("euclidean", description="TMA's distance between kernels.")
    iterations: Count = Field(1000, description="The most TMA steps for one policy.")
    starts: Count = Field(4, le=1024, description="Starting points, for the entropy kernel.")


class TabularMethod(Settings):
    kind: Literal["drpmd", "rvi", "ppi", "auto"] = Field(
        "drpmd",
        description="`rvi`: robust value iteration. `ppi`: partial policy iteration. `auto`: "
        "whichever suits the model.",
    )
    iterations: Count | None = Field(None, description="At most 1,000, or 100,000 for `rvi`.")
    samples: Count | None = Field(None, description="Also stop after this many inner steps.")
    tol: Positive | None = Field(
        None,
        description="The bounds' width at every state that counts as converged, or the threshold "
        "of `change`. By default it is 2e-8 of a typical payoff.",
    )
    stop: Literal["gap", "change", "iterations"] = Field(
        "gap", description="The bounds' width; the change in J, as in the paper; or never early."
    )
    update: Literal["implicit", "printed"] = Field("implicit", description="DRPMD's policy step.")
    geometry: Geometry = Field("euclidean", description="The distance between direct policies.")
    step: StepSize | None = Field(None, description="The default suits the update and the costs.")
    tolerance: Tolerance = Field(Tolerance(kind="adaptive"), description="The inner tolerance.")
    output: Literal["bound", "printed"] = Field(
        "bound", description="Return the policy of least upper bound, or of least J as printed."
    )
    inner: Inner = Field(Inner(), description="DRPMD's inner solver.")
