"""Sizes past which input is refused before memory is spent on it."""

import os
from dataclasses import dataclass

from rmdp_dist.errors import InputError


@dataclass(frozen=True)
class Limit:
    """A bound that the environment variable ``RMDP_MAX_<name>`` overrides."""

    name: str
    default: int

    @property
    def value(self) -> int:
        text = os.environ.get(f"RMDP_MAX_{self.name}", self.default)
        try:
            return int(float(text))
        except (ValueError, OverflowError):
            raise InputError(f"RMDP_MAX_{self.name} is {text!r}, not a number") from None

    def check(self, amount: int, what: str) -> None:
        if amount > self.value:
            raise InputError(
                f"{what}: {amount:,} is over the limit of {self.value:,} "
                f"(RMDP_MAX_{self.name} raises it)"
            )


FILE_BYTES = Limit("FILE_BYTES", 8 * 2**30)
TRANSITIONS = Limit("TRANSITIONS", 200_000_000)
WILDCARDS = Limit("WILDCARDS", 5_000_000)
SPEC_BYTES = Limit("SPEC_BYTES", 4 * 2**20)
SPEC_DEPTH = Limit("SPEC_DEPTH", 32)
SPEC_VALUES = Limit("SPEC_VALUES", 1_000_000)
BLOCK_STEPS = Limit("BLOCK_STEPS", 100_000_000)
BATCH_STEPS = Limit("BATCH_STEPS", 10_000_000_000)
EPISODES = Limit("EPISODES", 10_000_000)
WEIGHTS = Limit("WEIGHTS", 100_000_000)
TRIALS = Limit("TRIALS", 100_000)
