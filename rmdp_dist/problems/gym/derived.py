"""Finding what a simulator computes from a parameter only once, and would leave out of date."""

import ast
import inspect
import numbers
import textwrap
from collections.abc import Iterator, Mapping
from types import ModuleType
from typing import Any

import gymnasium
import numpy as np


def contents(value: object, place: str = "", depth: int = 4) -> Iterator[tuple[str, Any]]:
    """Yield the path and value of each number and array in an object, a few levels down."""
    if isinstance(value, numbers.Real | np.ndarray):
        yield place, value
    elif depth and isinstance(value, Mapping):
        for key, item in value.items():
            yield from contents(item, f"{place}[{key}]", depth - 1)
    elif depth and isinstance(value, list | tuple) and len(value) <= 1000:
        for index, item in enumerate(value):
            name = f".{value._fields[index]}" if hasattr(value, "_fields") else f"[{index}]"
            yield from contents(item, place + name, depth - 1)
    elif depth and not (isinstance(value, type | ModuleType) or inspect.isroutine(value)):
        held = dict(getattr(value, "__dict__", {}))
        held |= {name: getattr(value, name, None) for name in getattr(value, "__slots__", ())}
        for name, item in held.items():
            if not isinstance(item, gymnasium.Env):
                yield from contents(item, f"{place}.{name}".lstrip("."), depth - 1)


def differences(first: list[object], second: list[object]) -> set[str]:
    """Return the paths at which two environments, as lists of layers, hold other numbers."""
    one, other = (
        {
            (k, name): np.asarray(x).tobytes()
            for k, layer in enumerate(layers)
            for name, x in contents(layer)
        }
        for layers in (first, second)
    )
    return {key[1] for key in one.keys() | other.keys() if one.get(key) != other.get(key)}


def _statements(code: Any) -> list[ast.stmt]:
    try:
        body = ast.parse(textwrap.dedent(inspect.getsource(code))).body
    except (OSError, TypeError, SyntaxError):
        return []
    return body if isinstance(code, ModuleType) else getattr(body[0], "body", [])


def _assignments(statements: list[ast.stmt]) -> Iterator[tuple[ast.expr, ast.expr]]:
    for node in statements:
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
                if isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple):
                    yield from zip(target.elts, node.value.elts, strict=False)
                else:
                    yield target, node.value


def _computed_from(statements: list[ast.stmt], name: str) -> list[str]:
    return [
        ast.unparse(target).removeprefix("self.")
        for target, value in _assignments(statements)
        if isinstance(value, ast.BinOp | ast.UnaryOp | ast.Call)
        and any(isinstance(part, ast.Name) and part.id == name for part in ast.walk(value))
    ]


def out_of_reach(holder: object, name: str) -> list[str]:
    """List what is computed from a constant on import, or from a constructor's local variable."""
    if isinstance(holder, type | ModuleType):
        return [other for other in _computed_from(_statements(holder), name) if other != name]
    found = []
    for owner in type(holder).__mro__:
        statements = _statements(vars(owner).get("__init__"))
        for target, value in _assignments(statements):
            if ast.unparse(target) == f"self.{name}" and isinstance(value, ast.Name):
                found += _computed_from(statements, value.id)
    return [other for other in found if other != name]
