"""The parameter sets of mixture kernels: bounded weights, and products of sets."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.mirror.regions import Box, ParameterSet
from rmdp_dist.mirror.simplex import KL_FLOOR, Geometry, project_box


@dataclass(frozen=True)
class Weights(Box):
    """Probabilities that sum to 1, each within an interval."""

    def project(self, point: Floats) -> Floats:
        return self._project(point, kl=False)

    def ascend(self, point: Floats, direction: Floats, geometry: Geometry) -> Floats:
        if geometry == "euclidean":
            return self.project(point + direction)
        return self._project(np.log(np.maximum(point, KL_FLOOR)) + direction, kl=True)

    def _project(self, dual: Floats, kl: bool) -> Floats:
        out = np.empty(len(dual))
        project_box(dual - dual.max(), self.lower.clip(0, 1), self.upper.clip(0, 1), kl, out)
        return out

    def sample(self, generator: np.random.Generator, count: int) -> Floats:
        return np.array([self.project(row) for row in super().sample(generator, count)])

    def _corners(self, most: int, generator: np.random.Generator) -> Floats:
        # Projecting a far point fills the weights greedily in the order of its coordinates.
        size = len(self.centre)
        orders = (generator.permutation(size) for _ in range(4 * most))
        return np.array([self.project(2 * order.astype(float)) for order in orders]).round(14)


@dataclass(frozen=True)
class Product(ParameterSet):
    """Independent sets, each over the coordinates that come with it."""

    parts: Sequence[tuple[Ints, ParameterSet]]

    def _join(self, pieces: Sequence[Floats]) -> Floats:
        out = np.empty((*pieces[0].shape[:-1], len(self.centre)))
        for (where, _), piece in zip(self.parts, pieces, strict=True):
            out[..., where] = piece
        return out

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        lower, upper = self._join([np.array(part.bounds) for _, part in self.parts])
        return lower, upper

    def project(self, point: Floats) -> Floats:
        return self._join([part.project(point[where]) for where, part in self.parts])

    def ascend(self, point: Floats, direction: Floats, geometry: Geometry) -> Floats:
        return self._join(
            [part.ascend(point[where], direction[where], geometry) for where, part in self.parts]
        )

    def scaled(self, factor: float) -> "Product":
        return replace(self, parts=[(where, part.scaled(factor)) for where, part in self.parts])

    def sample(self, generator: np.random.Generator, count: int) -> Floats:
        return self._join([part.sample(generator, count) for _, part in self.parts])

    def _corners(self, most: int, generator: np.random.Generator) -> Floats:
        choices = itertools.product(*(part.corners(most, generator) for _, part in self.parts))
        return np.array([self._join(choice) for choice in choices])
