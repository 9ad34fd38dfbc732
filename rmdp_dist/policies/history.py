"""A policy's memory: the last few actions, each with the observation that it answered.

An observation with its history is  [o_t, a_(t-1), o_(t-1), a_(t-2), o_(t-2), ...].  Before an
episode has that many steps, the missing actions are 0 and the observations are its first.
"""

import numpy as np

from rmdp_dist.arrays import Floats
from rmdp_dist.policies.base import Spaces


def with_history(spaces: Spaces, length: int) -> Spaces:
    """Return the spaces of a policy that sees ``length`` earlier steps."""
    actions = [float(count) for count in spaces.counts]
    actions += [
        max(abs(low), abs(high)) or 1.0 for low, high in zip(spaces.low, spaces.high, strict=True)
    ]
    scale = spaces.scale + (actions + spaces.scale) * length
    return spaces.model_copy(update={"scale": scale, "history": length})


def first_memory(spaces: Spaces, observation: Floats) -> Floats:
    """Return the memory at an episode's start, for one observation or a batch."""
    idle = np.zeros((*observation.shape[:-1], spaces.action_size))
    return np.concatenate([idle, observation] * spaces.history, axis=-1)


def remembered(spaces: Spaces, seen: Floats, action: Floats) -> Floats:
    """Return the next memory, given an observation with its history and the action taken."""
    kept, first = spaces.observation_size - spaces.raw_size - spaces.action_size, len(spaces.counts)
    moves = np.minimum(np.maximum(action[..., first:], spaces.low), spaces.high)
    return np.concatenate([action[..., :first], moves, seen[..., :kept]], axis=-1)
