"""Random numbers that belong to an episode, whichever process runs it.

A stream is one 64-bit SplitMix state. Episode e of a batch gets the stream keyed by
(seed, iteration, phase, e), so two batches with one key share their random numbers.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rmdp_dist.arrays import Floats
from rmdp_dist.compiled import inline, jit, leaf

Streams = NDArray[np.uint64]
Key = tuple[int, ...]

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_LAYERS = 256
_TAIL = 3.6541528853610088  # where the base layer of a 256-layer ziggurat ends


def _ziggurat() -> tuple[Floats, Floats]:
    """Return the edges and heights of layers of equal area under exp(-x^2 / 2)."""
    height = math.exp(-0.5 * _TAIL**2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = [area / height, _TAIL]
    while len(edges) < _LAYERS:
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    table = np.array([*edges, 0.0])
    return table, np.exp(-0.5 * table**2)


_EDGES, _HEIGHTS = _ziggurat()


@inline
def _mix(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def _bits(streams: Streams, i: int) -> np.uint64:
    streams[i] += _INCREMENT
    return _mix(streams[i])


@inline
def uniform(streams: Streams, i: int) -> float:
    """Draw from [0, 1) on stream ``i``."""
    return float(np.int64(_bits(streams, i) >> np.uint64(11))) * 2.0**-53


@leaf
def _normal_edge(streams: Streams, i: int, layer: int, x: float) -> float:
    """Settle a draw that fell outside its layer's rectangle; NaN rejects it."""
    if layer > 0:
        height = _HEIGHTS[layer] + uniform(streams, i) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer])
        return x if height < math.exp(-0.5 * x * x) else math.nan
    while True:
        beyond = -math.log1p(-uniform(streams, i)) / _TAIL
        if -2 * math.log1p(-uniform(streams, i)) > beyond * beyond:
            return math.copysign(_TAIL + beyond, x)


@inline
def normal(streams: Streams, i: int) -> float:
    """Draw a standard normal number on stream ``i`` (Marsaglia and Tsang's ziggurat)."""
    while True:
        bits = _bits(streams, i)
        layer = np.int64(bits & np.uint64(_LAYERS - 1))
        x = float(np.int64(bits) >> 11) * 2.0**-52 * _EDGES[layer]
        if abs(x) < _EDGES[layer + 1]:
            return float(x)
        x = _normal_edge(streams, i, int(layer), x)
        if not math.isnan(x):
            return float(x)


@inline
def choose(probabilities: Floats, threshold: float) -> int:
    """Return the index at which the running sum first passes ``threshold``."""
    index = 0
    for k in range(len(probabilities) - 1):
        threshold -= probabilities[k]
        index += threshold >= 0
    return index


@jit
def uniforms(streams: Streams) -> Floats:
    """Draw one uniform number on each stream."""
    out = np.empty(len(streams))
    for i in range(len(streams)):
        out[i] = uniform(streams, i)
    return out


@jit
def normals(streams: Streams) -> Floats:
    """Draw one standard normal number on each stream."""
    out = np.empty(len(streams))
    for i in range(len(streams)):
        out[i] = normal(streams, i)
    return out


@jit
def _spawn(root: np.uint64, first: int, count: int) -> Streams:
    out = np.empty(count, np.uint64)
    for i in range(count):
        out[i] = _mix(_mix(root + np.uint64(first + i) * _INCREMENT))
    return out


def _sequence(key: Key) -> np.random.SeedSequence:
    return np.random.SeedSequence(key[0], spawn_key=key[1:])


def episode_streams(key: Key, first: int, count: int) -> Streams:
    """Return the streams of episodes ``first`` to ``first + count`` of the batch ``key``."""
    return _spawn(_sequence(key).generate_state(1, np.uint64)[0], first, count)


def generator(key: Key) -> np.random.Generator:
    """Return NumPy's generator for a key, for draws that belong to no episode."""
    return np.random.default_rng(_sequence((*key, 0)))
