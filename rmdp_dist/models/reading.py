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

_OF_TABLES = ("encoding", "decimal", "sheet")
_NUMBERS = ("weight", "lower", "upper", "radius")
PolicyTable = dict[Label, dict[Label, float]]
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


def read_transitions(sheet: Sheet, needs_payoffs: bool = True) -> Transitions:
    """Read the columns that models and logs have in common."""
    paid = "reward" in sheet or "cost" in sheet or needs_payoffs
    payoff = sheet.one_of(("reward", "cost")) if paid else "reward"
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
        sheet.numbers(payoff) if paid else np.zeros(len(state)),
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
    """Read a model from CSV, xlsx, Parquet, Arrow, PRISM or Storm files, or from a table in memory.

    The options are ``encoding``, ``decimal``, ``sheet``, ``rewards`` and ``minimise``.
    """
    settings = validated(ReadOptions, options)
    found = format_of(Path(source)) if isinstance(source, str | os.PathLike) else None
    used = found.options if isinstance(found, ModelFormat) else _OF_TABLES
    for name, value in settings:
        if value and name not in (*used, "minimise"):
            raise InputError(f"the option {name} does not apply to this kind of model")
    if isinstance(found, ModelFormat):
        model = found.read_model(Path(str(source)), settings)
    else:
        model = _from_table(source, settings)
    return model.directed(model.maximise and not settings.minimise)


def _from_table(source: TableSource, settings: ReadOptions) -> Model:
    sheet = read_sheet(source, _MODEL, settings)
    if ("lower" in sheet) != ("upper" in sheet):
        raise InputError(f"{sheet.source}: the columns lower and upper go together")
    if "probability" not in sheet and "lower" not in sheet:
        raise InputError(
            f"{sheet.source}: no column probability; `rmdp estimate` makes a model from a log"
        )
    given = read_transitions(sheet, needs_payoffs=False)
    given.probability = sheet.numbers("probability") if "probability" in sheet else None
    given.scenario = sheet.labels("scenario")[1][0] if "scenario" in sheet else None
    given.extra = {name: sheet.numbers(name) for name in _NUMBERS if name in sheet}
    for column, rewards in (("unlisted_reward", True), ("unlisted_cost", False)):
        if column in sheet:
            given.extra["unlisted"] = sheet.numbers(column) * (
                1 if rewards == given.maximise else -1
            )
    name, rect, support = (_choice(sheet, key) if key in sheet else None for key in _CHOICES)
    return replace(
        assemble(given),
        set=name,
        rect=rect,
        support=support,
        has_payoffs="reward" in sheet or "cost" in sheet,
    )


def read_policy(source: TableSource, **options: object) -> PolicyTable | list[PolicyTable]:
    """Read a table of state, action and, if the policy is randomised, probability.

    With a column step, counted from 0, it returns a list with the policy of each step.
    """
    keys = "state", "action"
    sheet = read_sheet(
        source, Columns(keys, ("probability", "step")), validated(ReadOptions, options)
    )
    states, actions = ([labels[i] for i in codes] for labels, (codes,) in map(sheet.labels, keys))
    shares = sheet.numbers("probability") if "probability" in sheet else np.ones(len(states))
    known, steps = np.unique(
        sheet.numbers("step") if "step" in sheet else 0 * shares, return_inverse=True
    )
    sheet.refuse(known[steps] != steps, "the steps must count from 0, without gaps")
    policies: list[PolicyTable] = [{} for _ in known]
    for step, state, action, share in zip(steps, states, actions, shares.tolist(), strict=True):
        own = policies[step].setdefault(state, {})
        own[action] = own.get(action, 0.0) + share
    return policies if "step" in sheet else policies[0]
