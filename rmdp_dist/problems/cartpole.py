"""Cart-pole with the paper's kernel:  s' = (1 + delta) * ideal(s, a) + noise, by coordinate.

The ideal step, the limits, the start and the reward of 1 a step are Gymnasium's.
"""

import math
from typing import ClassVar

import numpy as np
from pydantic import Field

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.compiled import inline, jit, leaf
from rmdp_dist.policies import Spaces
from rmdp_dist.problems.base import TERMINATED, Problem, ProblemSettings
from rmdp_dist.settings import Count, Data, Discount, NonNegative
from rmdp_dist.streams import Streams, normal, uniforms
from rmdp_dist.transitions.ambiguity import ParameterAmbiguity

_GRAVITY, _POLE_MASS, _TOTAL_MASS, _HALF_LENGTH, _FORCE, _TICK = 9.8, 0.1, 1.1, 0.5, 10.0, 0.02
_TRACK, _TILT = 2.4, math.radians(12)
_WIDTHS = {"position": 0.001, "velocity": 0.01, "angle": 0.001, "angular_velocity": 0.01}


class CartPoleSettings(ProblemSettings):
    discount: Discount = Field(0.997, description="The discount factor in training.")
    horizon: Count = Field(2000, description="The most steps in a training episode.")
    noise: NonNegative = Field(1e-4, description="The deviation added to each coordinate.")


@inline
def _sine_and_cosine(angle: float) -> tuple[float, float]:
    """While the pole stands, these series are exact to rounding error, and quicker than libm."""
    if abs(angle) > _TILT:
        return math.sin(angle), math.cos(angle)
    x = angle * angle
    sine = 1 + x * (
        -1 / 6 + x * (1 / 120 + x * (-1 / 5040 + x * (1 / 362880 - x * (1 / 39916800))))
    )
    cosine = 1 + x * (-1 / 2 + x * (1 / 24 + x * (-1 / 720 + x * (1 / 40320 - x * (1 / 3628800)))))
    return angle * sine, cosine


@inline
def _ideal(state: Floats, push: float) -> tuple[float, float, float, float]:
    position, velocity, angle, spin = state[0], state[1], state[2], state[3]
    sine, cosine = _sine_and_cosine(angle)
    moment = _POLE_MASS * _HALF_LENGTH
    thrust = ((2 * push - 1) * _FORCE + moment * spin * spin * sine) * (1 / _TOTAL_MASS)
    inertia = _HALF_LENGTH * (4 / 3 - _POLE_MASS / _TOTAL_MASS * cosine * cosine)
    turning = (_GRAVITY * sine - cosine * thrust) / inertia
    sliding = thrust - moment / _TOTAL_MASS * turning * cosine
    return (
        position + _TICK * velocity,
        velocity + _TICK * sliding,
        angle + _TICK * spin,
        spin + _TICK * turning,
    )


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
    for i in range(len(state)):
        ideal = _ideal(state[i], action[i, 0])
        for d in range(4):
            state[i, d] = (1 + parameters[i, d]) * ideal[d]
    for i in range(len(state)):  # apart, so that the CPU overlaps the episodes' physics
        for d in range(4):
            state[i, d] += constants[0] * normal(streams, i)
        cost[i] = -1.0
        if abs(state[i, 0]) > _TRACK or abs(state[i, 2]) > _TILT:
            status[i] = TERMINATED


@jit
def _score(
    delta: Floats, before: Floats, actions: Floats, after: Floats, factors: Floats
) -> Floats:
    gradient = np.zeros(4)
    for n in range(len(factors)):
        ideal = _ideal(before[n], actions[n, 0])
        for d in range(4):
            gradient[d] += factors[n] * (after[n, d] - (1 + delta[d]) * ideal[d]) * ideal[d]
    return gradient


class CartPole(Problem):
    settings: CartPoleSettings
    Settings = CartPoleSettings
    defaults: ClassVar[dict[str, Data]] = {
        "policy": {"kind": "neural"},
        "ambiguity": {"ranges": {name: [-width, width] for name, width in _WIDTHS.items()}},
        "method": {
            "iterations": 250,
            "episodes": 64,
            "block": 32,
            "optimiser": "adam",
            "step": 0.01,
            "discount_gradient": False,
            "select_every": 20,
            "adversary": {
                "gradient": "paired",
                "normalise": True,
                "step": 0.3,
                "count": 8,
                "steps": 1,
                "episodes": 4,
                "warmup": 60,
            },
        },
        "evaluation": {
            "horizon": 10000,
            "episodes": 1000,
            "search_episodes": 32,
            "starts": 3,
            "rounds": 3,
        },
    }
    step = staticmethod(_step)
    maximise = episodic = True
    success = "survive"
    level_direction = np.array([-1.0, 1.0, 1.0, -1.0])

    def __init__(self, settings: CartPoleSettings, ambiguity: ParameterAmbiguity) -> None:
        super().__init__(settings, ambiguity)
        self.spaces = Spaces(scale=[1.0] * 4, actions=[-_FORCE, _FORCE])
        self.parameters = dict.fromkeys(_WIDTHS, 0.0)
        self.constants = np.array([settings.noise], float)

    @property
    def has_score(self) -> bool:
        return bool(self.settings.noise > 0)

    def reset(self, parameters: Floats, streams: Streams) -> Floats:
        return np.column_stack([0.1 * uniforms(streams) - 0.05 for _ in range(4)])

    def score(
        self, parameters: Floats, before: Floats, actions: Floats, after: Floats, factors: Floats
    ) -> Floats:
        return _score(parameters, before, actions, after, factors) / float(self.settings.noise) ** 2
