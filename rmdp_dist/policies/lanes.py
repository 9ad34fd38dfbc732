"""A small network's outputs for many episodes, each in its own lane of the vector units.

For a few hundred weights a BLAS call spends its time on packing. Here a layer's values have a row
for each unit and a column for each episode, so a unit is a sum of whole rows.
"""

import numpy as np

from rmdp_dist.arrays import Floats, Ints, Singles
from rmdp_dist.compiled import jit, vectorised
from rmdp_dist.compiled.internals import LANES, weighted_rows
from rmdp_dist.policies.multilayer import fast_tanh

MOST_WEIGHTS = 2048  # above about this many, BLAS is faster


@vectorised
def _layer(inputs: Singles, weights: Singles, relu: bool, tanh: bool, out: Singles) -> None:
    for j in range(len(out)):
        row = out[j]
        weighted_rows(inputs, weights[j:], len(out), relu, row)
        if tanh:
            for lane in range(LANES):
                row[lane] = fast_tanh(row[lane])


@jit
def forward_in_lanes(
    weights: Singles, sizes: Ints, tanh: bool, states: Floats, scale: Floats
) -> Singles:
    """Like `multilayer.forward`, for at most `LANES` states."""
    room = np.empty(sizes.sum() * LANES + 16, np.float32)
    skip = -np.int64(room.ctypes.data // 4) % 16  # a row that starts a cache line loads faster
    values = room[skip : skip + sizes.sum() * LANES].reshape(-1, LANES)
    values[: sizes[0]] = 0
    for d in range(sizes[0]):
        for i in range(len(states)):
            values[d, i] = states[i, d] / scale[d]
    at = 0
    for k in range(1, len(sizes)):
        inputs, values = values[: sizes[k - 1]], values[sizes[k - 1] :]
        hidden = k < len(sizes) - 1
        _layer(inputs, weights[at:], hidden and not tanh, hidden and tanh, values[: sizes[k]])
        at += (sizes[k - 1] + 1) * sizes[k]
    return np.ascontiguousarray(values[:, : len(states)].T)
