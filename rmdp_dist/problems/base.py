"""What a simulated problem provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.mirror.regions import ParameterSet
from rmdp_dist.policies import Spaces
from rmdp_dist.problems.episodes import RUNNING, TERMINATED, TRUNCATED, Episode
from rmdp_dist.settings import Count, Data, Discount, Settings
from rmdp_dist.streams import Streams, episode_streams, uniforms
from rmdp_dist.transitions.ambiguity import ParameterAmbiguity, parameter_set

__all__ = ["RUNNING", "TERMINATED", "TRUNCATED", "EpisodeProblem", "Problem", "ProblemSettings"]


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
    prefers_clipped = False  # train with the clipped update unless the spec says otherwise
    free_discount = False  # the spec gave none, so the update may choose it
    assumed_horizon = False  # neither the spec nor the simulator gave a time limit
    left_out: Collection[str] = ()  # the user's wrappers that were taken off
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

    def begin(self, parameters: Floats, stream: Streams, ended: Episode | None = None) -> Episode:
        """Start one episode, from a stream of length 1. It may reuse what ``ended`` held."""
        return _BatchOfOne(self, parameters, stream)

    def as_run(self, point: Floats) -> Floats:
        """Return the parameters that the simulator really gets, such as whole numbers."""
        return point

    def named(self, point: Floats) -> dict[str, float]:
        """Return a point of the parameter set as ``{name: value}``."""
        return dict(zip(self.parameters, self.as_run(point).tolist(), strict=True))

    @cached_property
    def nominal(self) -> Floats:
        """The nominal parameters: the set's centre, unless a range leaves them out."""
        return self.parameter_set.centre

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


class _BatchOfOne(Episode):
    def __init__(self, problem: Problem, parameters: Floats, stream: Streams) -> None:
        self._problem, self._parameters = problem, np.array(parameters[None], float)
        self._stream = episode_streams((int(uniforms(stream)[0] * 2**53),), 0, 1)
        self._state = np.array(problem.reset(self._parameters, self._stream), float, order="C")
        self._cost, self._status = np.zeros(1), np.zeros(1, np.int64)
        self.row = self._state[0, : problem.spaces.row_size]

    def step(self, action: Floats) -> tuple[float, int]:
        problem = self._problem
        problem.step(
            self._state,
            np.array(action[None]),
            self._parameters,
            problem.constants,
            self._stream,
            self._cost,
            self._status,
        )
        return self._cost.item(), self._status.item()


class EpisodeProblem(Problem):
    """A problem that provides `begin`. A state is an episode's row and then its place in a pool."""

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_pool"}

    @cached_property
    def _pool(self) -> dict[int, Episode]:
        return {}

    def reset(self, parameters: Floats, streams: Streams) -> Floats:
        state = np.empty((len(streams), self.spaces.row_size + 1))
        for i in range(len(streams)):
            self._pool[i] = self.begin(parameters[i], streams[i : i + 1], self._pool.pop(i, None))
            state[i, :-1], state[i, -1] = self._pool[i].row, i
        return state

    def step(
        self,
        state: Floats,
        action: Floats,
        parameters: Floats,
        constants: Floats,
        streams: Streams,
        cost: Floats,
        status: Ints,
    ) -> None:
        for i, slot in enumerate(state[:, -1].astype(int).tolist()):
            episode = self._pool[slot]
            cost[i], status[i] = episode.step(action[i])
            state[i, :-1] = episode.row
