"""From a spec's ``ambiguity`` section to the set of a problem's parameters."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import (
    Discriminator,
    Field,
    PlainSerializer,
    Tag,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from rmdp_dist.arrays import Floats
from rmdp_dist.errors import InputError, suggestion
from rmdp_dist.mirror.regions import Box, ParameterSet, ball
from rmdp_dist.settings import Data, NonNegative, Number, Settings
from rmdp_dist.transitions.sets import Product, Weights


def _as_written(value: object, check: ValidatorFunctionWrapHandler) -> float:
    """Keep 2 apart from 2.0, since whole ends mark an integer parameter."""
    number = check(value)
    return int(value) if isinstance(value, int | np.integer) else number


_End = Annotated[Number, WrapValidator(_as_written), PlainSerializer(lambda end: end)]
Ends = tuple[_End, _End]


class Span(Settings):
    """The long form of a range."""

    range: Ends | None = Field(None, description="`[low, high]`, in the parameter's own unit.")
    factor: Ends | None = Field(None, description="`[low, high]`, as factors of the nominal value.")
    inertia: bool = Field(False, description="Scale a MuJoCo body's inertia with its mass.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.range is None) == (self.factor is None):
            raise ValueError("needs either range or factor")
        return self

    @property
    def ends(self) -> tuple[float, float]:
        return self.range or self.factor or (0.0, 0.0)

    @property
    def whole(self) -> bool:
        return self.range is not None and all(isinstance(end, int) for end in self.range)

    def around(self, nominal: float) -> tuple[float, float]:
        """Return the range in the parameter's own unit."""
        low, high = sorted(end * (1.0 if self.factor is None else nominal) for end in self.ends)
        return low, high


_Range = Annotated[
    Annotated[Ends, Tag("")] | Annotated[Span, Tag(" ")],
    Discriminator(lambda given: " " if isinstance(given, Mapping | Span) else ""),
]


class ParameterAmbiguity(Settings):
    """Which values a simulator's parameters may take."""

    set: Literal["l1", "l2", "box", "ranges"] = Field(
        "ranges", description="A ball around the nominal parameters, or the named `ranges`."
    )
    radius: NonNegative = Field(
        1.0, description="The ball's radius; for `ranges`, a factor on their widths."
    )
    ranges: dict[str, _Range] = Field(
        {},
        description="`name: [low, high]`, or the long form. Beside a ball, only mixture weights "
        "take ranges.",
    )

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        for name, span in self.spans.items():
            low, high = span.ends
            if low > high:
                raise ValueError(f"the range of {name!r} runs from {low:g} down to {high:g}")
        return self

    @property
    def spans(self) -> dict[str, Span]:
        """Every range in its long form."""
        return {
            name: x if isinstance(x, Span) else Span(range=x) for name, x in self.ranges.items()
        }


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
    for name, span in ambiguity.spans.items():
        place = f"ambiguity.ranges.{name}"
        if name not in names:
            raise InputError(
                f"{place}: the problem has no such parameter; {suggestion(name, names)}"
            )
        low, high = span.around(nominal[index := names.index(name)])
        if span.inertia:
            raise InputError(f"{place}: inertia goes with the mass of a MuJoCo body")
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
