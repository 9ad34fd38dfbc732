"""The clipped update's critic: a network of the observation and of the episode's parameters.

Its output is in units of the returns' running mean and spread, which makes the update blind to
the rewards' scale. When those move, the last layer is rescaled so that no value changes (van
Hasselt et al., 2016).
"""

from dataclasses import dataclass

import numpy as np

from rmdp_dist.arrays import ArrayState, Floats, Ints, Singles
from rmdp_dist.montecarlo.adam import clipped_adam_step
from rmdp_dist.policies.multilayer import activations, backward, forward, orthogonal

_RATE = 0.1  # the latest batch's share in the running statistics


@dataclass
class ValueNetwork(ArrayState):
    value_sizes: Ints
    value_weights: Singles
    value_moments: Singles
    value_steps: int = 0
    value_mean: float = 0.0
    value_spread: float = 0.0  # 0 until returns have been seen

    @classmethod
    def start(cls, widths: list[int], random: np.random.Generator) -> "ValueNetwork":
        weights = orthogonal(sizes := np.array([*widths, 1]), 0.1, random).astype(np.float32)
        return cls(sizes, weights, np.zeros((2, len(weights)), np.float32))

    def values(self, inputs: Floats) -> Floats:
        """Return the discounted cost to go, for (n, inputs) standardised rows."""
        outputs = forward(
            self.value_weights, self.value_sizes, True, inputs, np.ones(inputs.shape[1])
        )
        return self.value_mean + self.value_spread * outputs[:, 0].astype(float)

    def standardise(self, returns: Floats) -> Floats:
        """Take a batch's returns into the statistics, and return them in the network's units."""
        mean, spread, rate = self.value_mean, self.value_spread, _RATE if self.value_spread else 1.0
        change = float(returns.mean()) - mean
        variance = (1 - rate) * (spread**2 + rate * change**2) + rate * float(returns.var())
        self.value_mean += rate * change
        self.value_spread = max(variance**0.5, 1e-3 * abs(self.value_mean)) or 1.0
        if spread:
            last = self.value_weights[-self.value_sizes[-2] - 1 :]
            last *= spread / self.value_spread
            last[-1] += (mean - self.value_mean) / self.value_spread
        return (returns - self.value_mean) / self.value_spread

    def fit(self, inputs: Floats, targets: Floats, rate: float) -> None:
        """Take one step on the squared error of a minibatch."""
        weights, self.value_steps = self.value_weights, self.value_steps + 1
        layers = activations(weights, self.value_sizes, True, inputs, np.ones(inputs.shape[1]))
        gradient = backward(weights, layers, True, (layers[-1] - targets[:, None]) / len(targets))
        clipped_adam_step(weights, gradient, self.value_moments, self.value_steps, rate)
