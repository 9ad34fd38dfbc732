"""Everything that is baked into a function's machine code: its callees, and the constants read."""

import enum
import functools
import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import numpy as np

from rmdp_dist.compiled.internals import python_body

Function = Callable[..., object]

BODIES: dict[Function, dict[str, Function]] = {}  # of each generic function, by tuple class
_sources: dict[Function, str] = {}
_LIBRARIES = ("builtins", "llvmlite", "math", "numba", "numpy", "scipy")


@functools.cache
def _file_digest(path: str, changed: int, size: int) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def remember_source(function: Function) -> str:
    """Digest a function's file as it is imported, since a later edit is not what runs."""
    if function not in _sources:
        status = Path(path := function.__code__.co_filename).stat()
        _sources[function] = _file_digest(path, status.st_mtime_ns, status.st_size)
    return _sources[function]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _constant(value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, tuple):
        return f"{getattr(value, '_fields', '')}({', '.join(map(_constant, value))})"
    if isinstance(value, enum.EnumMeta):
        return repr(dict(value.__members__))
    if isinstance(value, type):
        return f"{value.__name__}{getattr(value, '_fields', '')}"
    plain = int | float | complex | str | bytes | np.generic | np.dtype | enum.Enum | None
    return repr(value) if isinstance(value, plain) else ""


def _read_by(function: FunctionType) -> Iterator[object]:
    """Yield the globals that a function names, and those of their attributes that it names."""
    names = list(dict.fromkeys(_names(function.__code__)))
    yield from function.__defaults__ or ()
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    scopes, seen = [function.__globals__], set[ModuleType]()
    for scope in scopes:
        for value in (scope[name] for name in names if name in scope):
            if not isinstance(value, ModuleType):
                yield value
            elif value not in seen and value.__name__.partition(".")[0] not in _LIBRARIES:
                seen.add(value)
                scopes.append(vars(value))


def dependencies(function: Function, signature: str) -> list[str]:
    """Describe all that the form of ``function`` for ``signature`` was compiled from."""
    found, functions = [], [function]
    for current in functions:
        assert isinstance(current, FunctionType)
        found.append(remember_source(current))
        called = [body for owner, body in BODIES.get(current, {}).items() if owner in signature]
        for value in map(python_body, _read_by(current)):
            if not isinstance(value, FunctionType):
                found.append(_constant(value))
            elif value.__module__.partition(".")[0] not in _LIBRARIES:
                called.append(value)
        functions += [item for item in dict.fromkeys(called) if item not in functions]
    return found
