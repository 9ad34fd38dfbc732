"""The Gaussian mixture kernel:  x ~ sum over m of  w_m N(eta_m zeta, sigma_m^2 I).

Its parameters are the means' coefficients, (components, dimensions, features) flattened, and
then the weights if there is more than one component.
"""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from rmdp_dist.arrays import Floats
from rmdp_dist.compiled import inline, jit
from rmdp_dist.settings import NonNegative, Number, Positive, Settings
from rmdp_dist.streams import Streams, choose, normal, uniform

Row = Annotated[list[Number], Field(min_length=1)]


class Component(Settings):
    mean: Annotated[list[Row], Field(min_length=1)] = Field(
        description="The mean's coefficients: a row for each dimension, a column for each feature."
    )
    deviation: Positive = Field(1.0, description="The standard deviation in every dimension.")
    weight: NonNegative = Field(1.0, description="The component's probability.")


class Mixture(Settings):
    """Gaussian components whose means are linear in the features, and whose weights sum to 1."""

    components: Annotated[list[Component], Field(min_length=1)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        shapes = {(len(item.mean), len(row)) for item in self.components for row in item.mean}
        if len(shapes) > 1:
            raise ValueError("the components' means differ in shape")
        total = sum(item.weight for item in self.components)
        if abs(total - 1) > 1e-9:
            raise ValueError(f"the components' weights sum to {total:g}, not 1")
        return self

    @property
    def shape(self) -> tuple[int, int, int]:
        mean = self.components[0].mean
        return len(self.components), len(mean), len(mean[0])

    @property
    def weight_count(self) -> int:
        return len(self.components) if len(self.components) > 1 else 0

    @property
    def deviations(self) -> Floats:
        return np.array([item.deviation for item in self.components])

    def parameters(self) -> dict[str, float]:
        """Name each parameter by the indices, from 1, of the axes that have several entries."""
        means = np.array([item.mean for item in self.components])
        named = {}
        for index in np.ndindex(means.shape):
            shown = [str(i + 1) for i, size in zip(index, means.shape, strict=True) if size > 1]
            named["_".join(["mean", *shown])] = float(means[index])
        for m in range(self.weight_count):
            named[f"weight_{m + 1}"] = self.components[m].weight
        return named


@inline
def _mean(parameters: Floats, features: Floats, row: int) -> float:
    total = 0.0
    for k in range(len(features)):
        total += parameters[row * len(features) + k] * features[k]
    return total


@inline
def draw_mixture(
    features: Floats, parameters: Floats, deviations: Floats, streams: Streams, i: int, out: Floats
) -> None:
    """Write a draw on stream ``i`` to ``out``."""
    m = 0
    if len(deviations) > 1:
        m = choose(parameters[len(parameters) - len(deviations) :], uniform(streams, i))
    for d in range(len(out)):
        out[d] = _mean(parameters, features, m * len(out) + d) + deviations[m] * normal(streams, i)


@jit
def mixture_score(
    features: Floats, outcomes: Floats, parameters: Floats, deviations: Floats, factors: Floats
) -> Floats:
    """Return the sum over rows of  factor * gradient of log p(outcome | features)."""
    components, dimensions, size = len(deviations), outcomes.shape[1], features.shape[1]
    split = components * dimensions * size
    gradient = np.zeros(len(parameters))
    residual, density = np.empty((components, dimensions)), np.empty(components)
    for n in range(len(factors)):
        top, total = -math.inf, 0.0
        for m in range(components):
            density[m] = -dimensions * math.log(deviations[m]) if components > 1 else 0.0
            for d in range(dimensions):
                error = outcomes[n, d] - _mean(parameters, features[n], m * dimensions + d)
                residual[m, d] = error / deviations[m] ** 2
                density[m] -= 0.5 * error * residual[m, d]
            top = max(top, density[m])
        for m in range(components):
            density[m] = math.exp(density[m] - top)
            total += density[m] * (parameters[split + m] if components > 1 else 1.0)
        for m in range(components):
            share = factors[n] * density[m] / total
            if components > 1:
                gradient[split + m] += share
                share *= parameters[split + m]
            for d in range(dimensions):
                for k in range(size):
                    at = (m * dimensions + d) * size + k
                    gradient[at] += share * residual[m, d] * features[n, k]
    return gradient
