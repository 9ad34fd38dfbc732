"""From a network's outputs to actions: a softmax, or a Gaussian with learned deviations."""

import math
from abc import abstractmethod
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from rmdp_dist.arrays import Floats
from rmdp_dist.compiled import jit
from rmdp_dist.errors import InputError
from rmdp_dist.policies.base import Policy, PolicySettings, Spaces
from rmdp_dist.settings import Positive
from rmdp_dist.streams import Streams, choose, normal, uniform

if TYPE_CHECKING:
    import torch


class HeadSettings(PolicySettings):
    deviation: Positive = Field(
        0.5, description="A continuous action's first deviation, as a share of half its range."
    )


@jit
def draw_actions(outputs: Floats, head: Floats, streams: Streams, action: Floats) -> None:
    """Sample from each row; ``head`` is empty, or the centres, spreads and deviations."""
    size = outputs.shape[1]
    if len(head):
        for i in range(len(outputs)):
            for d in range(size):
                mean = head[d] + head[size + d] * outputs[i, d]
                action[i, d] = mean + head[2 * size + d] * normal(streams, i)
    elif size == 2:  # one exponential instead of two
        for i in range(len(outputs)):
            odds = math.exp(outputs[i, 1] - outputs[i, 0])
            action[i, 0] = uniform(streams, i) * (1 + odds) >= 1
    else:
        shares = np.empty(size)
        for i in range(len(outputs)):
            top, total = outputs[i].max(), 0.0
            for a in range(size):
                shares[a] = math.exp(outputs[i, a] - top)
                total += shares[a]
            action[i, 0] = choose(shares, uniform(streams, i) * total)


def _softmax(logits: Floats) -> Floats:
    by_action = np.array(logits.T, float, order="C")  # NumPy reduces short rows slowly
    shares = np.exp(by_action - by_action.max(axis=0))
    return np.asarray(shares / shares.sum(axis=0)).T


class NetworkPolicy(Policy):
    """A network of the scaled observation. The weights end with the log deviations, if any."""

    settings: HeadSettings

    def __init__(self, settings: HeadSettings, spaces: Spaces) -> None:
        super().__init__(settings, spaces)
        if not (spaces.actions or spaces.continuous):
            raise InputError("policy.kind: a tabular problem takes `direct` or `softmax`")
        self.outputs = len(spaces.low or spaces.actions)
        self.scale = np.array(spaces.scale)
        low, high = np.array(spaces.low), np.array(spaces.high)
        self.centre, self.spread = (high + low) / 2, (high - low) / 2

    @abstractmethod
    def initial_network(self, generator: np.random.Generator) -> Floats:
        """Return the network's first weights, without the deviations."""

    @abstractmethod
    def forward(self, network: Floats, observations: Floats) -> Floats:
        """Map (n, observation size) raw observations to (n, outputs) logits or scaled means."""

    @abstractmethod
    def backward(
        self, weights: Floats, observations: Floats, actions: Floats, factors: Floats
    ) -> Floats:
        """Return `score` for a number of rows that fits in the cache."""

    @abstractmethod
    def torch_network(self, network: Floats) -> "torch.nn.Module":
        """Return a module that does what `forward` does to scaled observations."""

    def initial(self, generator: np.random.Generator) -> Floats:
        log_deviations = np.full(len(self.centre), math.log(self.settings.deviation))
        return np.concatenate([self.initial_network(generator), log_deviations])

    def split(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return the network's weights and the actions' deviations."""
        size = len(weights) - len(self.centre)
        return weights[:size], self.spread * np.exp(weights[size:])

    def head(self, weights: Floats) -> Floats:
        return np.concatenate([self.centre, self.spread, self.split(weights)[1]])

    def head_score(
        self, weights: Floats, outputs: Floats, actions: Floats, factors: Floats
    ) -> tuple[Floats, Floats]:
        """Return the score's gradient in each row of outputs, and in the log deviations."""
        if not self.spaces.continuous:
            chosen = actions == np.arange(self.outputs)
            return factors[:, None] * (chosen - _softmax(outputs)), np.empty(0)
        deviation = self.split(weights)[1]
        noise = (actions - self.centre - self.spread * outputs) / deviation
        return factors[:, None] * noise * (self.spread / deviation), factors @ (noise**2 - 1)

    def score(
        self, weights: Floats, observations: Floats, actions: Floats, factors: Floats
    ) -> Floats:
        gradient = np.zeros(len(weights))
        for first in range(0, len(factors), 1024):
            rows = slice(first, first + 1024)
            if factors[rows].any():
                gradient += self.backward(weights, observations[rows], actions[rows], factors[rows])
        return gradient

    def probabilities(self, weights: Floats, observations: Floats) -> Floats:
        if self.spaces.continuous:
            return super().probabilities(weights, observations)
        return _softmax(self.forward(weights, observations))

    def normal(self, weights: Floats, observations: Floats) -> tuple[Floats, Floats]:
        if not self.spaces.continuous:
            return super().normal(weights, observations)
        network, deviation = self.split(weights)
        return self.centre + self.spread * self.forward(network, observations), deviation

    def to_torch(self, weights: Floats) -> "torch.nn.Module":
        from rmdp_dist.policies.export import HeadedNetwork

        network = self.torch_network(self.split(weights)[0])
        return HeadedNetwork(network, self.scale, self.centre, self.spread)
