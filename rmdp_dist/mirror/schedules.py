"""Schedules for step sizes and for the inner tolerance."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from rmdp_dist.settings import Positive, Settings

_LARGEST_STEP = 1e8  # beyond this, rounding error in a value moves a policy visibly


class _Schedule(Settings):
    @model_validator(mode="before")
    @classmethod
    def _expand(cls, data: object) -> object:
        """A bare number is a constant schedule, and a bare name is that kind."""
        if isinstance(data, str):
            return {"kind": data}
        return {"initial": data} if isinstance(data, int | float) else data


class StepSize(_Schedule):
    """A step size for each iteration t = 0, 1, ..."""

    kind: Literal["constant", "decaying", "growing", "infinite", "sublinear", "linear"] = Field(
        "constant",
        description="`decaying`: initial / (1 + t)^rate. `growing`: initial * rate^t. "
        "`sublinear`, `linear`: the least steps that the paper's theorems ask (tabular only).",
    )
    initial: Positive = Field(1.0, description="The first step.")
    rate: Positive | None = Field(None, description="0.5 for `decaying`, 2 for `growing`.")
    limit: Positive = Field(_LARGEST_STEP, description="A growing step stops here.")

    @model_validator(mode="after")
    def _check_rate(self) -> Self:
        if self.rate is not None and self.kind not in ("decaying", "growing"):
            raise ValueError(f"a {self.kind} step has no rate; set its kind to decaying or growing")
        if self.kind == "growing" and self.rate is not None and self.rate < 1:
            raise ValueError("a growing step needs a rate of at least 1")
        return self

    @property
    def unbounded(self) -> bool:
        """Whether the step grows, or is infinite, and so makes policies deterministic."""
        return self.kind not in ("constant", "decaying")

    def at(self, iteration: int) -> float:
        """Return the step of an iteration, counted from 0."""
        if self.kind == "constant":
            return self.initial
        if self.kind == "infinite":
            return math.inf
        if self.kind == "decaying":
            return float(self.initial * (1 + iteration) ** -(self.rate or 0.5))
        if self.kind != "growing":
            raise ValueError(f"resolve the {self.kind} schedule for a model first")
        exponent = min(iteration * math.log(self.rate or 2), 700.0)
        return min(self.initial * math.exp(exponent), self.limit)

    def resolved(self, discount: float, mismatch: float, nature: bool) -> "StepSize":
        """Spell out a theorem's schedule, given the mismatch coefficient M.

        For the policy the rates are M / (1 - gamma) and that over 1 - (1 - gamma)^2 / M. For
        nature a constant step is sublinear and the rate 1 / (1 - (1 - gamma) / M) is linear.
        """
        if self.kind not in ("sublinear", "linear"):
            return self
        shrink = (1 - discount) ** (1 if nature else 2) / mismatch
        rate = 1.0 if nature else mismatch / (1 - discount)
        if self.kind == "linear":
            rate /= max(1 - shrink, 1e-12)
        return StepSize(kind="growing", initial=self.initial, rate=rate, limit=self.limit)


class Tolerance(_Schedule):
    """How far the inner solver's objective may lie below the policy's worst case."""

    kind: Literal["fixed", "decreasing", "adaptive"] = Field(
        "fixed",
        description="`fixed` is the paper's Exa and `decreasing` its Dec. `adaptive` decreases "
        "too, and also stays below a twentieth of the certified gap.",
    )
    initial: Positive | None = Field(
        None, description="1e-6 for `fixed`, 1 for `decreasing`, no bound for `adaptive`."
    )
    rate: Positive | None = Field(
        None, le=1, description="The factor for each iteration; the discount by default."
    )

    def after(self, previous: float, discount: float, gap: float) -> float:
        """Return the next tolerance; ``previous`` is infinite before the first."""
        if self.kind == "fixed":
            return self.initial or 1e-6
        first = self.initial or (1.0 if self.kind == "decreasing" else math.inf)
        tolerance = first if math.isinf(previous) else previous * (self.rate or discount)
        return min(tolerance, gap / 20) if self.kind == "adaptive" else tolerance
