"""A user's Gymnasium environment, with ranges for named parameters."""

import contextlib
from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar, Literal

import gymnasium
import numpy as np
from pydantic import Field

from rmdp_dist.arrays import Floats
from rmdp_dist.errors import InputError, RmdpError, SimulatorError, users_failure
from rmdp_dist.mirror.regions import Box, ParameterSet
from rmdp_dist.policies.layouts import ActionCodec, continuous_entries, spaces_of
from rmdp_dist.problems.base import EpisodeProblem, ProblemSettings
from rmdp_dist.problems.episodes import Episode
from rmdp_dist.problems.gym import checks
from rmdp_dist.problems.gym.building import Builder
from rmdp_dist.problems.gym.disturbances import Disturbed
from rmdp_dist.problems.gym.episode import GymEpisode, mask_source, reset
from rmdp_dist.problems.gym.knobs import Knobs
from rmdp_dist.settings import Count, Data, Discount, Positive
from rmdp_dist.streams import Streams, uniforms
from rmdp_dist.transitions.ambiguity import ParameterAmbiguity


class EnvironmentSettings(ProblemSettings):
    env: str = Field(description="A Gymnasium id, or `module:name` of a class or function.")
    arguments: Data = Field({}, description="Constructor arguments.")
    refresh: str | None = Field(None, description="A method to call after setting attributes.")
    discount: Discount | None = Field(  # type: ignore[assignment]
        None, description="In training. `clipped` chooses it from the horizon; others use 0.99."
    )
    horizon: Count | None = Field(  # type: ignore[assignment]
        None, description="The time limit; the simulator's own by default, or else 1000."
    )
    scale: list[Positive] | None = Field(None, description="A typical size for each observation.")
    success: Literal["survive", "terminate"] | None = Field(
        None, description="What counts as success in a stress test."
    )
    check: bool = Field(True, description="Try random episodes first, and refuse what they expose.")


@contextlib.contextmanager
def as_bad_input() -> Iterator[None]:
    """A simulator that fails before training begins is bad input."""
    try:
        with np.errstate(invalid="ignore"):
            yield
    except SimulatorError as error:
        raise InputError(f"problem.env: {error}") from None
    except RmdpError:
        raise
    except Exception as error:
        raise InputError(f"problem.env: {users_failure(error)}") from None


class Environment(EpisodeProblem):
    settings: EnvironmentSettings
    Settings = EnvironmentSettings
    # For the updates on whole episodes. `spec/defaults.py` has those of the clipped update.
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
    maximise = episodic = prefers_clipped = True

    def __init__(self, settings: EnvironmentSettings, ambiguity: ParameterAmbiguity) -> None:
        super().__init__(settings, ambiguity)
        if ambiguity.set != "ranges":
            raise InputError("ambiguity.ranges: give a [low, high] for at least one parameter")
        self.free_discount, self.success = settings.discount is None, settings.success
        self.discount = 0.99 if settings.discount is None else settings.discount
        with as_bad_input():
            builder = Builder(settings.env, settings.arguments)
            self.left_out = builder.removed
            self.knobs = Knobs(builder, ambiguity.spans, settings.refresh)
            held = {knob.name: knob.nominal for knob in self.knobs.all}
            self.parameters = {name: held.get(name, 0.0) for name in ambiguity.ranges}
            self._disturbances = [name for name in ambiguity.ranges if name not in held]
            self._describe_spaces(builder.make({}))
            checks.settle_integers(self, self.knobs)
            with contextlib.suppress(SimulatorError):  # `check` or training reports it
                checks.settle_reuse(self, self.knobs)
            limit = settings.horizon or builder.time_limit
            self.horizon, self.assumed_horizon = limit or checks.natural_horizon(self), not limit

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (
            self.settings.model_copy(update={"horizon": self.horizon}),
            self.ambiguity,
        )

    def _describe_spaces(self, environment: gymnasium.Env) -> None:
        masked = mask_source(environment, *reset(environment, 0)) is not None
        observed, acting = environment.observation_space, environment.action_space
        self.spaces = spaces_of(observed, acting, self.settings.scale, masked)
        self._codec, self._noisy = ActionCodec(acting), continuous_entries(observed)
        if "observation_noise" in self._disturbances and not self._noisy.any():
            raise InputError("ambiguity.ranges.observation_noise: no observation is continuous")
        if "action_delay" in self._disturbances and self.spaces.masked:
            raise InputError(
                "ambiguity.ranges.action_delay: a late action could break the action mask"
            )

    @cached_property
    def nominal(self) -> Floats:
        return np.array(list(self.parameters.values()), float)

    @property
    def _whole(self) -> list[bool]:
        whole = {knob.name for knob in self.knobs.all if knob.integer and not knob.scales}
        whole |= {name for name in self._disturbances if name.endswith("delay")}
        return [name in whole for name in self.parameters]

    @cached_property
    def parameter_set(self) -> ParameterSet:
        spans, nominal = self.ambiguity.spans, self.nominal
        ends = np.array([spans[name].around(x) for name, x in self.parameters.items()]).reshape(
            -1, 2
        )
        lower, upper = Box(nominal, *ends.T.copy()).scaled(self.ambiguity.radius).bounds
        lower, upper = (
            np.where(self._whole, np.ceil(lower), lower),
            np.where(self._whole, np.floor(upper), upper),
        )
        for name, low, high in zip(self.parameters, lower, upper, strict=True):
            if low > high:
                raise InputError(
                    f"ambiguity.ranges.{name}: it is an integer, and its range holds none"
                )
            if name in self._disturbances and (low < 0 or spans[name].factor):
                raise InputError(
                    f"ambiguity.ranges.{name}: needs a range [low, high] of at least 0"
                )
        return Box(nominal.clip(lower, upper), lower, upper)

    def as_run(self, point: Floats) -> Floats:
        return np.where(self._whole, np.rint(point), point)

    def begin(self, parameters: Floats, stream: Streams, ended: Episode | None = None) -> Episode:
        seed = int(uniforms(stream)[0] * 2**32)
        point = self.named(parameters)
        earlier = ended.inner if isinstance(ended, Disturbed) else ended
        assert earlier is None or isinstance(earlier, GymEpisode)
        episode = GymEpisode(self.knobs, self.spaces, self._codec, point, seed, earlier)
        if not self._disturbances:
            return episode
        values = {name: point[name] for name in self._disturbances}
        return Disturbed(episode, self.spaces, self._noisy, values, seed + 1)

    def check(self) -> None:
        with as_bad_input():
            if self.settings.check:
                checks.check_behaviour(self, self.knobs)
            checks.warn_of_choices(self, self.knobs)
