"""A sweep's search space. A point holds, for each key, a choice's index or a number."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from rmdp_dist import limits
from rmdp_dist.settings import Data, SettingError, validated
from rmdp_dist.spec.sections import Range, Sweep

ARM = "arm"
Point = dict[str, float]


def _grid_values(axis: Range) -> list[object]:
    values = (np.geomspace if axis.log else np.linspace)(axis.low, axis.high, axis.points)
    return list(dict.fromkeys(round(x) if axis.integer else float(f"{x:.12g}") for x in values))


def _draw(axis: Range | list[object], random: np.random.Generator) -> float:
    if isinstance(axis, list):
        return int(random.integers(len(axis)))
    low, high = (axis.low, axis.high + axis.integer)
    value = (
        math.exp(random.uniform(math.log(low), math.log(high)))
        if axis.log
        else random.uniform(low, high)
    )
    return min(math.floor(value), int(axis.high)) if axis.integer else float(value)


@dataclass
class Space:
    settings: Sweep
    axes: dict[str, Range | list[object]]

    @classmethod
    def of(cls, settings: Sweep, arms: list[str]) -> "Space":
        """Several arms count as one more key."""
        axes: dict[str, Range | list[object]] = {ARM: list(arms)} if len(arms) > 1 else {}
        for key, given in settings.space.items():
            if isinstance(given, Mapping):
                axis = validated(Range, given, "sweep", "space", key)
                if axis.integer:
                    axis = axis.model_copy(
                        update={"low": math.ceil(axis.low), "high": math.floor(axis.high)}
                    )
                    if axis.low > axis.high:
                        raise SettingError(
                            ("sweep", "space", key), "its range holds no whole number"
                        )
                axes[key] = _grid_values(axis) if settings.search == "grid" else axis
            elif isinstance(given, list) and given:
                axes[key] = given
            else:
                raise SettingError(
                    ("sweep", "space", key),
                    "should be a list of choices, or a mapping with low and high",
                )
        if ARM in axes and not (
            isinstance(axes[ARM], list) and set(map(str, axes[ARM])) <= set(arms)
        ):
            raise SettingError(
                ("sweep", "space", ARM), f"should list some of the arms {', '.join(arms)}"
            )
        space = cls(settings, axes)
        limits.TRIALS.check(space.size, "sweep: trials")
        return space

    @property
    def size(self) -> int:
        if self.settings.search != "grid":
            return self.settings.trials or 20
        whole = math.prod(len(axis) for axis in self.axes.values() if isinstance(axis, list))
        return min(whole, self.settings.trials or whole)

    def point(self, index: int) -> Point:
        """Return a grid or random search's trial; it depends on nothing but its index."""
        if self.settings.search == "random":
            random = np.random.default_rng([self.settings.seed, index])
            return {key: _draw(axis, random) for key, axis in self.axes.items()}
        point: Point = {}
        for key, axis in reversed(self.axes.items()):
            assert isinstance(axis, list)
            index, point[key] = divmod(index, len(axis))
        return point

    def values(self, point: Point) -> Data:
        return {
            key: axis[int(point[key])] if isinstance(axis, list) else point[key]
            for key, axis in self.axes.items()
        }

    def probes(self) -> Iterator[Data]:
        """Yield values that between them use every choice, and both ends of every range."""
        ends = {
            key: axis
            if isinstance(axis, list)
            else _grid_values(axis.model_copy(update={"points": 2}))
            for key, axis in self.axes.items()
        }
        if math.prod(map(len, ends.values())) <= 64:
            yield from (
                dict(zip(ends, row, strict=True)) for row in itertools.product(*ends.values())
            )
            return
        first = {key: values[0] for key, values in ends.items()}
        for key, values in ends.items():
            yield from ({**first, key: value} for value in values)
