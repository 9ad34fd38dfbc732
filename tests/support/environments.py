"""Simulators and networks as users might write them."""

import gymnasium
import numpy as np


class Slide(gymnasium.Env):
    """Push a point towards 0 against a wind."""

    observation_space = gymnasium.spaces.Box(-np.inf, np.inf, (1,))
    action_space = gymnasium.spaces.Box(-1, 1, (1,))

    def __init__(self, wind=0.0, fail_above=np.inf):
        self._wind, self._fail_above = wind, fail_above
        self.mass, self.colour = 1.0, 3.0
        self.mobility = 1 / self.mass

    def update(self):
        self.mobility = 1 / self.mass

    def reset(self, seed=None, options=None):
        super().reset(seed=seed)
        self.position = self.np_random.normal(size=1)
        return self.position, {}

    def step(self, action):
        if self._wind > self._fail_above:
            raise ZeroDivisionError("the wind blew the point away")
        self.position = self.position + self.mobility * action + self._wind
        return self.position, -float(self.position[0] ** 2), False, False, {}


class Fuse(gymnasium.Env):
    """It blows with probability heat * load / 50, whatever is done."""

    observation_space, action_space = Slide.observation_space, Slide.action_space
    heat = load = 0.5

    def reset(self, seed=None, options=None):
        super().reset(seed=seed)
        return np.zeros(1), {}

    def step(self, action):
        blown = self.np_random.random() < self.heat * self.load / 50
        return np.zeros(1), -float(blown), True, False, {}


class Measured(gymnasium.Wrapper):
    """`Slide`, with its position and its reward in another unit."""

    def __init__(self, wind=0.0, unit=1.0):
        super().__init__(Slide(wind))
        self._unit = unit

    def reset(self, **options):
        return self.env.reset(**options)[0] * self._unit, {}

    def step(self, action):
        position, reward, *rest = self.env.step(action)
        return position * self._unit, reward * self._unit, *rest


class Still(gymnasium.Env):
    """Nothing moves, and each step pays `pay`."""

    observation_space, action_space = Slide.observation_space, Slide.action_space

    def reset(self, seed=None, options=None):
        super().reset(seed=seed)
        return np.zeros(1), {}

    def step(self, action):
        return np.zeros(1), self.pay(action), False, False, {}


class Guess(Still):
    u = 0.5

    def pay(self, action):
        return -((float(action[0]) - self.u**4) ** 2)


class Tolls(Still):
    def __init__(self):
        self.tolls = np.full(10, 0.5)

    def pay(self, action):
        return float(self.tolls[1::2].sum() - self.tolls[::2].sum())


def gated_network(inputs, outputs, width=8):
    from torch import nn

    return nn.Sequential(
        nn.Linear(inputs, 2 * width), nn.GLU(), nn.LayerNorm(width), nn.Linear(width, outputs)
    )
