"""Names for the array types that the package passes around, and state that a checkpoint holds."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rmdp_dist.errors import InputError

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.integer]
Flags = NDArray[np.bool_]
Arrays = dict[str, np.ndarray]


def as_numbers(given: object, name: str, shape: tuple[int, ...] | None = None) -> Floats:
    """Convert what a user gave as ``name``, refusing text, ragged lists and a wrong ``shape``."""
    try:
        numbers = np.array(given, dtype=float, order="C")
    except (TypeError, ValueError):
        numbers = None
    if numbers is None or given is None or shape not in (None, numbers.shape):
        wanted = "a number" if shape == () else "numbers, in rows of one length"
        raise InputError(f"{name} must be {wanted}, not {given!r:.60}")
    return numbers


def nothing() -> Floats:
    """Return the empty array that stands for state which does not exist yet."""
    return np.zeros(0)


@dataclass
class ArrayState:
    """A dataclass of arrays and numbers that a checkpoint can hold without pickling.

    Each field is stored under its own name, so the parts of one learner use distinct names.
    """

    def save(self) -> Arrays:
        return {item.name: np.array(getattr(self, item.name)) for item in fields(self)}

    def load(self, checkpoint: Arrays) -> Self:
        """Take over the stored fields. One that an older checkpoint lacks keeps its value."""
        for item in fields(self):
            if item.name in checkpoint:
                value = np.array(checkpoint[item.name])
                setattr(self, item.name, value if value.ndim else value.item())
        return self
