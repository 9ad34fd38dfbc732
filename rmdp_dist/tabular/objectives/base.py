"""What an objective provides. Values are costs, with a number for each state."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from rmdp_dist.arrays import Floats
from rmdp_dist.tabular.games.game import Game, Play


class Found(NamedTuple):
    """Bounds on the policy's values and on the optimum, and nature's answer to the policy."""

    policy: Floats
    lower: Floats
    upper: Floats
    answer: Play


@dataclass(frozen=True)
class Objective(ABC):
    ends: Floats  # the value of each state at which play stops, and NaN at the others
    discount: float = 1.0
    horizon: int | None = None
    must_end: bool = False  # whether a target was named

    share: ClassVar[float] = 1e-10  # of a huge value, which the default tolerance allows

    @abstractmethod
    def attempts(self, game: Game, tol: float) -> Iterator[Found | None]:
        """Yield None after each step of work, and each result; later ones try harder."""
