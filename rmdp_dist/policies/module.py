"""Any ``torch.nn.Module`` as a policy's network, run on a batch of episodes at each step."""

from collections.abc import Callable

import numpy as np
import torch
from pydantic import Field
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from rmdp_dist.arrays import Floats, Ints, Singles
from rmdp_dist.errors import InputError
from rmdp_dist.policies.base import Acting, Spaces
from rmdp_dist.policies.heads import HeadSettings, NetworkPolicy, Pullback, draw_actions
from rmdp_dist.settings import Data, import_object
from rmdp_dist.streams import Streams


class TorchSettings(HeadSettings):
    module: str = Field(
        description="`module:name`, called as `name(inputs, outputs, **arguments)`."
    )
    arguments: Data = Field({}, description="Further arguments for it.")


class TorchModule(NetworkPolicy):
    """The module runs in evaluation mode. Its parameters are trained and saved; buffers are not."""

    settings: TorchSettings
    Settings = TorchSettings

    def __init__(self, settings: TorchSettings, spaces: Spaces) -> None:
        super().__init__(settings, spaces)
        self._module = self._build(0)
        shape = tuple(self._module(torch.zeros(2, spaces.observation_size)).shape)
        if shape != (2, self.outputs):
            raise InputError(
                f"policy.module: two observations gave the shape {shape}, not (2, {self.outputs})"
            )

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.settings, self.spaces)

    def _build(self, seed: int) -> torch.nn.Module:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            build = import_object(self.settings.module)
            if not callable(build):
                raise InputError(f"policy.module: {self.settings.module} cannot be called")
            module = build(self.spaces.observation_size, self.outputs, **self.settings.arguments)
        if not isinstance(module, torch.nn.Module) or not list(module.parameters()):
            raise InputError("policy.module: must return a torch.nn.Module that has parameters")
        return module.eval()

    def _load(self, network: Floats | Singles) -> None:
        vector_to_parameters(torch.tensor(network, dtype=torch.float32), self._module.parameters())

    def _run(self, observations: Floats) -> torch.Tensor:
        inputs = observations[:, : len(self.scale)] / self.scale
        return self._module(torch.as_tensor(inputs, dtype=torch.float32))

    def initial_network(self, generator: np.random.Generator) -> Floats:
        module = self._build(int(generator.integers(2**31)))
        return parameters_to_vector(module.parameters()).detach().double().numpy()

    def loaded(self, network: Floats) -> Callable[[Floats], Singles]:
        self._load(network)

        def run(inputs: Floats) -> Singles:
            with torch.inference_mode():
                return self._run(inputs).contiguous().numpy()

        return run

    def acting(self, weights: Floats, greedy: bool = False) -> Acting:
        if greedy or not self.plain:
            return super().acting(weights, greedy)
        return Acting(self.act, self.prepare(weights), self.layout)

    def prepare(self, weights: Floats) -> Floats:
        self._forward = self.loaded(self.split(weights)[0])
        return self.head(weights)

    def act(
        self, state: Floats, head: Floats, layout: Ints, streams: Streams, action: Floats
    ) -> None:
        draw_actions(self._forward(state), head, streams, action)

    def forward(self, network: Floats, observations: Floats) -> Floats:
        self._load(network)
        return np.asarray(self._run(observations).detach().numpy(), dtype=float)

    def trace(self, network: Floats | Singles, observations: Floats) -> tuple[Singles, Pullback]:
        self._load(network)
        outputs = self._run(observations)

        def pull(outer: Floats) -> Singles:
            self._module.zero_grad()
            outputs.backward(torch.as_tensor(outer, dtype=torch.float32))
            gradients = (
                torch.zeros_like(x) if x.grad is None else x.grad for x in self._module.parameters()
            )
            return parameters_to_vector(gradients).numpy()

        return outputs.detach().contiguous().numpy(), pull

    def torch_network(self, network: Floats) -> torch.nn.Module:
        module = self._build(0)
        for item, piece in zip(module.parameters(), self._pieces(network), strict=True):
            item.data = piece.reshape(item.shape).clone()
        return module

    def _pieces(self, network: Floats) -> tuple[torch.Tensor, ...]:
        sizes = [item.numel() for item in self._module.parameters()]
        return torch.split(torch.tensor(network, dtype=torch.float32), sizes)
