"""Choosing a class by a registered name or an import path, and importing it only then."""

import importlib
import importlib.util
from collections.abc import Mapping
from typing import Generic, TypeVar, cast

from rmdp_dist.errors import InputError, suggestion

T = TypeVar("T")


def import_object(path: str) -> object:
    """Return the object that ``package.module:name`` names."""
    module_name, _, name = path.partition(":")
    if not all(part.isidentifier() for part in [*module_name.split("."), name]):
        raise InputError(f"{path!r} is not an import path of the form module:name")
    try:
        module = importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        raise InputError(f"cannot import {path!r}: {error}") from None
    if not hasattr(module, name):
        public = [item for item in dir(module) if not item.startswith("_")]
        raise InputError(f"module {module_name!r} has no {name!r}; {suggestion(name, public)}")
    return getattr(module, name)


class Registry(dict[str, str], Generic[T]):
    """Maps each kind's name to the ``module:name`` of its subclass of ``base``."""

    def __init__(self, base: type, paths: Mapping[str, str]) -> None:
        super().__init__(paths)
        self.base = base

    def find(self, kind: object) -> type[T]:
        """Return the class that a registered name, or any import path, stands for."""
        if not isinstance(kind, str) or not (kind in self or ":" in kind):
            raise InputError(f"unknown kind {kind!r}; {suggestion(kind, self)}")
        found, base = import_object(self.get(kind, kind)), self.base
        if not (isinstance(found, type) and issubclass(found, base)):
            raise InputError(f"{kind!r} is not a subclass of {base.__module__}.{base.__name__}")
        return cast(type[T], found)


def require_extra(module: str, extra: str, purpose: str) -> None:
    """Refuse, with the command that installs it, if an optional library is missing."""
    if importlib.util.find_spec(module) is None:
        raise InputError(
            f"{purpose} needs {module}; install it with: pip install 'rmdp-dist[{extra}]'"
        )
