"""Finding where a named parameter lives in a simulator, and how a new value can reach it."""

import contextlib
import inspect
import itertools
import sys
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any

import numpy as np

from rmdp_dist.errors import InputError, suggestion
from rmdp_dist.problems.gym import paths
from rmdp_dist.problems.gym.building import Builder, layers_of
from rmdp_dist.problems.gym.hooks import Hook, argument_hooks, attribute_hooks
from rmdp_dist.transitions.ambiguity import Span


@dataclass(frozen=True)
class Knob:
    """One parameter. Its place may hold several numbers, which then share its value."""

    name: str
    path: paths.Path
    original: np.ndarray
    span: Span
    direct: bool = False  # an argument of what the spec names
    hook: Hook | None = None
    layer: int = 0  # 0 is the simulator, and the wrappers count outwards
    constant_of: type | ModuleType | None = None
    shared: bool = False  # every environment in the process holds the same one
    integer: bool = False
    namesakes: tuple[str, ...] = ()  # the wrappers that hold another value of this name

    @property
    def is_argument(self) -> bool:
        return self.direct or (self.hook is not None and self.hook.is_argument)

    @property
    def uniform(self) -> bool:
        return bool((self.original == self.original.flat[0]).all())

    @property
    def scales(self) -> bool:
        """Whether the parameter is itself the factor, as it is for unequal numbers or for 0."""
        return self.span.factor is not None and not (self.uniform and self.original.flat[0])

    @property
    def nominal(self) -> float:
        if self.scales:
            return 1.0
        return float(self.original.flat[0] if self.uniform else self.original.mean())

    def content(self, value: float) -> np.ndarray:
        """Return what its place should hold. The nominal value leaves it as it was."""
        if value == self.nominal:
            return self.original if self.integer else self.original.astype(float)
        full = self.original * value if self.scales else np.full(self.original.shape, value)
        return np.rint(full).astype(self.original.dtype) if self.integer else full

    def holder(self, environment: object) -> Any:
        return self.constant_of or layers_of(environment)[self.layer]

    def set(self, environment: object, content: np.ndarray) -> None:
        paths.assigned(self.holder(environment), self.path, content)


def _is_shared(first: list[Any], second: list[Any]) -> bool:
    """Compare the objects along a path in two environments."""
    return any(
        np.shares_memory(a, b)
        if isinstance(a, np.ndarray)
        else a is b and not isinstance(a, int | float | tuple | np.generic)
        for a, b in zip(first, second, strict=True)
    )


def _class_holding(layer: object, name: str) -> type | None:
    if name in getattr(layer, "__dict__", {}):
        return None
    owner = next((owner for owner in type(layer).__mro__ if name in vars(owner)), None)
    return owner if owner and not inspect.isdatadescriptor(vars(owner)[name]) else None


def _hooked(knob: Knob, builder: Builder) -> tuple[Hook, np.ndarray] | None:
    """Prefer the outermost constructor that takes the value, and then the innermost attribute."""
    holders = [knob.holder(builder.sample)]
    with contextlib.suppress(InputError):
        for step in knob.path[:-1]:
            holders.append(paths.child(holders[-1], step))
    depths = range(len(holders))
    for depth, hook in itertools.chain(
        ((k, hook) for k in depths for hook in argument_hooks(holders[k], knob.path[k:])),
        ((k, hook) for k in depths[::-1] for hook in attribute_hooks(holders[k], knob.path[k:])),
    ):

        def build(depth: int = depth) -> object:
            return paths.along(knob.holder(builder.make({})), knob.path[:depth])[-1]

        if found := hook.located(build):
            return found
    return None


def _holders(builder: Builder, first: str) -> list[tuple[int, type | ModuleType | None]]:
    """List the places that have the path's first name: the layers, and then their modules."""
    layers = layers_of(builder.sample)
    modules = [sys.modules.get(owner.__module__) for owner in type(layers[0]).__mro__]
    return [
        *(
            (index, _class_holding(layer, first))
            for index, layer in enumerate(layers)
            if first in dir(layer) or any(argument_hooks(layer, (first,)))
        ),
        *((0, module) for module in modules if module and first in vars(module)),
    ]


def find_knob(name: str, span: Span, builder: Builder) -> Knob | None:
    """Return None if nothing in the simulator has the path's first name."""
    path, accepted = paths.parse(name), builder.accepted
    if (value := paths.numbers_at(accepted.get(first := str(path[0])), path[1:])) is not None:
        return Knob(name, path, value, span, direct=True)
    if not (holders := _holders(builder, first)):
        return None
    layer, constant_of = holders[0]
    others = [x for x in layers_of(builder.sample)[layer + 1 :] if first in vars(x)]
    namesakes = tuple(type(other).__name__ for other in others)
    knob = Knob(name, path, np.zeros(()), span, layer=layer, namesakes=namesakes)
    hook, value = (None if isinstance(constant_of, ModuleType) else _hooked(knob, builder)) or (
        None,
        None,
    )
    if hook and value is not None and hook.is_argument:
        return replace(knob, original=value, hook=hook)
    knob = replace(knob, hook=hook, constant_of=constant_of)
    objects = paths.along(knob.holder(builder.sample), path)
    if (value := paths.numbers_at(objects[-1], ())) is None:
        raise InputError(f"its value is {objects[-1]!r:.60}, not a number")
    if first in accepted and len(path) == 1:  # its default is None, and the constructor chooses
        return Knob(name, path, value, span, direct=True)
    shared = _is_shared(objects, paths.along(knob.holder(builder.make({})), path))
    return replace(knob, original=value, shared=shared)


def unknown(name: str, builder: Builder, others: list[str]) -> InputError:
    layers = layers_of(builder.sample)
    known = [
        *builder.accepted,
        *(key for layer in layers for key in getattr(layer, "__dict__", {})),
    ]
    public = [key for key in dict.fromkeys(known + others) if not key.startswith("_")]
    return InputError(
        f"{type(layers[0]).__name__} has no such attribute or constructor argument; "
        f"{suggestion(paths.parse(name)[0], public)}"
    )
