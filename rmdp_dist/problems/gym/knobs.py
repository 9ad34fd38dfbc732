"""Setting the named parameters of a Gymnasium environment."""

import ast
import functools
import inspect
import numbers
import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import gymnasium
from gymnasium.envs.classic_control import CartPoleEnv

from rmdp_dist.arrays import Floats
from rmdp_dist.errors import InputError, RmdpWarning, suggestion
from rmdp_dist.settings import import_object


def _refresh_cartpole(inner: Any) -> None:
    inner.total_mass = inner.masspole + inner.masscart
    inner.polemass_length = inner.masspole * inner.length


def _derived_from(owner: type, name: str) -> list[str]:
    """List the attributes that a constructor computes from the attribute ``name``."""
    found = []
    for base in owner.__mro__:
        try:
            tree = ast.parse(textwrap.dedent(inspect.getsource(vars(base)["__init__"])))
        except (KeyError, OSError, TypeError, SyntaxError):
            continue
        for node in ast.walk(tree):
            if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Attribute):
                used = {ast.unparse(part) for part in ast.walk(node.value)}
                if f"self.{name}" in used and node.targets[0].attr != name:
                    found.append(node.targets[0].attr)
    return found


class Knobs:
    """Builds environments with given values. A name is a constructor argument if one exists,
    since the constructor then derives what depends on it, and otherwise an attribute."""

    def __init__(
        self, source: str, arguments: Mapping[str, Any], refresh: str | None, names: Sequence[str]
    ) -> None:
        self._source, self._arguments, self._refresh = source, dict(arguments), refresh
        try:
            self.sample = self._make({})
        except TypeError as error:
            if "argument" not in str(error):
                raise
            raise InputError(
                f"problem.arguments: {str(error).partition(' was raised from')[0]}"
            ) from None
        inner = self.sample.unwrapped
        builder = self._builder() if self._is_import_path else type(inner)
        signature = inspect.signature(builder).parameters
        given = {**(self.sample.spec.kwargs if self.sample.spec else {}), **arguments}
        self._constructor = [name for name in names if name in signature or name in given]
        defaults = {name: item.default for name, item in signature.items()}
        self.nominal = {name: self._read(name, {**defaults, **given}) for name in names}
        if refresh and not callable(getattr(inner, refresh, None)):
            raise InputError(f"problem.refresh: {type(inner).__name__} has no method {refresh!r}")

    @property
    def _is_import_path(self) -> bool:
        return ":" in self._source and self._source.rpartition(":")[2].isidentifier()

    def _builder(self) -> Callable[..., object]:
        if not callable(builder := import_object(self._source)):
            raise InputError(f"problem.env: {self._source} is neither a class nor a function")
        return builder

    def _make(self, values: Mapping[str, float]) -> Any:
        arguments = {**self._arguments, **values}
        if self._is_import_path:
            built = self._builder()(**arguments)
            if not isinstance(built, gymnasium.Env):
                raise InputError(f"problem.env: {self._source} does not give a gymnasium.Env")
            return built
        try:  # the rollout applies the time limit
            return gymnasium.make(
                self._source, max_episode_steps=-1, disable_env_checker=True, **arguments
            )
        except gymnasium.error.Error as error:
            raise InputError(f"problem.env: {error}") from None

    def _read(self, name: str, arguments: Mapping[str, Any]) -> float:
        inner, place = self.sample.unwrapped, f"ambiguity.ranges.{name}"
        value = arguments.get(name)
        if not isinstance(value, numbers.Real):
            try:
                value = functools.reduce(getattr, name.split("."), inner)
            except AttributeError:
                known = [key for key, item in vars(inner).items() if isinstance(item, numbers.Real)]
                raise InputError(
                    f"{place}: {type(inner).__name__} has no such attribute or constructor "
                    f"argument; {suggestion(name, known)}"
                ) from None
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise InputError(f"{place}: its value is {value!r}, not a number")
        return float(value)

    def _refresher(self, inner: Any) -> Callable[[], None] | None:
        if self._refresh:
            return getattr(inner, self._refresh)
        return (
            functools.partial(_refresh_cartpole, inner) if isinstance(inner, CartPoleEnv) else None
        )

    def configured(self, reusable: Any, values: Sequence[float] | Floats) -> Any:
        """Return an environment with these values: ``reusable`` if attributes are enough."""
        named = dict(zip(self.nominal, map(float, values), strict=True))
        if reusable is None or self._constructor:
            if reusable is not None:
                reusable.close()
            reusable = self._make({name: named.pop(name) for name in self._constructor})
        for name, value in named.items():
            *path, last = name.split(".")
            setattr(functools.reduce(getattr, path, reusable.unwrapped), last, value)
        if refresh := self._refresher(reusable.unwrapped):
            refresh()
        return reusable

    def warn_of_stale_attributes(self) -> None:
        inner = self.sample.unwrapped
        if self._refresher(inner):
            return
        for name in self.nominal.keys() - self._constructor:
            if derived := _derived_from(type(inner), name):
                warnings.warn(
                    f"{type(inner).__name__} computes {', '.join(derived)} from {name} once, so "
                    "they will not follow it; name a method that updates them in problem.refresh",
                    RmdpWarning,
                    stacklevel=2,
                )
