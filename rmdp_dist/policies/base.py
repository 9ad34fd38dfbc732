"""What a policy class provides, and what it knows of its problem."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rmdp_dist.arrays import Floats, Ints, as_numbers
from rmdp_dist.errors import InputError
from rmdp_dist.mirror.simplex import Geometry
from rmdp_dist.settings import Settings
from rmdp_dist.streams import Streams

if TYPE_CHECKING:
    import torch


class Spaces(Settings):
    """A problem's observations and actions.

    Discrete problems list the value of each action in ``actions``; continuous ones give ``low``
    and ``high``. ``branches`` gives the sizes of several discrete choices, whose indices come
    before any continuous part of an action. If ``masked``, each observation is followed by a 0 or
    a 1 for each choice. A tabular problem also labels its states and its state-action pairs.
    """

    scale: list[float]  # a typical size for each coordinate of an observation
    actions: list[float] = []
    low: list[float] = []
    high: list[float] = []
    state_labels: list[str] = []
    action_labels: list[str] = []
    pair_starts: list[int] = []
    pair_actions: list[int] = []
    branches: list[int] = []
    masked: bool = False
    history: int = 0  # how many earlier actions and observations follow the present one
    observation_space: str = ""  # a Gymnasium simulator's own two spaces, as JSON
    action_space: str = ""

    @property
    def observation_size(self) -> int:
        return len(self.scale)

    @property
    def continuous(self) -> bool:
        return bool(self.low)

    @property
    def action_size(self) -> int:
        """The width of an action's row; a discrete action is one index."""
        return len(self.branches) + len(self.low) or 1

    @property
    def counts(self) -> list[int]:
        """The number of options in each discrete choice."""
        return self.branches or [len(self.actions)] * bool(self.actions)

    @property
    def row_size(self) -> int:
        """The width of what a policy reads: an observation and any mask."""
        return self.observation_size + self.masked * sum(self.counts)

    @property
    def raw_size(self) -> int:
        """The width of one observation, without its history."""
        return (self.observation_size - self.history * self.action_size) // (self.history + 1)


class Acting(NamedTuple):
    """A policy's `act`, with the two arguments that fix its weights."""

    act: Callable[..., None]
    prepared: Floats
    layout: Ints


class PolicySettings(Settings):
    kind: str


class Policy(ABC):
    """A family of policies, indexed by one flat vector of weights.

    ``act(state, prepared, layout, streams, action)`` fills row i of ``action`` from the first
    columns of row i of ``state``, drawing on stream i. A discrete action is its index. If both
    ``act`` and the problem's ``step`` are compiled, so is the whole rollout.
    """

    Settings: ClassVar[type[PolicySettings]] = PolicySettings
    act: Callable[..., None]
    layout: Ints = np.zeros(1, np.int64)
    on_simplex = False
    alone = False  # it keeps state through an episode, so a block holds only one

    def __init__(self, settings: PolicySettings, spaces: Spaces) -> None:
        self.settings, self.spaces = settings, spaces

    @abstractmethod
    def initial(self, generator: np.random.Generator) -> Floats:
        """Return the first weights, as one flat vector."""

    @abstractmethod
    def score(
        self, weights: Floats, observations: Floats, actions: Floats, factors: Floats
    ) -> Floats:
        """Return the sum over rows of  factor * gradient of log pi(action | observation)."""

    def prepare(self, weights: Floats) -> Floats:
        """Return the vector that ``act`` reads."""
        return weights

    def acting(self, weights: Floats, greedy: bool = False) -> Acting:
        """Return what a rollout calls. If ``greedy``, it takes the most likely action."""
        if not greedy:
            return Acting(self.act, self.prepare(weights), self.layout)

        def act(
            state: Floats, weights: Floats, layout: Ints, streams: Streams, action: Floats
        ) -> None:
            action[:] = self.likeliest(weights, np.array(state[:, : self.spaces.row_size]))

        return Acting(act, weights, self.layout)

    def likeliest(self, weights: Floats, observations: Floats) -> Floats:
        """Return each observation's most likely action, as (n, action size) rows."""
        if self.spaces.continuous:
            return self.normal(weights, observations)[0]
        return self.probabilities(weights, observations).argmax(axis=1)[:, None].astype(float)

    def descend(self, weights: Floats, direction: Floats, geometry: Geometry) -> Floats:
        """Take a mirror step against ``direction``."""
        return weights - direction

    def encode(self, states: ArrayLike) -> Floats:
        """Turn states as a user gives them into observations."""
        observations = as_numbers(states, "states")
        size = self.spaces.row_size
        if observations.ndim != 2 or observations.shape[1] != size:
            raise InputError(f"states need the shape (n, {size}), not {observations.shape}")
        return observations

    def probabilities(self, weights: Floats, observations: Floats) -> Floats:
        """Return the (n, actions) probabilities of discrete actions."""
        raise InputError("this policy's actions are continuous; use its normal() instead")

    def normal(self, weights: Floats, observations: Floats) -> tuple[Floats, Floats]:
        """Return the (n, action size) means and the deviations of continuous actions."""
        raise InputError("this policy's actions are discrete; use its probabilities() instead")

    def to_torch(self, weights: Floats) -> "torch.nn.Module":
        """Return a module from observations to probabilities, or to the mean action."""
        raise InputError(f"a {self.settings.kind} policy has no Torch form")
