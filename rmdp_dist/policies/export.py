"""Torch twins of the policies, and writing one as a program that Torch alone can load."""

from pathlib import Path

import torch

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.policies.multilayer import layers_of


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
    def __init__(
        self, network: torch.nn.Module, scale: Floats, centre: Floats, spread: Floats
    ) -> None:
        super().__init__()
        self.network, self.continuous = network, len(centre) > 0
        self.scale = torch.nn.Buffer(_tensor(scale))
        if self.continuous:
            self.centre = torch.nn.Buffer(_tensor(centre))
            self.spread = torch.nn.Buffer(_tensor(spread))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        outputs: torch.Tensor = self.network(observations / self.scale)
        return self.centre + self.spread * outputs if self.continuous else outputs.softmax(-1)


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


def write_program(module: torch.nn.Module, observation_size: int, path: Path) -> None:
    """Save a module for ``torch.export.load``, with a batch of any length as its input."""
    example = (torch.zeros(2, observation_size),)
    shapes = ({0: torch.export.Dim("rows")},)
    torch.export.save(torch.export.export(module.eval(), example, dynamic_shapes=shapes), path)
