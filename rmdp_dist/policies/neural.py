"""Multilayer policies that roll out in compiled code; with no hidden layer, linear ones."""

from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np
from pydantic import Field

from rmdp_dist import limits
from rmdp_dist.arrays import Floats, Ints, Singles
from rmdp_dist.compiled import jit
from rmdp_dist.errors import InputError
from rmdp_dist.policies.base import Acting, Spaces
from rmdp_dist.policies.distribution import draw
from rmdp_dist.policies.heads import (
    HeadSettings,
    NetworkPolicy,
    Pullback,
    draw_actions,
    standardised,
)
from rmdp_dist.policies.lanes import LANES, MOST_WEIGHTS, forward_in_lanes
from rmdp_dist.policies.multilayer import activations, backward, forward, orthogonal
from rmdp_dist.settings import Count
from rmdp_dist.streams import Streams

if TYPE_CHECKING:
    import torch


class NeuralSettings(HeadSettings):
    hidden: list[Count] = Field([128], description="The widths of the hidden layers.")
    activation: Literal["relu", "tanh"] = Field("relu", description="For the hidden layers.")
    start: Literal["uniform", "orthogonal"] = Field(
        "uniform", description="How the first weights are drawn."
    )


@jit
def _act(state: Floats, prepared: Floats, layout: Ints, streams: Streams, action: Floats) -> None:
    sizes = layout[2:]
    scale, rest = prepared[: sizes[0]], prepared[sizes[0] :]
    head, weights = rest[: layout[1]], rest[layout[1] :].view(np.float32)
    for first in range(0, len(state), LANES):
        last = first + LANES
        if len(weights) <= MOST_WEIGHTS:
            outputs = forward_in_lanes(weights, sizes, layout[0] == 1, state[first:last], scale)
        else:
            outputs = forward(weights, sizes, layout[0] == 1, state[first:last], scale)
        draw_actions(outputs, head, streams[first:last], action[first:last])


@jit
def _act_generally(
    state: Floats, prepared: Floats, layout: Ints, streams: Streams, action: Floats
) -> None:
    """Like `_act`, with a normaliser, a mask, several choices, or the most likely action."""
    tanh, head_size, greedy, statistics, masked, choices = layout[:6]
    counts, sizes = layout[6 : 6 + choices], layout[6 + choices :]
    size = sizes[0]
    scale, rest = prepared[statistics : statistics + size], prepared[statistics + size :]
    inputs = (
        standardised(state, prepared[:size], prepared[size:statistics]) if statistics else state
    )
    outputs = forward(rest[head_size:].view(np.float32), sizes, tanh == 1, inputs, scale)
    draw(
        outputs,
        state[:, size : size + masked],
        counts,
        rest[:head_size],
        greedy == 1,
        streams,
        action,
    )


class Neural(NetworkPolicy):
    """Softmax over discrete actions, or Gaussian over continuous ones."""

    Settings: ClassVar[type[HeadSettings]] = NeuralSettings
    act = staticmethod(_act)

    def __init__(self, settings: HeadSettings, spaces: Spaces) -> None:
        super().__init__(settings, spaces)
        widths = [spaces.observation_size, *getattr(settings, "hidden", []), self.outputs]
        limits.WEIGHTS.check(sum(a * b for a, b in pairwise(widths)), "policy.hidden: weights")
        self.sizes = np.array(widths)
        self.tanh = getattr(settings, "activation", None) == "tanh"
        self.layout = np.array([self.tanh, 3 * len(self.centre), *widths], dtype=np.int64)

    def initial_network(self, generator: np.random.Generator) -> Floats:
        """Draw as Torch's linear layers do; a continuous action starts near its centre."""
        if getattr(self.settings, "start", None) == "orthogonal":
            return orthogonal(self.sizes, 0.01, generator)
        layers = [
            generator.uniform(-1, 1, (inputs + 1) * outputs) / np.sqrt(inputs)
            for inputs, outputs in pairwise(self.sizes)
        ]
        if self.spaces.continuous:
            layers[-1] *= 0.1
        return np.concatenate(layers)

    def prepare(self, weights: Floats) -> Floats:
        # Converting here, not at every step, means packing two singles into each double.
        network = self.split(weights)[0]
        singles = np.zeros(len(network) + len(network) % 2, np.float32)
        singles[: len(network)] = network
        return np.concatenate([self.scale, self.head(weights), singles.view(np.float64)])

    def acting(self, weights: Floats, greedy: bool = False) -> Acting:
        if self.plain and not greedy:
            return Acting(self.act, self.prepare(weights), self.layout)
        masked = self.spaces.row_size - self.spaces.observation_size
        flags = [greedy, self.statistics, masked, len(self.counts)]
        layout = np.concatenate([self.layout[:2], flags, self.counts, self.sizes]).astype(np.int64)
        return Acting(
            _act_generally, np.append(self.normaliser(weights), self.prepare(weights)), layout
        )

    def forward(self, network: Floats, observations: Floats) -> Floats:
        singles = network.astype(np.float32)
        return forward(singles, self.sizes, self.tanh, observations, self.scale).astype(float)

    def trace(self, network: Floats | Singles, observations: Floats) -> tuple[Singles, Pullback]:
        singles = network.astype(np.float32, copy=False)
        layers = activations(singles, self.sizes, self.tanh, observations, self.scale)
        return layers[-1], partial(backward, singles, layers, self.tanh)

    def torch_network(self, network: Floats) -> "torch.nn.Module":
        from rmdp_dist.policies.export import sequential

        return sequential(network, self.sizes, self.tanh)


class LinearGaussian(Neural):
    """A Gaussian action whose mean is affine in the observation."""

    Settings = HeadSettings

    def __init__(self, settings: HeadSettings, spaces: Spaces) -> None:
        if not spaces.continuous:
            raise InputError("policy.kind: linear_gaussian needs continuous actions")
        super().__init__(settings, spaces)
