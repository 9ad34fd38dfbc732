"""What a simulated problem provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from rmdp_dist.arrays import Floats
from rmdp_dist.mirror.regions import ParameterSet
from rmdp_dist.policies import Spaces
from rmdp_dist.settings import Count, Data, Discount, Settings
from rmdp_dist.streams import Streams
from rmdp_dist.transitions.ambiguity import ParameterAmbiguity, parameter_set

RUNNING, TERMINATED, TRUNCATED = 0, 1, 2


class ProblemSettings(Settings):
    kind: str
    discount: Discount = Field(0.95, description="The discount factor.")
    horizon: Count = Field(80, description="The most steps in a training episode.")


class Problem(ABC):
    """A simulator whose kernel has uncertain parameters.

    ``step(state, action, parameters, constants, streams, cost, status)`` moves every row of
    ``state`` in place and fills ``cost``. It sets ``status`` for an episode that ends. A row of
    ``state`` starts with the observation; further columns are hidden from the policy.
    """

    Settings: ClassVar[type[ProblemSettings]] = ProblemSettings
    defaults: ClassVar[dict[str, Data]] = {}  # for the spec's other sections

    step: Callable[..., None]
    spaces: Spaces
    parameters: dict[str, float]  # the nominal value of each
    weight_count = 0  # how many parameters, at the end, are the probabilities of a mixture
    constants: Floats = np.zeros(1)
    maximise = False  # report minus the cost, as a reward
    episodic = False  # report the plain sum, and treat the horizon as a mere time limit
    success: Literal["survive", "terminate"] | None = None
    level_direction: Floats | None = None  # the stress test's last level, in half-widths

    def __init__(self, settings: ProblemSettings, ambiguity: ParameterAmbiguity) -> None:
        self.settings, self.ambiguity = settings, ambiguity
        self.discount: float = settings.discount
        self.horizon: int = settings.horizon

    @abstractmethod
    def reset(self, parameters: Floats, streams: Streams) -> Floats:
        """Return the first state of an episode for each row of ``parameters``."""

    def score(
        self, parameters: Floats, before: Floats, actions: Floats, after: Floats, factors: Floats
    ) -> Floats:
        """Return the sum over rows of  factor * gradient of log p(after | before, action)."""
        raise NotImplementedError

    def check(self) -> None:  # noqa: B027
        """Raise `InputError` for a mistake that only running the simulator can show."""

    @property
    def has_score(self) -> bool:
        """Whether `score` is given, so that an adversary can do without paired differences."""
        return type(self).score is not Problem.score

    @cached_property
    def parameter_set(self) -> ParameterSet:
        """The set that the spec's ``ambiguity`` section makes of ``parameters``."""
        nominal = np.array(list(self.parameters.values()), dtype=float)
        return parameter_set(self.ambiguity, list(self.parameters), nominal, self.weight_count)
