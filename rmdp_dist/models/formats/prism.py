"""PRISM's explicit files: ``.tra``, with ``.trew``, ``.srew`` and ``.lab`` of the same name.

After a line of sizes, an MDP's ``.tra`` has lines ``state choice next probability [action]``,
where the probability may be an interval ``[low,high]``. A Markov chain's lines have no choice.
"""

import re
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np

from rmdp_dist import limits
from rmdp_dist.errors import InputError
from rmdp_dist.files.text import read_text
from rmdp_dist.models.assemble import Transitions, assemble
from rmdp_dist.models.formats.base import ModelFormat
from rmdp_dist.models.header import ReadOptions
from rmdp_dist.tabular.model import Label, Model

_FIELD = re.compile(r"\[[^\]]*\]|\S+")


def _beside(path: Path) -> dict[str, Path]:
    stem = re.sub(r"\.tra(\.gz)?$", "", path.name, flags=re.IGNORECASE)
    beside = [
        (kind, path.with_name(f"{stem}.{kind}{end}"))
        for kind in ("trew", "srew", "lab")
        for end in (".gz", "")
    ]
    return {kind: other for kind, other in beside if other.is_file()}


def _lines(path: Path) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(read_text(path).splitlines(), 1):
        if (fields := _FIELD.findall(line)) and not fields[0].startswith("#"):
            yield number, fields


def _number(text: str) -> float:
    return float(Fraction(text)) if "/" in text else float(text)


def _records(
    path: Path, indices: int | None
) -> tuple[int, list[tuple[int, tuple[int, ...], float, float, str]]]:
    """Return the number of states, and each line's number, indices, bounds and action name."""
    lines, records = _lines(path), []
    number, header = next(lines, (1, []))
    if len(header) not in (2, 3) or not all(field.isdecimal() for field in header):
        raise InputError(
            f"{path}, line {number}: expected the counts of states, choices and transitions"
        )
    states, promised, indices = int(header[0]), int(header[-1]), indices or len(header)
    limits.TRANSITIONS.check(max(states, promised), f"{path}: states or transitions")
    for number, fields in lines:
        try:
            key, bounds = tuple(map(int, fields[:indices])), fields[indices].strip("[]").split(",")
            if len(bounds) > (2 if fields[indices].startswith("[") else 1):
                raise ValueError
            records.append(
                (
                    number,
                    key,
                    _number(bounds[0]),
                    _number(bounds[-1]),
                    " ".join(fields[indices + 1 :]),
                )
            )
        except (ValueError, IndexError, ZeroDivisionError):
            raise InputError(
                f"{path}, line {number}: expected {indices} indices and then a number or [low,high]"
            ) from None
        if min(key) < 0 or max(key[0], key[-1]) >= states:
            raise InputError(f"{path}, line {number}: an index is outside the {states} states")
    if len(records) != promised:
        raise InputError(
            f"{path}: the first line promises {promised} lines, but {len(records)} follow"
        )
    return states, records


def _rewards(
    path: Path | None, indices: int, known: set[tuple[int, ...]] | None
) -> dict[tuple[int, ...], float]:
    rewards = {}
    for number, key, low, high, _ in _records(path, indices)[1] if path else []:
        if low != high or (known is not None and key not in known):
            raise InputError(f"{path}, line {number}: expected one reward for a listed transition")
        rewards[key] = low
    return rewards


def _initial_states(path: Path) -> list[str]:
    lines = _lines(path)
    names = next(lines, (1, []))[1]
    initial = {name.split("=")[0] for name in names if name.endswith('="init"')}
    return [fields[0].rstrip(":") for _, fields in lines if initial & set(fields[1:])]


def _read(path: Path, minimise: bool) -> Model:
    states, records = _records(path, None)
    beside = _beside(path)
    if not records or not beside.keys() & {"trew", "srew"}:
        raise InputError(
            f"{path}: needs transitions, and rewards in a .trew or .srew file of the same name"
        )
    numbers, keys, lower, upper, names = zip(*records, strict=True)
    by_transition = _rewards(beside.get("trew"), len(keys[0]), set(keys))
    by_state = _rewards(beside.get("srew"), 1, None)
    state, next_state = np.array([key[0] for key in keys]), np.array([key[-1] for key in keys])
    choices = [key[1] if len(key) == 3 else 0 for key in keys]
    # Names serve as labels only if they tell a state's choices apart.
    named = set(zip(state.tolist(), names, choices, strict=True))
    distinct = len({item[:2] for item in named}) == len({item[::2] for item in named}) == len(named)
    actions, action = np.unique(names if all(names) and distinct else choices, return_inverse=True)
    labels: list[Label] = actions.tolist()
    intervals = lower != upper
    given = Transitions(
        range(states),
        labels,
        state,
        action,
        next_state,
        None if intervals else np.array(lower),
        np.array([by_transition.get(key, 0.0) + by_state.get(key[:1], 0.0) for key in keys]),
        not minimise,
        extra={"lower": np.array(lower), "upper": np.array(upper)} if intervals else {},
        locate=lambda row: (
            f"{path}, line {numbers[row]}: state {state[row]}, action {labels[action[row]]!r}"
        ),
    )
    model = assemble(given)
    initial = _initial_states(beside["lab"]) if "lab" in beside else []
    return model.starting_at(dict.fromkeys(initial, 1 / len(initial))) if initial else model


class Prism(ModelFormat):
    def recognises(self, path: Path, head: bytes) -> bool:
        return path.name.lower().endswith((".tra", ".tra.gz"))

    def companions(self, path: Path) -> list[Path]:
        return list(_beside(path).values())

    def read_model(self, path: Path, options: ReadOptions) -> Model:
        return _read(path, options.minimise)
