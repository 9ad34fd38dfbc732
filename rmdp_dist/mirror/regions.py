"""Convex sets of parameters with their projections and mirror steps: boxes and norm balls."""

import itertools
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from rmdp_dist.arrays import Floats
from rmdp_dist.mirror.simplex import Geometry, project_simplex

Norm = Literal["l1", "l2", "box"]


@dataclass(frozen=True)
class ParameterSet(ABC):
    """A compact convex set around the nominal parameters ``centre``."""

    centre: Floats

    @property
    @abstractmethod
    def bounds(self) -> tuple[Floats, Floats]:
        """The least box that holds the set."""

    @abstractmethod
    def project(self, point: Floats) -> Floats:
        """Return the set's nearest point in the Euclidean distance."""

    @abstractmethod
    def scaled(self, factor: float) -> "ParameterSet":
        """Shrink or widen the set about its centre."""

    @abstractmethod
    def sample(self, generator: np.random.Generator, count: int) -> Floats:
        """Draw (count, size) points spread over the set."""

    @property
    def widths(self) -> Floats:
        lower, upper = self.bounds
        return (upper - lower) / 2

    def ascend(self, point: Floats, direction: Floats, geometry: Geometry) -> Floats:
        """Take a mirror step. Only probabilities have a KL geometry; the rest is Euclidean."""
        return self.project(point + direction)

    def starting_points(self, count: int, generator: np.random.Generator) -> Floats:
        """Return the centre, then corners in random order, then random points."""
        corners = generator.permutation(self.corners(max(count, 64), generator))
        return np.vstack([self.centre, corners, self.sample(generator, count)])[:count]

    def corners(self, most: int, generator: np.random.Generator) -> Floats:
        """Return the extreme points, or a random choice of them if there are over ``most``."""
        points = np.unique(self._corners(most, generator), axis=0)
        if len(points) > most:
            points = points[np.sort(generator.choice(len(points), most, replace=False))]
        return points

    def _corners(self, most: int, generator: np.random.Generator) -> Floats:
        lower, upper = self.bounds
        free = np.flatnonzero(upper > lower)
        high = np.zeros((min(2 ** len(free), 4 * most), len(lower)), dtype=bool)
        if 2 ** len(free) <= 4 * most:
            high[:, free] = list(itertools.product([False, True], repeat=len(free)))
        else:
            high[:, free] = generator.random((len(high), len(free))) < 0.5
        return np.array([self.project(row) for row in np.where(high, upper, lower)])


@dataclass(frozen=True)
class Box(ParameterSet):
    lower: Floats
    upper: Floats

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        return self.lower, self.upper

    def project(self, point: Floats) -> Floats:
        return np.clip(point, self.lower, self.upper)

    def scaled(self, factor: float) -> "Box":
        if factor == 1:
            return self
        lower, upper = (self.centre + factor * (end - self.centre) for end in self.bounds)
        return replace(self, lower=lower, upper=upper)

    def sample(self, generator: np.random.Generator, count: int) -> Floats:
        return generator.uniform(self.lower, self.upper, (count, len(self.centre)))


@dataclass(frozen=True)
class Ball(ParameterSet):
    radius: float
    norm: Literal["l1", "l2"]

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        return self.centre - self.radius, self.centre + self.radius

    def project(self, point: Floats) -> Floats:
        offset = point - self.centre
        length = np.linalg.norm(offset, 1 if self.norm == "l1" else 2)
        if length <= self.radius:
            return point
        if self.norm == "l2" or self.radius == 0:
            return self.centre + offset * (self.radius / length)
        shares = np.abs(offset) / self.radius
        project_simplex(shares)
        return self.centre + np.sign(offset) * shares * self.radius

    def scaled(self, factor: float) -> "Ball":
        return replace(self, radius=self.radius * factor)

    def sample(self, generator: np.random.Generator, count: int) -> Floats:
        shape = (count, len(self.centre))
        points = (
            generator.laplace(size=shape) if self.norm == "l1" else generator.normal(size=shape)
        )
        points /= np.linalg.norm(points, 1 if self.norm == "l1" else 2, axis=1, keepdims=True)
        return self.centre + self.radius * points * generator.random((count, 1)) ** (1 / shape[1])

    def _corners(self, most: int, generator: np.random.Generator) -> Floats:
        axes = np.eye(len(self.centre))
        return self.centre + self.radius * np.vstack([axes, -axes])


def ball(centre: Floats, radius: float, norm: Norm) -> ParameterSet:
    """Return the points within ``radius`` of ``centre``; ``box`` is the L-infinity norm."""
    if norm == "box":
        return Box(centre, centre - radius, centre + radius)
    return Ball(centre, radius, norm)
