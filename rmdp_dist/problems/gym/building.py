"""Building a user's environment from a Gymnasium id, a class or a function."""

import importlib
import inspect
import re
import sys
import warnings
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import gymnasium
from gymnasium import wrappers

from rmdp_dist.errors import InputError, RmdpWarning
from rmdp_dist.settings import import_object

_EXTRAS = {"mujoco": "mujoco", "imageio": "mujoco", "box2d": "box2d", "pygame": "box2d"}
_BOOKKEEPING = (
    wrappers.TimeLimit,
    wrappers.OrderEnforcing,
    wrappers.PassiveEnvChecker,
    wrappers.RecordEpisodeStatistics,
    gymnasium.ActionWrapper,
)
# Each normaliser, and the wrappers that do not care whether it is beneath them.
_NORMALISERS = {
    wrappers.NormalizeObservation: (*_BOOKKEEPING, gymnasium.RewardWrapper),
    wrappers.NormalizeReward: (*_BOOKKEEPING, gymnasium.ObservationWrapper),
}


def layers_of(environment: Any) -> list[Any]:
    """Return the simulator itself and then each wrapper around it."""
    found = [environment]
    while isinstance(found[0], gymnasium.Wrapper):
        found.insert(0, found[0].env)
    return found


def _is_running(layer: object) -> bool:
    return isinstance(layer, tuple(_NORMALISERS)) and getattr(layer, "update_running_mean", True)


@cache
def _quieten_mujoco() -> None:
    """MuJoCo would print a warning for each environment, and write a log file of its own."""
    sys.modules["mujoco"].set_mju_user_warning(
        cache(lambda text: warnings.warn(f"MuJoCo: {text}", RmdpWarning, stacklevel=1))
    )


class Builder:
    """Running normalisers are taken off: their statistics would differ from sampler to sampler."""

    def __init__(self, source: str, arguments: Mapping[str, object]) -> None:
        self._source, self.arguments, self.removed = source, dict(arguments), set[str]()
        self.function: Callable[..., object] | None = None
        if ":" in source and source.rpartition(":")[2].isidentifier():
            if not callable(found := import_object(source)):
                raise InputError(f"problem.env: {source} is neither a class nor a function")
            self.function = found
        try:
            self.sample = self.make({})
        except TypeError as error:
            if "argument" not in str(error):
                raise
            cause = str(error).partition(" was raised from")[0]
            raise InputError(f"problem.arguments: {cause}") from None
        if self.function is None:  # so that an id without a version is looked up only once
            self._source = "".join(source.rpartition(":")[:2]) + self.sample.unwrapped.spec.id

    def make(self, values: Mapping[str, object]) -> Any:
        """Build an environment, with ``values`` as further arguments."""
        arguments = {**self.arguments, **values}
        if "mujoco" in sys.modules:
            _quieten_mujoco()
        built = self.function(**arguments) if self.function else self._registered(arguments)
        if not all(hasattr(built, name) for name in ("reset", "step")):
            raise InputError(f"problem.env: {self._source} does not give a gymnasium.Env")
        for name in ("observation_space", "action_space"):
            if not isinstance(getattr(built, name, None), gymnasium.Space):
                raise InputError(f"problem.env: its {name} must come from gymnasium.spaces")
        if isinstance(built, gymnasium.vector.VectorEnv):
            raise InputError("problem.env: give one environment, not a vector of them")
        return self._without_normalisers(built)

    def _registered(self, arguments: dict[str, Any]) -> Any:
        try:  # the rollout applies the time limit
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*Using the latest versioned")
                if "mujoco" in str(
                    getattr(gymnasium.registry.get(self._source), "entry_point", "")
                ):
                    importlib.import_module("mujoco")
                    _quieten_mujoco()
                usual = {"max_episode_steps": -1, "disable_env_checker": True}
                return gymnasium.make(self._source, **{**usual, **arguments})
        except (gymnasium.error.Error, ImportError) as error:
            missing = isinstance(error, gymnasium.error.DependencyNotInstalled | ImportError)
            if missing and (word := re.search("|".join(_EXTRAS), str(error).lower())):
                raise InputError(
                    f"problem.env: {self._source} needs {word[0]}; install it with: "
                    f"pip install 'rmdp-dist[{_EXTRAS[word[0]]}]'"
                ) from None
            raise InputError(f"problem.env: {error}") from None

    def _without_normalisers(self, environment: Any) -> Any:
        kept, *outer = layers_of(environment)
        for index, layer in enumerate(outer):
            if not _is_running(layer):
                layer.env, kept = kept, layer
                continue
            kind = next(kind for kind in _NORMALISERS if isinstance(layer, kind))
            for above in outer[index + 1 :]:
                if not (isinstance(above, _NORMALISERS[kind]) or _is_running(above)):
                    raise InputError(
                        f"problem.env: {kind.__name__} keeps statistics that samplers cannot "
                        f"share, and {type(above).__name__} may rely on it; remove both, since "
                        "training normalises by itself"
                    )
            self.removed.add(kind.__name__)
        return kept

    @property
    def accepted(self) -> dict[str, object]:
        """The arguments that the class, the function or the id takes, with their values."""
        inner = layers_of(self.sample)[0]
        try:
            signature = inspect.signature(self.function or type(inner)).parameters
        except ValueError:
            signature = {}  # type: ignore[assignment]
        registered = {} if self.function else inner.spec.kwargs
        return {name: x.default for name, x in signature.items()} | registered | self.arguments

    @property
    def time_limit(self) -> int | None:
        """The limit of a `TimeLimit` wrapper, or else the registered one."""
        layers = layers_of(self.sample)
        limits = [
            getattr(x, "_max_episode_steps", None)
            for x in layers
            if isinstance(x, wrappers.TimeLimit)
        ]
        if not limits and self.function is None:
            limits = [gymnasium.spec(layers[0].spec.id).max_episode_steps]
        return min(filter(None, limits), default=None)
