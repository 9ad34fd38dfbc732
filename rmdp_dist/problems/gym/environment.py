"""A user's Gymnasium environment, with ranges for named parameters.

A row of the state is the flattened observation and then the index of the episode's environment.
"""

from typing import Any, ClassVar, Literal

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete, flatdim, flatten
from pydantic import Field

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.errors import InputError
from rmdp_dist.policies import Spaces
from rmdp_dist.problems.base import TERMINATED, TRUNCATED, Problem, ProblemSettings
from rmdp_dist.problems.gym.knobs import Knobs
from rmdp_dist.settings import Count, Data, Discount, Positive
from rmdp_dist.streams import Streams, uniforms
from rmdp_dist.transitions.ambiguity import ParameterAmbiguity


class EnvironmentSettings(ProblemSettings):
    env: str = Field(description="A Gymnasium id, or `module:name` of a class or function.")
    arguments: dict[str, Any] = Field({}, description="Constructor arguments.")
    refresh: str | None = Field(None, description="A method to call after setting attributes.")
    discount: Discount = Field(0.99, description="The discount factor in training.")
    horizon: Count | None = Field(  # type: ignore[assignment]
        None, description="The time limit; the registered one by default, or else 1000."
    )
    scale: list[Positive] | None = Field(None, description="A typical size for each observation.")
    success: Literal["survive", "terminate"] | None = Field(
        None, description="What counts as success in a stress test."
    )
    check: bool = Field(True, description="Refuse a parameter that changes no random episode.")


def _spaces(environment: Any, scale: list[float] | None) -> Spaces:
    try:
        size = flatdim(environment.observation_space)
    except (ValueError, NotImplementedError):
        raise InputError("problem.env: its observations do not flatten to a vector") from None
    if scale is not None and len(scale) != size:
        raise InputError(f"problem.scale: needs {size} numbers, one for each observation")
    scale, actions = scale or [1.0] * size, environment.action_space
    if isinstance(actions, Discrete):
        return Spaces(scale=scale, actions=list(range(actions.start, actions.start + actions.n)))
    if not isinstance(actions, Box):
        raise InputError(f"problem.env: its actions are {actions}; only Discrete and Box work")
    low, high = actions.low.ravel().astype(float), actions.high.ravel().astype(float)
    low = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high - 2, -1))
    high = np.where(np.isfinite(high), high, low + 2)
    return Spaces(scale=scale, low=low.tolist(), high=high.tolist())


class Environment(Problem):
    settings: EnvironmentSettings
    Settings = EnvironmentSettings
    defaults: ClassVar[dict[str, Data]] = {
        "policy": {"kind": "neural", "hidden": [64]},
        "method": {
            "iterations": 120,
            "episodes": 24,
            "block": 12,
            "optimiser": "adam",
            "step": 0.02,
            "baseline": "learned",
            "trace": 0.9,
            "discount_gradient": False,
            "select_every": 20,
            "adversary": {
                "gradient": "paired",
                "normalise": True,
                "step": 0.3,
                "count": 2,
                "steps": 1,
                "episodes": 2,
                "warmup": 30,
            },
        },
        "evaluation": {"episodes": 100, "search_episodes": 16, "starts": 2, "rounds": 2},
    }
    maximise = episodic = True

    def __init__(self, settings: EnvironmentSettings, ambiguity: ParameterAmbiguity) -> None:
        super().__init__(settings, ambiguity)
        if not ambiguity.ranges or ambiguity.set != "ranges":
            raise InputError("ambiguity.ranges: give a [low, high] for at least one parameter")
        self._knobs = Knobs(
            settings.env, settings.arguments, settings.refresh, list(ambiguity.ranges)
        )
        self._pool: list[Any] = []
        registered = gymnasium.registry.get(settings.env.rpartition(":")[2])
        self.horizon = settings.horizon or getattr(registered, "max_episode_steps", None) or 1000
        self.parameters, self.success = self._knobs.nominal, settings.success
        self.spaces = _spaces(self._knobs.sample, settings.scale)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.settings, self.ambiguity)

    def _observe(self, observation: Any) -> Any:
        space = self._knobs.sample.observation_space
        return np.ravel(observation) if isinstance(space, Box) else flatten(space, observation)

    def reset(self, parameters: Floats, streams: Streams) -> Floats:
        self._pool += [None] * (len(streams) - len(self._pool))
        state = np.empty((len(streams), self.spaces.observation_size + 1))
        for i, draw in enumerate(uniforms(streams)):
            self._pool[i] = self._knobs.configured(self._pool[i], parameters[i])
            state[i, :-1] = self._observe(self._pool[i].reset(seed=int(draw * 2**32))[0])
            state[i, -1] = i
        return state

    def step(
        self,
        state: Floats,
        action: Floats,
        parameters: Floats,
        constants: Floats,
        streams: Streams,
        cost: Floats,
        status: Ints,
    ) -> None:
        space = self._knobs.sample.action_space
        if self.spaces.continuous:
            moves = action.reshape(-1, *space.shape).clip(space.low, space.high).astype(space.dtype)
        else:
            moves = (action[:, 0].astype(int) + space.start).tolist()
        for i, slot in enumerate(state[:, -1].astype(int).tolist()):
            observation, reward, terminated, truncated, _ = self._pool[slot].step(moves[i])
            state[i, :-1], cost[i] = self._observe(observation), -reward
            if terminated or truncated:
                status[i] = TERMINATED if terminated else TRUNCATED

    def _random_episodes(self, values: Floats) -> Floats:
        environment, seen = self._knobs.configured(None, values.tolist()), []
        environment.action_space.seed(0)
        for seed in range(8):
            seen.append(self._observe(environment.reset(seed=seed)[0]).astype(float))
            for _ in range(min(self.horizon, 250)):
                observation, *outcome, _ = environment.step(environment.action_space.sample())
                seen.append(np.append(self._observe(observation), outcome))
                if outcome[1] or outcome[2]:
                    break
        environment.close()
        return np.concatenate(seen)

    def check(self) -> None:
        self._knobs.warn_of_stale_attributes()
        if not self.settings.check:
            return
        nominal = self.parameter_set.centre
        usual = self._random_episodes(nominal)
        if not np.array_equal(usual, self._random_episodes(nominal), equal_nan=True):
            raise InputError(
                "problem.env: one seed gave two different episodes; draw from self.np_random "
                "after super().reset(seed=seed), or set problem.check=false"
            )
        for i, (name, ends) in enumerate(self.ambiguity.ranges.items()):
            moved = (np.where(np.arange(len(nominal)) == i, end, nominal) for end in ends)
            if ends[0] < ends[1] and all(
                np.array_equal(usual, self._random_episodes(x)) for x in moved
            ):
                raise InputError(
                    f"ambiguity.ranges.{name}: setting it had no effect on 8 random episodes; if "
                    "other attributes derive from it set problem.refresh, or if its effect is "
                    "rare set problem.check=false"
                )
