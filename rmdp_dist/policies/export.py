"""Torch twins of the policies, and writing one for Torch alone or for an ONNX runtime."""

import logging
import warnings
from pathlib import Path

import numpy as np
import torch
from gymnasium.spaces import Box

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.policies.base import Spaces
from rmdp_dist.policies.layouts import ActionCodec, action_space, observation_space
from rmdp_dist.policies.multilayer import layers_of
from rmdp_dist.settings import require_extra


def _tensor(values: Floats) -> torch.Tensor:
    return torch.tensor(values, dtype=torch.float32).contiguous()


def sequential(weights: Floats, sizes: Ints, tanh: bool) -> torch.nn.Sequential:
    """Build the network that `rmdp_dist.policies.multilayer` runs from the same flat weights."""
    layers: list[torch.nn.Module] = []
    for matrix, bias in layers_of(weights, sizes):
        linear = torch.nn.Linear(*matrix.shape)
        linear.weight.data, linear.bias.data = _tensor(matrix.T), _tensor(bias)
        layers += [linear, torch.nn.Tanh() if tanh else torch.nn.ReLU()]
    return torch.nn.Sequential(*layers[:-1])


class HeadedNetwork(torch.nn.Module):
    """From raw rows to each choice's probabilities, followed by the mean of a continuous action."""

    def __init__(
        self, network: torch.nn.Module, spaces: Spaces, normaliser: Floats, cut_off: float
    ) -> None:
        super().__init__()
        self.network, self.counts, self.masked = network, spaces.counts, spaces.masked
        self.size, self.cut_off = spaces.observation_size, cut_off if normaliser.size else None
        shift, scale = (
            normaliser if normaliser.size else (np.zeros(self.size), np.array(spaces.scale))
        )
        self.shift, self.scale = torch.nn.Buffer(_tensor(shift)), torch.nn.Buffer(_tensor(scale))
        if spaces.continuous:
            low, high = np.array(spaces.low), np.array(spaces.high)
            self.centre = torch.nn.Buffer(_tensor((high + low) / 2))
            self.spread = torch.nn.Buffer(_tensor((high - low) / 2))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        inputs = (observations[:, : self.size] - self.shift) / self.scale
        outputs = self.network(
            inputs.clamp(-self.cut_off, self.cut_off) if self.cut_off else inputs
        )
        parts, at = [], 0
        for count in self.counts:
            logits = outputs[:, at : at + count]
            if self.masked:
                allowed = observations[:, self.size + at : self.size + at + count] > 0
                logits = logits.masked_fill(~allowed, -torch.inf)
            parts.append(logits.softmax(-1))
            at += count
        if hasattr(self, "centre"):
            parts.append(self.centre + self.spread * outputs[:, at:])
        return torch.cat(parts, 1)


class RadialSoftmax(torch.nn.Module):
    def __init__(self, weights: Floats, features: Floats, actions: Floats) -> None:
        super().__init__()
        self.weights = torch.nn.Parameter(_tensor(weights))
        self.centres = torch.nn.Buffer(_tensor(features[:, :-2]))
        self.gaps = torch.nn.Buffer(_tensor((actions[:, None] - features[:, -2]) ** 2))
        self.variances = torch.nn.Buffer(_tensor(features[:, -1] ** 2))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        distances = ((observations[:, None] - self.centres) ** 2).sum(-1)[:, None] + self.gaps
        return (torch.exp(-distances / (2 * self.variances)) @ self.weights).softmax(-1)


class Deployed(torch.nn.Module):
    """A policy as it is exported, with the inputs that `widths` lists.

    The memory's last column says that the episode has begun, so it starts as all zeros.
    """

    def __init__(self, inner: torch.nn.Module, spaces: Spaces, acts: bool) -> None:
        super().__init__()
        self.inner, self.spaces, self.acts, codec = (
            inner,
            spaces,
            acts,
            ActionCodec(action_space(spaces)),
        )
        # The simulator's bounds may be infinite, while the memory keeps to the explored range.
        ends: dict[str, Floats | list[float]] = {
            "low": codec.low,
            "high": codec.high,
            "least": spaces.low,
            "most": spaces.high,
            "starts": codec.starts,
        }
        for name, values in ends.items():
            if len(values):
                self.register_buffer(name, _tensor(np.array(values)))
        self.action_shape, self.kept = codec.space.shape, spaces.observation_size - spaces.raw_size

    @property
    def widths(self) -> dict[str, int]:
        """The inputs, each a batch of rows."""
        spaces = self.spaces
        found = {
            "observation": spaces.raw_size,
            "memory": self.kept and self.kept + 1,
            "mask": spaces.row_size - spaces.observation_size,
        }
        return {name: width for name, width in found.items() if width}

    def forward(self, *given: torch.Tensor) -> torch.Tensor | tuple[torch.Tensor, ...]:
        spaces, named = self.spaces, dict(zip(self.widths, given, strict=True))
        seen = named["observation"].flatten(1)
        if spaces.history:
            idle = seen[:, :1].repeat(1, spaces.action_size) * 0
            first, memory = torch.cat([idle, seen] * spaces.history, 1), named["memory"]
            seen = torch.cat([seen, torch.where(memory[:, -1:] > 0, memory[:, :-1], first)], 1)
        output = self.inner(torch.cat([seen, named["mask"]], 1) if spaces.masked else seen)
        if not (self.acts or spaces.history):
            return output
        *shares, means = output.split([*spaces.counts, len(spaces.low)], 1)
        choices = [part.argmax(1, keepdim=True).to(output.dtype) for part in shares]
        answers = [self._action(choices, means), output] if self.acts else [output]
        if spaces.history:
            moves = (
                [means.clamp(self.get_buffer("least"), self.get_buffer("most"))]
                if spaces.continuous
                else []
            )
            older = seen[:, : self.kept - spaces.action_size]
            answers.append(torch.cat([*choices, *moves, older, seen[:, :1] * 0 + 1], 1))
        return tuple(answers)

    def _action(self, choices: list[torch.Tensor], means: torch.Tensor) -> torch.Tensor:
        parts = [torch.cat(choices, 1) + self.get_buffer("starts")] if choices else []
        if self.spaces.continuous:
            parts.append(means.clamp(self.get_buffer("low"), self.get_buffer("high")))
        action = torch.cat(parts, 1)
        action = action if self.spaces.continuous else action.long()
        return action if self.action_shape is None else action.reshape(-1, *self.action_shape)


def write_program(inner: torch.nn.Module, spaces: Spaces, path: Path) -> None:
    """Save for ``torch.export.load`` or, if the name ends in .onnx, for any ONNX runtime."""
    module = Deployed(inner, spaces, acts=path.suffix == ".onnx").eval()
    example = [torch.ones(2, width) for width in module.widths.values()]
    raw = observation_space(spaces)
    if module.acts and isinstance(raw, Box) and raw.shape:
        example[0] = example[0].reshape(2, *raw.shape)
    rows = torch.export.Dim("rows")
    shapes = (tuple({0: rows} for _ in example),)
    program = torch.export.export(module, tuple(example), dynamic_shapes=shapes)
    if not module.acts:
        return torch.export.save(program, path)
    require_extra("onnxscript", "onnx", "ONNX export")
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    outputs = ["action", "distribution", *["next_memory"] * bool(spaces.history)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of Torch's own deprecations
        torch.onnx.export(
            program,
            (),
            path,
            input_names=list(module.widths),
            output_names=outputs,
            external_data=False,
            verbose=False,
            optimize=False,  # its optimiser breaks a graph that clamps one value twice
        )
    return None
