"""What a format of policies provides."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from gymnasium import spaces as gym
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate

from rmdp_dist.arrays import Floats
from rmdp_dist.errors import InputError
from rmdp_dist.policies.base import Spaces
from rmdp_dist.policies.layouts import ActionCodec, action_space, observation_space
from rmdp_dist.streams import Streams


class Foreign(ABC):
    batched = True  # it keeps no state, so it can answer several episodes at once
    samples = False  # it can also draw its actions at random

    def __init__(self, spaces: Spaces, data: bytes, normaliser: bytes | None) -> None:
        self.spaces, self.observed = spaces, observation_space(spaces)
        self.codec = ActionCodec(action_space(spaces))

    def begin(self) -> None:  # noqa: B027
        """Forget the last episode."""

    @abstractmethod
    def actions(self, rows: Floats, streams: Streams | None) -> Floats:
        """Map flat observations, with any masks, to rows of actions; sample if given streams."""

    def observation(self, row: Floats) -> Any:
        """Return one observation as the simulator gave it."""
        return gym.unflatten(self.observed, row[: self.spaces.observation_size])

    def observations(self, rows: Floats) -> Any:
        """Return a batch as a vector environment would give it."""
        if isinstance(self.observed, gym.Box):
            flat = rows[:, : self.spaces.observation_size]
            return flat.astype(self.observed.dtype).reshape(-1, *self.observed.shape)
        room: Any = create_empty_array(self.observed, len(rows))
        return concatenate(self.observed, [self.observation(row) for row in rows], room)

    def masks(self, rows: Floats) -> np.ndarray:
        return rows[:, self.spaces.observation_size :] > 0

    def encoded(self, batch: Any, count: int) -> Floats:
        """Return the rows of a batch of the simulator's own actions."""
        space = self.codec.space
        return np.array([self.codec.encode(x) for x in iterate(batch_space(space, count), batch)])

    def from_outputs(self, outputs: np.ndarray, rows: Floats) -> Floats:
        """Read a network's outputs: actions, or a score for each option and then any means."""
        outputs, counts, means = (
            outputs.reshape(len(rows), -1),
            self.spaces.counts,
            len(self.spaces.low),
        )
        if not np.isfinite(outputs[:, outputs.shape[1] - means :]).all() or np.isnan(outputs).any():
            raise InputError("its output is not finite")
        if outputs.shape[1] == self.spaces.action_size:
            return self.codec.checked(outputs.astype(float), outputs)
        if outputs.shape[1] != sum(counts) + means:
            raise InputError(
                f"it gives {outputs.shape[1]} numbers, which do not fit {self.codec.space}"
            )
        scores = outputs[:, : sum(counts)]
        scores = np.where(self.masks(rows), scores, -np.inf) if self.spaces.masked else scores
        best = [part.argmax(axis=1) for part in np.split(scores, np.cumsum(counts)[:-1], axis=1)]
        return np.column_stack([*best, outputs[:, sum(counts) :]]).astype(float)
