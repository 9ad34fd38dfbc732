"""Dotted keys: laying values over a spec, and flattening one."""

import json
from collections.abc import Iterable, Mapping

from rmdp_dist.errors import InputError
from rmdp_dist.settings import Data, Scalar
from rmdp_dist.spec.yaml_text import load_yaml

Overrides = Mapping[str, object] | Iterable[str] | str | None
_WHOLE_KEYS = ("ranges", "space", "arms", "arguments", "radius")  # their keys may contain dots


def parse_overrides(overrides: Overrides) -> Data:
    """Turn ``key=value`` texts into a mapping; each value is read as YAML."""
    if isinstance(overrides, Mapping):
        return dict(overrides)
    parsed = {}
    for item in [overrides] if isinstance(overrides, str) else overrides or []:
        key, equals, text = item.partition("=")
        if not equals or not key.strip():
            raise InputError(f"the override {item!r} is not of the form key=value")
        parsed[key.strip()] = load_yaml(text, f"the override {key}")[0]
    return parsed


def _as_mapping(value: object) -> Data:
    """Spell out the shorthands, so that `step: 0.1` can take `step.kind=decaying`."""
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, str):
        return {"kind": value}
    return {"initial": value} if isinstance(value, int | float) else {}


def _split(key: str, within: str) -> list[str]:
    return [key] if within in _WHOLE_KEYS and within != "arms" else key.split(".", 1)


def overlay(base: object, values: Mapping[str, object], within: str = "") -> Data:
    """Return ``base`` with ``values`` laid over it.

    Mappings merge, except that a schedule which names its kind, a section of another kind, and a
    radius are replaced whole.
    """
    merged = {} if within == "radius" and not isinstance(base, Mapping) else _as_mapping(base)
    for dotted, value in values.items():
        key, *rest = _split(dotted, within) if isinstance(dotted, str) else [dotted]
        old = merged.get(key)
        if within == "arms" and rest:
            merged[key] = {**_as_mapping(old), rest[0]: value}
        elif rest:
            merged[key] = overlay(old, {rest[0]: value}, key)
        elif key == "method" and isinstance(value, str):
            merged[key] = overlay(old, {"kind": value}, key)
        elif isinstance(value, Mapping) and key not in ("radius", "space", "arms", "ranges"):
            other = "kind" in value and (
                (within and key != "adversary")
                or value["kind"] != _as_mapping(old).get("kind", value["kind"])
            )
            merged[key] = overlay(None if other and key != "method" else old, value, key)
        else:
            merged[key] = value
    return merged


def value_at(data: object, *path: str) -> object:
    """Follow keys through nested mappings; None if one is missing."""
    for key in path:
        data = data.get(key) if isinstance(data, Mapping) else None
    return data


def shown(value: object) -> str:
    """Write a value on one line, as an override would give it."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {shown(item)}" for key, item in value.items()) + "}"
    if isinstance(value, float):
        return f"{value:.6g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def flatten(data: Mapping[str, object], prefix: str = "") -> dict[str, Scalar]:
    """Return a spec's values under dotted keys, with lists as text."""
    flat: dict[str, Scalar] = {}
    for key, value in data.items():
        if isinstance(value, Mapping) and len(value) <= 50:
            flat |= flatten(value, f"{prefix}{key}.")
        elif value is not None:
            flat[f"{prefix}{key}"] = (
                value if isinstance(value, str | int | float) else shown(value)[:500]
            )
    return flat
