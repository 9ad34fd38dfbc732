"""`read_model` and `read_policy`."""

import os
import warnings
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from rmdp_dist.arrays import Ints
from rmdp_dist.errors import InputError, RmdpWarning, suggestion
from rmdp_dist.models.assemble import Transitions, assemble
from rmdp_dist.models.formats import ModelFormat, format_of
from rmdp_dist.models.header import Columns, ReadOptions
from rmdp_dist.models.labels import look_alikes
from rmdp_dist.models.sheet import Sheet
from rmdp_dist.models.tables import TableSource, read_sheet
from rmdp_dist.settings import validated
from rmdp_dist.tabular.model import Label, Model
from rmdp_dist.tabular.sets import SETS

_NUMBERS = ("weight", "lower", "upper", "radius")
_CHOICES: dict[str, Collection[str]] = {
    "set": SETS,
    "rect": ("sa", "s"),
    "support": ("listed", "all"),
}
_MODEL = Columns(
    ("state", "action", "next_state"),
    (
        "probability",
        "reward",
        "cost",
        "scenario",
        "unlisted_reward",
        "unlisted_cost",
        *_NUMBERS,
        *_CHOICES,
    ),
)


def _check_spelling(
    sheet: Sheet, states: list[Label], state: Ints, next_state: Ints, actions: list[Label]
) -> None:
    """A state spelled in two ways could silently become a new, terminal one."""
    acts = np.bincount(state, minlength=len(states)) > 0
    for pair in (twins := look_alikes(states)):
        if acts[pair[0]] != acts[pair[1]]:
            odd, usual = sorted(pair, key=lambda index: bool(acts[index]))
            cause = f"has no actions but looks like {states[usual]!r}; spell them alike"
            sheet.refuse(next_state == odd, f"the next state {states[odd]!r} {cause}")
    for name, labels, pairs in (
        ("states", states, twins),
        ("actions", actions, look_alikes(actions)),
    ):
        if pairs:
            first, second = (labels[index] for index in pairs[0])
            message = f"{sheet.source}: {first!r} and {second!r} are read as different {name}"
            warnings.warn(message, RmdpWarning, stacklevel=2)


def read_transitions(sheet: Sheet) -> Transitions:
    """Read the columns that models and logs have in common."""
    payoff = sheet.one_of(("reward", "cost"))
    states, (state, next_state) = sheet.labels("state", "next_state")
    actions, (action,) = sheet.labels("action")
    _check_spelling(sheet, states, state, next_state, actions)
    return Transitions(
        states,
        actions,
        state,
        action,
        next_state,
        None,
        sheet.numbers(payoff),
        payoff == "reward",
        locate=sheet.where,
    )


def _choice(sheet: Sheet, name: str) -> str:
    values = {str(value).lower() for value in sheet.labels(name)[0]}
    if len(values) > 1:
        raise InputError(f"{sheet.source}: the column {name} must be the same in every row")
    if (value := values.pop()) not in _CHOICES[name]:
        raise InputError(
            f"{sheet.source}: unknown {name} {value!r}; {suggestion(value, _CHOICES[name])}"
        )
    return value


def read_model(source: TableSource, **options: object) -> Model:
    """Read a model from CSV, xlsx, Parquet, Arrow or PRISM files, or from a table in memory.

    The options are ``encoding``, ``decimal``, ``sheet`` and, for PRISM, ``minimise``.
    """
    settings = validated(ReadOptions, options)
    if isinstance(source, str | os.PathLike) and isinstance(
        found := format_of(Path(source)), ModelFormat
    ):
        return found.read_model(Path(source), settings)
    if settings.minimise:
        raise InputError("minimise is for PRISM files; in a table, name the column cost")
    sheet = read_sheet(source, _MODEL, settings)
    if ("lower" in sheet) != ("upper" in sheet):
        raise InputError(f"{sheet.source}: the columns lower and upper go together")
    if "probability" not in sheet and "lower" not in sheet:
        raise InputError(
            f"{sheet.source}: no column probability; `rmdp estimate` makes a model from a log"
        )
    given = read_transitions(sheet)
    given.probability = sheet.numbers("probability") if "probability" in sheet else None
    given.scenario = sheet.labels("scenario")[1][0] if "scenario" in sheet else None
    given.extra = {name: sheet.numbers(name) for name in _NUMBERS if name in sheet}
    for column, rewards in (("unlisted_reward", True), ("unlisted_cost", False)):
        if column in sheet:
            given.extra["unlisted"] = sheet.numbers(column) * (
                1 if rewards == given.maximise else -1
            )
    name, rect, support = (_choice(sheet, key) if key in sheet else None for key in _CHOICES)
    return replace(assemble(given), set=name, rect=rect, support=support)


def read_policy(source: TableSource, **options: object) -> dict[Label, dict[Label, float]]:
    """Read a table of state, action and, if the policy is randomised, probability."""
    keys = "state", "action"
    sheet = read_sheet(source, Columns(keys, ("probability",)), validated(ReadOptions, options))
    states, actions = ([labels[i] for i in codes] for labels, (codes,) in map(sheet.labels, keys))
    shares = sheet.numbers("probability") if "probability" in sheet else np.ones(len(states))
    policy: dict[Label, dict[Label, float]] = {}
    for state, action, share in zip(states, actions, shares.tolist(), strict=True):
        own = policy.setdefault(state, {})
        own[action] = own.get(action, 0.0) + share
    return policy
