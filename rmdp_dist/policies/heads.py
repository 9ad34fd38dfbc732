"""From a network's outputs to actions: a softmax, or a Gaussian with learned deviations."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from rmdp_dist.arrays import Floats, Ints, Singles
from rmdp_dist.compiled import jit
from rmdp_dist.errors import InputError
from rmdp_dist.policies.base import Acting, Policy, PolicySettings, Spaces
from rmdp_dist.policies.distribution import choice_shares, draw, likelihoods
from rmdp_dist.settings import Natural, Positive
from rmdp_dist.streams import Streams, choose, normal, uniform

if TYPE_CHECKING:
    import torch


CUT_OFF = 10.0

Pullback = Callable[[Floats], Singles]


class HeadSettings(PolicySettings):
    deviation: Positive = Field(
        0.5, description="A continuous action's first deviation, as a share of half its range."
    )
    normalise: bool = Field(
        False, description="Standardise observations by running statistics; on under `clipped`."
    )
    history: Natural = Field(0, le=64, description="Earlier observations and actions that it sees.")


@jit
def draw_actions(outputs: Singles, head: Floats, streams: Streams, action: Floats) -> None:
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


@jit
def standardised(rows: Floats, shift: Floats, scale: Floats) -> Floats:
    """Return  (x - shift) / scale  for the first columns, cut off at ten deviations."""
    out = np.empty((len(rows), len(shift)))
    for i in range(len(rows)):
        for d in range(len(shift)):
            out[i, d] = min(max((rows[i, d] - shift[d]) / scale[d], -CUT_OFF), CUT_OFF)
    return out


class NetworkPolicy(Policy):
    """A network of the scaled observation.

    The weights are the network's, then the log deviations of any continuous action, and then, with
    ``normalise``, the observations' means and deviations, which no gradient moves.
    """

    settings: HeadSettings

    def __init__(self, settings: HeadSettings, spaces: Spaces) -> None:
        super().__init__(settings, spaces)
        if not (spaces.counts or spaces.continuous):
            raise InputError("policy.kind: a tabular problem takes `direct` or `softmax`")
        self.counts = np.array(spaces.counts, np.int64)
        self.outputs = sum(spaces.counts) + len(spaces.low)
        self.scale = (
            np.ones(spaces.observation_size) if settings.normalise else np.array(spaces.scale)
        )
        self.statistics = 2 * spaces.observation_size * settings.normalise  # weights at the end
        self.plain = not (settings.normalise or spaces.branches or spaces.masked)
        low, high = np.array(spaces.low), np.array(spaces.high)
        self.centre, self.spread = (high + low) / 2, (high - low) / 2

    @abstractmethod
    def initial_network(self, generator: np.random.Generator) -> Floats:
        """Return the network's first weights, without the deviations."""

    @abstractmethod
    def forward(self, network: Floats, observations: Floats) -> Floats:
        """Map (n, observation size) raw observations to (n, outputs) logits or scaled means."""

    @abstractmethod
    def trace(self, network: Floats | Singles, observations: Floats) -> tuple[Singles, Pullback]:
        """Like `forward`, with a function from a gradient in the outputs to one in the network."""

    @abstractmethod
    def torch_network(self, network: Floats) -> "torch.nn.Module":
        """Return a module that does what `forward` does to scaled observations."""

    def initial(self, generator: np.random.Generator) -> Floats:
        log_deviations = np.full(len(self.centre), math.log(self.settings.deviation))
        unit = [np.zeros(len(self.scale)), np.array(self.spaces.scale)] * self.settings.normalise
        return np.concatenate([self.initial_network(generator), log_deviations, *unit])

    def split(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return the network's weights and the actions' deviations."""
        end = len(weights) - self.statistics
        size = end - len(self.centre)
        return weights[:size], self.spread * np.exp(weights[size:end])

    def normaliser(self, weights: Floats) -> Floats:
        """Return a (2, observation size) view of the means and deviations; no columns if none."""
        return weights[len(weights) - self.statistics :].reshape(2, -1)

    def seen(self, weights: Floats, rows: Floats) -> tuple[Floats, Floats]:
        """Return the network's inputs and the action masks, from raw rows."""
        size = self.spaces.observation_size
        masks = np.array(rows[:, size : self.spaces.row_size])
        return standardised(rows, *self.normaliser(weights)) if self.statistics else rows, masks

    def acting(self, weights: Floats, greedy: bool = False) -> Acting:
        network, head = self.split(weights)[0], self.head(weights)
        forward = self.loaded(network)

        def act(
            state: Floats, weights: Floats, layout: Ints, streams: Streams, action: Floats
        ) -> None:
            inputs, masks = self.seen(weights, state)
            draw(forward(inputs), masks, self.counts, head, greedy, streams, action)

        return Acting(act, weights, self.layout)

    def loaded(self, network: Floats) -> Callable[[Floats], Singles]:
        """Return `forward` for fixed weights, to be called at every step."""
        return lambda inputs: self.forward(network, inputs).astype(np.float32)

    def likeliest(self, weights: Floats, observations: Floats) -> Floats:
        act, prepared, layout = self.acting(weights, greedy=True)
        actions = np.empty((len(observations), self.spaces.action_size))
        act(observations, prepared, layout, np.zeros(len(actions), np.uint64), actions)
        return actions

    def head(self, weights: Floats) -> Floats:
        return np.concatenate([self.centre, self.spread, self.split(weights)[1]])

    def head_score(
        self, weights: Floats, outputs: Floats, masks: Floats, actions: Floats, factors: Floats
    ) -> tuple[Floats, Floats]:
        """Return the score's gradient in each row of outputs, and in the log deviations."""
        if not self.plain:
            slopes = likelihoods(
                outputs.astype(np.float32), masks, self.counts, self.head(weights), actions
            )[1]
            return factors[:, None] * slopes[:, : self.outputs], factors @ slopes[:, self.outputs :]
        if not self.spaces.continuous:
            chosen = actions == np.arange(self.outputs)
            return factors[:, None] * (chosen - _softmax(outputs)), np.empty(0)
        deviation = self.split(weights)[1]
        noise = (actions - self.centre - self.spread * outputs) / deviation
        return factors[:, None] * noise * (self.spread / deviation), factors @ (noise**2 - 1)

    def score(
        self, weights: Floats, observations: Floats, actions: Floats, factors: Floats
    ) -> Floats:
        gradient, network = np.zeros(len(weights)), self.split(weights)[0]
        for first in range(0, len(factors), 1024):  # as many rows as fit in the cache
            rows = slice(first, first + 1024)
            if factors[rows].any():
                inputs, masks = self.seen(weights, observations[rows])
                outputs, pull = self.trace(network, inputs)
                outer, deviations = self.head_score(
                    weights, outputs.astype(float), masks, actions[rows], factors[rows]
                )
                gradient[: len(weights) - self.statistics] += np.concatenate(
                    [pull(outer), deviations]
                )
        return gradient

    def probabilities(self, weights: Floats, observations: Floats) -> Floats:
        """With several discrete choices, each one's options follow the one before."""
        if not self.spaces.counts:
            return super().probabilities(weights, observations)
        inputs, masks = self.seen(weights, observations)
        outputs = self.forward(self.split(weights)[0], inputs)
        return (
            _softmax(outputs)
            if self.plain
            else choice_shares(outputs.astype(np.float32), masks, self.counts)
        )

    def normal(self, weights: Floats, observations: Floats) -> tuple[Floats, Floats]:
        if not self.spaces.continuous:
            return super().normal(weights, observations)
        network, deviation = self.split(weights)
        outputs = self.forward(network, self.seen(weights, observations)[0])
        return self.centre + self.spread * outputs[:, self.counts.sum() :], deviation

    def to_torch(self, weights: Floats) -> "torch.nn.Module":
        from rmdp_dist.policies.export import HeadedNetwork

        network = self.torch_network(self.split(weights)[0])
        return HeadedNetwork(network, self.spaces, self.normaliser(weights), CUT_OFF)
