"""From a spec's ``ambiguity`` section to the set of a problem's parameters."""

from collections.abc import Mapping, Sequence
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rmdp_dist.arrays import Floats
from rmdp_dist.errors import InputError, suggestion
from rmdp_dist.mirror.regions import Box, ParameterSet, ball
from rmdp_dist.settings import Data, NonNegative, Number, Settings
from rmdp_dist.transitions.sets import Product, Weights


class ParameterAmbiguity(Settings):
    """Which values a simulator's parameters may take."""

    set: Literal["l1", "l2", "box", "ranges"] = Field(
        "ranges", description="A ball around the nominal parameters, or the named `ranges`."
    )
    radius: NonNegative = Field(
        1.0, description="The ball's radius; for `ranges`, a factor on their widths."
    )
    ranges: dict[str, tuple[Number, Number]] = Field(
        {}, description="`name: [low, high]`. Beside a ball, only mixture weights take ranges."
    )

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        for name, (low, high) in self.ranges.items():
            if low > high:
                raise ValueError(f"the range of {name!r} runs from {low:g} down to {high:g}")
        return self


def with_defaults(given: Mapping[str, object], defaults: Mapping[str, object]) -> Data:
    """Fill in a problem's usual ambiguity, unless the user has chosen another kind of set."""
    usual = defaults.get("set", "ranges")
    chosen = given.get("set", "ranges" if given.get("ranges") else usual)
    return {**defaults, **given} if (chosen == "ranges") == (usual == "ranges") else dict(given)


def parameter_set(
    ambiguity: ParameterAmbiguity, names: Sequence[str], nominal: Floats, weights: int
) -> ParameterSet:
    """Build the set; the last ``weights`` parameters are the probabilities of a mixture."""
    split = len(names) - weights
    lower, upper = nominal.copy(), nominal.copy()
    for name, (low, high) in ambiguity.ranges.items():
        place = f"ambiguity.ranges.{name}"
        if name not in names:
            raise InputError(
                f"{place}: the problem has no such parameter; {suggestion(name, names)}"
            )
        index = names.index(name)
        if ambiguity.set != "ranges" and index < split:
            raise InputError(f"{place}: beside an {ambiguity.set} ball only weights take ranges")
        if not low <= nominal[index] <= high:
            raise InputError(f"{place}: the nominal value {nominal[index]:g} is outside the range")
        lower[index], upper[index] = low, high

    factor = ambiguity.radius if ambiguity.set == "ranges" else 1.0
    means: ParameterSet
    if ambiguity.set == "ranges":
        means = Box(nominal[:split], lower[:split], upper[:split]).scaled(factor)
    else:
        means = ball(nominal[:split], ambiguity.radius, ambiguity.set)
    if not weights:
        return means

    # Weights without a range of their own make up for those that have one.
    centre, lower, upper = nominal[split:], lower[split:], upper[split:]
    unnamed = np.array([name not in ambiguity.ranges for name in names[split:]])
    if not unnamed.all():
        lower[unnamed], upper[unnamed] = 0.0, 1.0
    lower, upper = (
        np.clip(1 - (upper.sum() - upper), lower.clip(0), centre),
        np.clip(1 - (lower.sum() - lower), centre, upper.clip(None, 1)),
    )
    mixture = Weights(centre, lower, upper).scaled(factor)
    return Product(nominal, [(np.arange(split), means), (np.arange(split, len(names)), mixture)])
