"""The learned baseline: a ridge regression of returns on fixed random features.

Samplers return the regression's sums, so the fit is exact and no trajectory has to travel.
"""

import functools

import numpy as np

from rmdp_dist.arrays import Floats
from rmdp_dist.policies.multilayer import activations

_FEATURES = 64
_MEMORY = 0.7  # the share of the earlier iterations' sums that is kept


class Critic:
    def __init__(self, scale: tuple[float, ...]) -> None:
        size = len(scale)
        generator = np.random.default_rng(0)
        layer = generator.normal(size=(size + 1, _FEATURES))
        layer[:size] *= 2 / np.sqrt(size)
        layer[:size, 0], layer[size, 0] = 0.0, 9.0  # the constant feature
        self._weights = np.append(layer, np.zeros(_FEATURES + 1)).astype(np.float32)
        self._sizes, self._scale = np.array([size, _FEATURES, 1]), np.array(scale)

    def features(self, states: Floats) -> Floats:
        return activations(self._weights, self._sizes, True, states, self._scale)[1].astype(float)

    @staticmethod
    def sums(features: Floats, returns: Floats) -> Floats:
        """Return X'X with X'y as one more column."""
        return np.column_stack([features.T @ features, returns @ features])

    @staticmethod
    def blend(earlier: Floats, latest: Floats) -> Floats:
        return latest + _MEMORY * earlier if earlier.size else latest

    @staticmethod
    def fit(sums: Floats) -> Floats | None:
        if not sums.size:
            return None
        gram = sums[:, :-1]
        ridge = 1e-6 * np.trace(gram) / len(gram) * np.eye(len(gram))
        return np.asarray(np.linalg.solve(gram + ridge, sums[:, -1]), dtype=float)


critic_for = functools.lru_cache(8)(Critic)
