"""`read_model` and `read_policy`."""

import os
from pathlib import Path

import numpy as np

from rmdp_dist.errors import InputError
from rmdp_dist.models.formats import ModelFormat, format_of
from rmdp_dist.models.header import Columns, ReadOptions
from rmdp_dist.models.model_tables import model_from_table
from rmdp_dist.models.tables import TableSource, read_sheet
from rmdp_dist.settings import validated
from rmdp_dist.tabular.model import Label, Model

_OF_TABLES = ("encoding", "decimal", "sheet", "columns")
PolicyTable = dict[Label, dict[Label, float]]


def read_model(source: TableSource, **options: object) -> Model:
    """Read a model from a file of any known format, or from a table in memory.

    The options are ``columns``, ``encoding``, ``decimal``, ``sheet``, ``layout``, ``rewards`` and
    ``minimise``.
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
        model = model_from_table(source, settings)
    return model.directed(model.maximise and not settings.minimise)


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
