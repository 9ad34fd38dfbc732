"""The paper's inventory problem: s' comes from a mixture on radial features, at cost s + s' - a."""

from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.compiled import jit
from rmdp_dist.policies import Spaces
from rmdp_dist.problems.base import Problem, ProblemSettings
from rmdp_dist.settings import Data, Number
from rmdp_dist.streams import Streams
from rmdp_dist.transitions.ambiguity import ParameterAmbiguity
from rmdp_dist.transitions.mixture import Component, Mixture, draw_mixture, mixture_score
from rmdp_dist.transitions.radial import RadialFeature, pack, radial, radial_rows

_FEATURES = [
    RadialFeature(state=[-1.3], action=0.1, width=10),
    RadialFeature(state=[-0.7], action=0.5, width=5),
]


class InventorySettings(ProblemSettings):
    actions: Annotated[list[Number], Field(min_length=1)] = Field(
        [-8, -4, 3, 6], description="The order quantities."
    )
    start: list[Number] = Field([0], description="The first state; its length is the dimension.")
    features: list[RadialFeature] = Field(_FEATURES, description="The kernel's radial features.")
    kernel: Mixture = Field(
        Mixture(components=[Component(mean=[[-2, 3.5]])]), description="The nominal mixture."
    )

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        size, count = len(self.start), len(self.features)
        if any(len(feature.state) != size for feature in self.features):
            raise ValueError(f"each feature's state needs {size} coordinates, like start")
        if self.kernel.shape[1:] != (size, count):
            raise ValueError(f"each kernel mean needs {size} rows of {count}, one for each feature")
        return self


@jit
def _step(
    state: Floats,
    action: Floats,
    parameters: Floats,
    constants: Floats,
    streams: Streams,
    cost: Floats,
    status: Ints,
) -> None:
    actions, components = int(constants[0]), int(constants[1])
    deviations = constants[2 + actions : 2 + actions + components]
    packed = constants[2 + actions + components :]
    features = np.empty(len(packed) // (state.shape[1] + 2))
    for i in range(len(state)):
        order = constants[2 + int(action[i, 0])]
        radial(packed, state[i], order, features)
        cost[i] = -order
        for d in range(state.shape[1]):
            cost[i] += state[i, d]
        draw_mixture(features, parameters[i], deviations, streams, i, state[i])
        for d in range(state.shape[1]):
            cost[i] += state[i, d]


class Inventory(Problem):
    settings: InventorySettings
    Settings = InventorySettings
    defaults: ClassVar[dict[str, Data]] = {
        "policy": {"kind": "linear_softmax", "features": [item.model_dump() for item in _FEATURES]},
        "ambiguity": {"set": "l1", "radius": 15},
    }
    step = staticmethod(_step)

    def __init__(self, settings: InventorySettings, ambiguity: ParameterAmbiguity) -> None:
        super().__init__(settings, ambiguity)
        self.spaces = Spaces(scale=[10.0] * len(settings.start), actions=settings.actions)
        self.parameters = settings.kernel.parameters()
        self.weight_count = settings.kernel.weight_count
        self._orders, self._packed = np.array(settings.actions, float), pack(settings.features)
        self._deviations = settings.kernel.deviations
        sizes = [len(self._orders), len(self._deviations)]
        self.constants = np.concatenate([sizes, self._orders, self._deviations, self._packed])

    def reset(self, parameters: Floats, streams: Streams) -> Floats:
        return np.tile(np.array(self.settings.start, float), (len(streams), 1))

    def score(
        self, parameters: Floats, before: Floats, actions: Floats, after: Floats, factors: Floats
    ) -> Floats:
        features = radial_rows(self._packed, before, self._orders[actions[:, 0].astype(int)])
        return mixture_score(features, after, parameters, self._deviations, factors)
