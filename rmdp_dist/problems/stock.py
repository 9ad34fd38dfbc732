"""One product with backorders: order, then meet a demand from a Gaussian mixture.

    stock' = stock + order - demand
    cost   = ordering * order + holding * max(stock', 0) + shortage * max(-stock', 0)

The state is (stock, last demand draw); the policy sees only the stock.
"""

from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.compiled import leaf
from rmdp_dist.policies import Spaces
from rmdp_dist.problems.base import Problem, ProblemSettings
from rmdp_dist.settings import Data, NonNegative, Number, Positive
from rmdp_dist.streams import Streams
from rmdp_dist.transitions.ambiguity import ParameterAmbiguity
from rmdp_dist.transitions.mixture import Component, Mixture, draw_mixture, mixture_score


class StockSettings(ProblemSettings):
    ordering: NonNegative = Field(1.0, description="The cost of a unit ordered.")
    holding: NonNegative = Field(1.0, description="The cost of a unit left after a period.")
    shortage: NonNegative = Field(9.0, description="The cost of a unit owed after a period.")
    capacity: Positive = Field(40.0, description="The largest order.")
    start: Number = Field(0.0, description="The first stock level.")
    demand: Mixture = Field(
        Mixture(
            components=[
                Component(mean=[[10]], deviation=2, weight=0.8),
                Component(mean=[[18]], deviation=3, weight=0.2),
            ]
        ),
        description="The nominal demand; a negative draw counts as none.",
    )

    @model_validator(mode="after")
    def _check_demand(self) -> Self:
        if self.demand.shape[1:] != (1, 1):
            raise ValueError("each demand mean is one number, written [[10]]")
        return self


@leaf
def _step(
    state: Floats,
    action: Floats,
    parameters: Floats,
    constants: Floats,
    streams: Streams,
    cost: Floats,
    status: Ints,
) -> None:
    ordering, holding, shortage, capacity = constants[0], constants[1], constants[2], constants[3]
    for i in range(len(state)):
        order = min(max(action[i, 0], 0.0), capacity)
        draw_mixture(constants[4:5], parameters[i], constants[5:], streams, i, state[i][1:])
        stock = state[i, 0] + order - max(state[i, 1], 0.0)
        state[i, 0] = stock
        cost[i] = ordering * order + max(holding * stock, -shortage * stock)


class Stock(Problem):
    settings: StockSettings
    Settings = StockSettings
    defaults: ClassVar[dict[str, Data]] = {
        "policy": {"kind": "linear_gaussian", "deviation": 0.2},
        "ambiguity": {"ranges": {"mean_1": [8, 12], "mean_2": [15, 24], "weight_2": [0.1, 0.4]}},
        "method": {
            "iterations": 600,
            "episodes": 256,
            "optimiser": "adam",
            "step": {"kind": "decaying", "initial": 0.1, "rate": 0.25},
            "baseline": "learned",
            "trace": 0.5,
            "adversary": {"count": 4, "steps": 1, "episodes": 32, "normalise": True},
        },
    }
    step = staticmethod(_step)

    def __init__(self, settings: StockSettings, ambiguity: ParameterAmbiguity) -> None:
        super().__init__(settings, ambiguity)
        self.spaces = Spaces(scale=[settings.capacity / 2], low=[0.0], high=[settings.capacity])
        self.parameters = settings.demand.parameters()
        self.weight_count = settings.demand.weight_count
        prices = [settings.ordering, settings.holding, settings.shortage]
        feature = 1.0  # the demand's mean does not depend on the state
        self.constants = np.array(
            [*prices, settings.capacity, feature, *settings.demand.deviations]
        )

    def reset(self, parameters: Floats, streams: Streams) -> Floats:
        return np.tile([float(self.settings.start), 0.0], (len(streams), 1))

    def score(
        self, parameters: Floats, before: Floats, actions: Floats, after: Floats, factors: Floats
    ) -> Floats:
        features, demands = np.ones((len(after), 1)), after[:, 1:].copy()
        return mixture_score(features, demands, parameters, self.constants[5:], factors)
