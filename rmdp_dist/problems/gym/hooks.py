"""Giving a constructor another value, so that all that it derives follows.

The constructor may be far from anything that we call: a parent class's, a wrapper's, or a part's.
So while an environment is built, the class that takes the value is patched.
"""

import contextlib
import functools
import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rmdp_dist.problems.gym import paths

Change = Callable[[object, Any], Any]  # from an instance and its value to the value to use


@dataclass(frozen=True)
class Hook:
    """The argument or attribute ``name`` of the ``ordinal``-th ``owner`` that is built."""

    owner: Any
    name: str
    rest: paths.Path  # from that value on to the parameter
    is_argument: bool
    ordinal: int = 0

    @contextlib.contextmanager
    def _patched(self, change: Change) -> Iterator[None]:
        method = "__init__" if self.is_argument else "__setattr__"
        own, usual = vars(self.owner).get(method), getattr(self.owner, method)

        @functools.wraps(usual)
        def construct(instance: object, *arguments: object, **named: object) -> None:
            bound = inspect.signature(usual).bind(instance, *arguments, **named)
            bound.apply_defaults()
            bound.arguments[self.name] = change(instance, bound.arguments[self.name])
            usual(*bound.args, **bound.kwargs)

        def store(instance: object, name: str, value: object) -> None:
            usual(instance, name, change(instance, value) if name == self.name else value)

        setattr(self.owner, method, construct if self.is_argument else store)
        try:
            yield
        finally:
            delattr(self.owner, method) if own is None else setattr(self.owner, method, own)

    def _watching(
        self, seen: dict[int, tuple[object, Any]], change: Callable[[Any], Any]
    ) -> contextlib.AbstractContextManager[None]:
        def pass_on(instance: object, value: Any) -> Any:
            seen[id(instance)] = instance, value
            return change(value) if list(seen).index(id(instance)) == self.ordinal else value

        return self._patched(pass_on)

    def giving(self, value: np.ndarray) -> contextlib.AbstractContextManager[None]:
        """Make the environment that is built in the block take ``value``."""
        assign = paths.assigned_in_a_copy if self.is_argument else paths.assigned

        def change(old: Any) -> Any:
            fits = paths.numbers_at(old, self.rest) is not None
            return assign(old, self.rest, value) if fits else old

        return self._watching({}, change)

    def located(self, build: Callable[[], object]) -> tuple["Hook", np.ndarray] | None:
        """Return the hook for the instance that ``build`` returns, and its value, if it has one."""
        with self._watching(seen := dict[int, tuple[object, Any]](), lambda value: value):
            wanted = build()
        if id(wanted) not in seen:
            return None
        value = paths.numbers_at(seen[id(wanted)][1], self.rest)
        return (
            None if value is None else (replace(self, ordinal=list(seen).index(id(wanted))), value)
        )


def argument_hooks(holder: object, path: paths.Path) -> Iterator[Hook]:
    """Yield a hook for each of the holder's constructors that takes the path's first name."""
    for owner in type(holder).__mro__:
        constructor = vars(owner).get("__init__")
        if isinstance(name := path[0], str) and inspect.isfunction(constructor):
            found = inspect.signature(constructor).parameters.get(name)
            if found and found.kind not in (found.VAR_KEYWORD, found.VAR_POSITIONAL):
                yield Hook(owner, name, path[1:], is_argument=True)


def attribute_hooks(holder: object, path: paths.Path) -> Iterator[Hook]:
    """Yield a hook on the attribute that the path begins with, if Python code builds its holder."""
    if isinstance(name := path[0], str) and inspect.isfunction(type(holder).__init__):
        yield Hook(type(holder), name, path[1:], is_argument=False)
