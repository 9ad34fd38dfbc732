"""One episode that is stepped alone, which is how segments and Gymnasium simulators run."""

from abc import ABC, abstractmethod

from rmdp_dist.arrays import Floats

RUNNING, TERMINATED, TRUNCATED = 0, 1, 2


class Episode(ABC):
    """``row`` holds the observation and then any action mask, and is changed in place."""

    row: Floats

    @abstractmethod
    def step(self, action: Floats) -> tuple[float, int]:
        """Take one action; return its cost, and RUNNING, TERMINATED or TRUNCATED."""
