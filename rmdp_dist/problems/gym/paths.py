"""Paths of attributes, indices and keys, such as ``model.geom_friction[:, 0]``.

A path is parsed and followed. It is never evaluated.
"""

import copy
import dataclasses
import inspect
import numbers
import re
from collections.abc import Mapping, MutableMapping, Sequence
from typing import Any

import numpy as np

from rmdp_dist.errors import InputError, suggestion

Index = int | slice


@dataclasses.dataclass(frozen=True)
class Key:
    """What stands in brackets: a dictionary's key, or an array's indices and slices."""

    text: str
    index: Index | tuple[Index, ...] | None


Step = str | Key  # a name after a dot is an attribute, or a dictionary's key
Path = tuple[Step, ...]

_NAME = r"[^\W\d]\w*"
_STEP = re.compile(rf"""\.({_NAME})|\[\s*("[^"]*"|'[^']*'|[^\[\]]+?)\s*\]""")
_INDEX = re.compile(r"\s*(?:(-?\d+)|(-?\d+)?\s*:\s*(-?\d+)?(?:\s*:\s*(-?[1-9]\d*)?)?)\s*")


def _key(text: str) -> Key:
    if text[0] == text[-1] and text[0] in "'\"":
        return Key(text[1:-1], None)
    indices: list[Index] = []
    for part in text.split(","):
        if not (match := _INDEX.fullmatch(part)):
            return Key(text, None)
        single, *ends = (None if x is None else int(x) for x in match.groups())
        indices.append(slice(*ends) if single is None else single)
    return Key(text, indices[0] if len(indices) == 1 else tuple(indices))


def parse(text: str) -> Path:
    steps: list[Step] = []
    rest = f".{text.strip()}"
    while rest:
        if not (match := _STEP.match(rest)) or (match[1] or "").startswith("__"):
            raise InputError(
                "is not a path of names, indices and keys, such as model.body_mass[1] or "
                "config.drag"
            )
        steps.append(match[1] or _key(match[2]))
        rest = rest[match.end() :]
    return tuple(steps)


def names_in(holder: object) -> list[str]:
    """List what a path could name next."""
    if isinstance(holder, Mapping):
        return [str(key) for key in holder]
    return [name for name in dir(holder) if not name.startswith("_")]


def _item(holder: Any, step: Step) -> Any:
    """Return the key or index under which a container holds the step."""
    text, index = (step, None) if isinstance(step, str) else (step.text, step.index)
    if not isinstance(holder, Mapping):
        return index
    return next((key for key in holder if text in (str(key), getattr(key, "name", None))), text)


def _is_attribute(holder: object, step: Step) -> bool:
    return isinstance(step, str) and not (isinstance(holder, Mapping) and step in names_in(holder))


def child(holder: Any, step: Step) -> Any:
    """Take one step, or say what is there instead."""
    try:
        if isinstance(step, str) and _is_attribute(holder, step):
            return getattr(holder, step)
        key = _item(holder, step)
        if key is None or (isinstance(holder, Mapping) and key not in holder):
            raise KeyError(key)
        return holder[key]
    except (AttributeError, LookupError, TypeError):
        text, kind = step if isinstance(step, str) else step.text, type(holder).__name__
        if isinstance(holder, np.ndarray | Sequence):
            size = getattr(holder, "shape", None) or len(holder)
            raise InputError(f"[{text}] is not in the {kind} of size {size}") from None
        raise InputError(
            f"the {kind} has no {text!r}; {suggestion(text, names_in(holder))}"
        ) from None


def along(holder: object, path: Path) -> list[Any]:
    """Return ``holder`` and the object after each step."""
    found = [holder]
    for step in path:
        found.append(child(found[-1], step))
    return found


def numbers_at(holder: object, path: Path) -> np.ndarray | None:
    """Return a copy of the number or numbers at the path's end, or None if there are none."""
    try:
        value = along(holder, path)[-1]
        if not isinstance(value, numbers.Real | np.ndarray | list | tuple):
            return None
        found = np.array(value)
    except ValueError:  # also our own, for a step that is missing
        return None
    return found if found.size and found.dtype.kind in "iuf" else None


def _like(old: Any, new: np.ndarray) -> Any:
    """Give ``new`` the form of the value that it replaces."""
    if isinstance(old, np.ndarray):
        if not old.flags.writeable or (old.dtype.kind != "f" and new.dtype.kind == "f"):
            return new.copy()
        old[...] = new
        return old
    if isinstance(old, list | tuple):
        items = map(_like, old, new)
        return type(old)(*items) if hasattr(old, "_fields") else type(old)(items)
    return type(old)(new) if isinstance(old, np.floating) else new.item()


def _with_attribute(holder: Any, name: str, value: object) -> Any:
    if isinstance(holder, tuple) and hasattr(holder, "_replace"):
        return holder._replace(**{name: value})
    if not dataclasses.is_dataclass(holder) or isinstance(holder, type):
        try:
            setattr(holder, name, value)
        except (ValueError, TypeError):  # a frozen model of pydantic's
            object.__setattr__(holder, name, value)
        except AttributeError:
            if isinstance(getattr(type(holder), name, None), property):
                raise InputError(
                    f"{name} is a property that cannot be set; name what it is computed from"
                ) from None
            object.__setattr__(holder, name, value)
        return holder
    # Building it again renews what it derives; changing it in place reaches all who hold it.
    given = {item.name for item in dataclasses.fields(holder) if item.init}
    renewed = {name: value}
    if name in given and hasattr(holder, "__post_init__"):
        fresh = dataclasses.replace(holder, **renewed)
        names = {item.name for item in dataclasses.fields(holder)} | getattr(
            fresh, "__dict__", {}
        ).keys()
        renewed |= {other: getattr(fresh, other) for other in names - given}
    for other, item in renewed.items():
        object.__setattr__(holder, other, item)
    return holder


def assigned(holder: Any, path: Path, value: np.ndarray) -> Any:
    """Put ``value`` at the path's end, in place if possible; return the holder or its successor."""
    if not path:
        return _like(holder, value)
    old = child(holder, step := path[0])
    if isinstance(holder, np.ndarray) and isinstance(step, Key):
        widen = holder.dtype.kind != "f" and value.dtype.kind == "f"
        if widen or not holder.flags.writeable:
            holder = holder.astype(float if widen else holder.dtype)
        holder[step.index] = assigned(holder[step.index], path[1:], value)
        return holder
    new = assigned(old, path[1:], value)
    if isinstance(step, str) and _is_attribute(holder, step):
        # A setter may do more than store, and a getter may hand out a copy.
        settable = getattr(inspect.getattr_static(holder, step, None), "fset", None)
        copied = new is old and inspect.isfunction(settable)
        return _with_attribute(holder, step, new) if new is not old or copied else holder
    if isinstance(holder, MutableMapping | list):
        holder[_item(holder, step)] = new
        return holder
    if isinstance(holder, Mapping):
        return {**holder, _item(holder, step): new}
    items = list(holder)
    items[_item(holder, step)] = new
    return type(holder)(*items) if hasattr(holder, "_fields") else type(holder)(items)


def assigned_in_a_copy(holder: object, path: Path, value: np.ndarray) -> Any:
    return assigned(copy.deepcopy(holder), path, value)
