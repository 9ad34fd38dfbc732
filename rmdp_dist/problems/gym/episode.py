"""One episode of a Gymnasium environment, with its answers checked and put in one form."""

import contextlib
import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces as gym_spaces

from rmdp_dist.arrays import Floats
from rmdp_dist.errors import RmdpError, SimulatorError, users_failure
from rmdp_dist.policies import Spaces
from rmdp_dist.policies.layouts import ActionCodec
from rmdp_dist.problems.episodes import RUNNING, TERMINATED, TRUNCATED, Episode
from rmdp_dist.problems.gym.building import layers_of
from rmdp_dist.problems.gym.knobs import Contents, Knobs

_MASK_METHODS, _MASK_KEYS = ("action_masks", "action_mask"), ("action_mask", "action_masks")
MaskOf = Callable[[Any, Mapping[str, Any]], Any]  # from an observation and its info


def reset(environment: Any, seed: int) -> tuple[Any, Mapping[str, Any]]:
    """Return the observation and the info, also from the older ``reset`` that has no seed."""
    try:
        first = environment.reset(seed=seed)
    except TypeError:
        inner = layers_of(environment)[0]
        taken = inspect.signature(inner.reset).parameters
        if "seed" in taken and ("options" in taken or inner is environment):
            raise
        if callable(getattr(inner, "seed", None)):
            inner.seed(seed)
        else:
            inner.np_random = np.random.default_rng(seed)
        first = _reset_beneath(environment, {"seed": seed} if "seed" in taken else {})
    paired = isinstance(first, tuple) and len(first) == 2 and isinstance(first[1], Mapping)
    return first if paired else (first, {})


def _reset_beneath(environment: Any, arguments: dict[str, int]) -> Any:
    """Wrappers pass on arguments that an older ``reset`` lacks, so drop those beneath them."""
    inner = layers_of(environment)[0]
    usual = inner.reset
    inner.reset = lambda **_: usual(**arguments)
    try:
        return environment.reset()
    finally:
        del inner.reset


def mask_source(environment: Any, observation: Any, info: Mapping[str, Any]) -> MaskOf | None:
    """Find the legal actions: in a method, in the info, or in a key of the observation."""
    for layer in reversed(layers_of(environment)):
        for name in _MASK_METHODS:
            if callable(method := getattr(layer, name, None)) and _takes_nothing(method):
                return lambda observation, info: method()
    for key in _MASK_KEYS:
        if key in info:
            return lambda observation, info: info[key]
        if isinstance(observation, Mapping) and key in observation:
            return lambda observation, info: observation[key]
    return None


def _takes_nothing(method: Callable[..., object]) -> bool:
    return all(x.default is not x.empty for x in inspect.signature(method).parameters.values())


class GymEpisode(Episode):
    """Any failure is raised as `SimulatorError`, with the parameters at which it happened."""

    def __init__(
        self,
        knobs: Knobs,
        spaces: Spaces,
        codec: ActionCodec,
        point: Mapping[str, float],
        seed: int,
        ended: "GymEpisode | None",
    ) -> None:
        self.point, self._knobs, self._decode, self._time = point, knobs, codec.decode, 0
        self.row, self._size = np.zeros(spaces.row_size), spaces.observation_size
        self._observation, self._zeros = self.row[: self._size], np.zeros(self._size)
        self._space = knobs.builder.sample.observation_space
        self._is_box, self._counts = isinstance(self._space, gym_spaces.Box), spaces.counts
        self._contents: Contents = knobs.contents(list(point.values()))
        try:
            self.environment: Any = self._configured(ended)
            with knobs.holding(self.environment, self._contents):
                observation, info = reset(self.environment, seed)
                self._mask_of = (
                    mask_source(self.environment, observation, info) if spaces.masked else None
                )
                self._see(observation, info, RUNNING)
        except Exception as error:
            raise self._failure(error) from None

    def _configured(self, ended: "GymEpisode | None") -> Any:
        knobs = self._knobs
        if ended and not knobs.carries_state and (ended.point == self.point or not knobs.rebuilds):
            knobs.set(ended.environment, self._contents)
            return ended.environment
        if ended:
            ended.close()
        return knobs.built(self._contents)

    def close(self) -> None:
        with contextlib.suppress(AttributeError):
            self.environment.close()

    def _failure(self, error: Exception) -> SimulatorError:
        place = ", ".join(f"{name}={value:.6g}" for name, value in self.point.items())
        when = f"in step {self._time}" if self._time else "as an episode began"
        cause = str(error) if isinstance(error, RmdpError) else users_failure(error)
        return SimulatorError(f"the simulator failed {when}{place and ' at '}{place}: {cause}")

    def _see(self, observation: Any, info: Mapping[str, Any], status: int) -> None:
        if not (
            self._is_box and type(observation) is np.ndarray and observation.shape == (self._size,)
        ):
            self._observation[:] = self._flat(observation)
        else:
            self._observation[:] = observation
        if self._observation.dot(self._zeros):  # NaN unless all are finite
            entry = int(np.isfinite(self._observation).argmin())
            raise SimulatorError(f"entry {entry} of its observation is {self._observation[entry]}")
        if self._mask_of and status == RUNNING:
            self.row[self._size :] = self._mask(self._mask_of(observation, info))

    def _flat(self, observation: Any) -> Any:
        try:
            if (
                isinstance(self._space, gym_spaces.Discrete)
                and not self._space.start <= observation < self._space.start + self._space.n
            ):
                raise IndexError
            flat = (
                np.ravel(observation).astype(float)
                if self._is_box
                else gym_spaces.flatten(self._space, observation)
            )
        except (ValueError, TypeError, LookupError, AssertionError):
            raise SimulatorError(
                f"its observation {observation!r:.80} is not in {self._space!r:.200}"
            ) from None
        if len(flat) != self._size:
            raise SimulatorError(
                f"its observation has {len(flat)} entries, but observation_space has {self._size}"
            )
        return flat

    def _mask(self, given: Any) -> Floats:
        parts = given if isinstance(given, tuple | list) else [given]
        mask = np.concatenate([np.ravel(part) for part in parts]).astype(bool).astype(float)
        if len(mask) != sum(self._counts):
            raise SimulatorError(
                f"its action mask has {len(mask)} entries for {sum(self._counts)} actions"
            )
        if not np.add.reduceat(mask, np.cumsum([0, *self._counts[:-1]])).all():
            raise SimulatorError("its action mask allows no action")
        return mask

    def _step(self, action: Floats) -> tuple[float, int]:
        answer = self.environment.step(self._decode(action))
        if len(answer) == 5:
            observation, reward, terminated, truncated, info = answer
        elif len(answer) == 4:
            observation, reward, done, info = answer
            truncated = done and bool((info or {}).get("TimeLimit.truncated"))
            terminated = done and not truncated
        else:
            raise SimulatorError(
                "step must return observation, reward, terminated, truncated and info"
            )
        if not isinstance(reward, float):
            if np.size(reward) != 1 or np.asarray(reward).dtype.kind not in "biuf":
                raise SimulatorError(f"its reward is {reward!r:.60}, not one number")
            reward = float(np.asarray(reward).item())
        if not math.isfinite(reward):
            raise SimulatorError(f"its reward is {reward}, which is not finite")
        status = TERMINATED if terminated else TRUNCATED if truncated else RUNNING
        self._see(observation, info, status)
        return -reward, status

    def step(self, action: Floats) -> tuple[float, int]:
        self._time += 1
        try:
            if not self._knobs.shares:
                return self._step(action)
            with self._knobs.holding(self.environment, self._contents):
                return self._step(action)
        except Exception as error:
            raise self._failure(error) from None
