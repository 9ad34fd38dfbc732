"""Radial features:  zeta_i(s, a) = exp(-(|s - s_i|^2 + (a - a_i)^2) / (2 width_i^2))."""

import math

import numpy as np
from pydantic import Field

from rmdp_dist.arrays import Floats
from rmdp_dist.compiled import inline, jit
from rmdp_dist.settings import Number, Positive, Settings


class RadialFeature(Settings):
    state: list[Number] = Field(description="The centre's state.")
    action: Number = Field(description="The centre's action.")
    width: Positive = Field(description="The standard deviation of the bump.")


def pack(features: list[RadialFeature]) -> Floats:
    """Lay features out for compiled code: (state..., action, width) for each in turn."""
    return np.array([x for item in features for x in (*item.state, item.action, item.width)], float)


@inline
def radial(packed: Floats, state: Floats, action: float, out: Floats) -> None:
    """Write each feature's value for one state and action to ``out``."""
    size = len(state)
    for k in range(len(out)):
        at = k * (size + 2)
        distance = (action - packed[at + size]) ** 2
        for d in range(size):
            distance += (state[d] - packed[at + d]) ** 2
        out[k] = math.exp(-distance / (2 * packed[at + size + 1] ** 2))


@jit
def radial_rows(packed: Floats, states: Floats, actions: Floats) -> Floats:
    """Return the (rows, features) array for a state and an action in each row."""
    out = np.empty((len(states), len(packed) // (states.shape[1] + 2)))
    for n in range(len(states)):
        radial(packed, states[n], actions[n], out[n])
    return out
