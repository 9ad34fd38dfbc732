"""`write_model`: saving a model in any format, and saying what that loses."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from rmdp_dist.errors import InputError
from rmdp_dist.files import replacing, write_table
from rmdp_dist.models.assemble import Transitions, assemble
from rmdp_dist.models.formats import FORMATS, ModelFormat
from rmdp_dist.models.writing import model_table
from rmdp_dist.tabular.model import Model

_TABLES = (".csv", ".parquet", ".arrow", ".arr", ".feather", ".xlsx")
_OTHERS = {".tra": "prism", ".drn": "drn", ".mdp": "cassandra", ".npz": "npz", ".mat": "mat"}
_IN_TABLES = (
    "intervals",
    "scenarios",
    "radii",
    "costs",
    "names",
    "terminal states",
    "closed transitions",
)
_MOST_SHEET_ROWS = 2**20 - 1


def _losses(model: Model, keeps: tuple[str, ...], by_pair: bool) -> tuple[list[str], list[str]]:
    """Return what changes the model's values for good, and what an option or a name makes up."""
    starts, first = model.start[model.start > 0], model.entry_starts[:-1]
    kept_start = "start" in keeps or (
        np.ptp(starts) == 0 and ("even start" in keeps or model.start.all())
    )
    varies = np.maximum.reduceat(model.cost, first) != np.minimum.reduceat(model.cost, first)
    numbered = all(list(x) == list(range(len(x))) for x in (model.states, model.actions))
    grave = {
        "intervals": model.lower is not None and "the intervals; only the nominal model is left",
        "scenarios": model.outcome is not None and "the scenarios; only their mixture is left",
        "radii": any(
            x is not None for x in (model.radius, model.weight, model.unlisted_cost, model.set)
        )
        and "the ambiguity set with its radii, weights and unlisted payoffs",
        "": by_pair
        and varies.any()
        and "how payoffs depend on the next state, which nature could use; their means are left",
    }
    slight = {
        "start": not kept_start and "the start distribution; give --start when solving",
        "costs": not model.maximise
        and model.has_payoffs
        and "that payoffs are costs; give --minimise when solving",
        "names": not numbered
        and "names that the format cannot hold; they become numbers, in order",
        "labels": bool(model.labels.keys() - {"init", "deadlock"}) and "the labels of states",
        "discount": model.discount is not None and "the discount; give --discount when solving",
        "terminal states": len(model.terminal)
        and "terminal states; they become loops that pay nothing, labelled terminal",
        "closed transitions": "intervals" not in keeps
        and not model.probability.all()
        and "transitions of probability 0, which nature could open",
    }
    return tuple(
        [text for name, text in kind.items() if isinstance(text, str) and name not in keeps]
        for kind in (grave, slight)
    )  # type: ignore[return-value]


def _write_workbook(model: Model, path: Path) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils.exceptions import IllegalCharacterError

    if len(model.cost) > _MOST_SHEET_ROWS:
        raise InputError(f"{path}: a worksheet holds {_MOST_SHEET_ROWS:,} rows; use .parquet")
    book, table = openpyxl.Workbook(write_only=True), model_table(model)
    sheet = book.create_sheet("model")
    for row in (table.column_names, *zip(*table.to_pydict().values(), strict=True)):
        try:
            cells = [WriteOnlyCell(sheet, value) for value in row]
        except IllegalCharacterError:
            raise InputError(f"{path}: a worksheet cannot hold the labels in {row!r:.80}") from None
        for cell, value in zip(cells, row, strict=True):
            cell.data_type = "s" if isinstance(value, str) else "n"  # never a formula
        sheet.append(cells)
    with replacing(path) as draft:
        book.save(draft)


def write_model(model: Model, path: str | os.PathLike[str], force: bool = False) -> list[str]:
    """Write the format that the name's ending says, and return what it cannot hold.

    A loss that changes the worst case is refused, unless ``force`` is set.
    """
    ending = (path := Path(path)).suffix.lower()
    if ending not in (*_TABLES, *_OTHERS):
        raise InputError(f"{path}: the name must end in one of {', '.join((*_TABLES, *_OTHERS))}")
    kind = FORMATS.find(_OTHERS[ending])() if ending in _OTHERS else None
    assert kind is None or isinstance(kind, ModelFormat)
    grave, slight = _losses(model, kind.keeps if kind else _IN_TABLES, bool(kind and kind.by_pair))
    if grave and not force:
        raise InputError(f"{ending} would lose {', and '.join(grave)}; --force writes it anyway")
    if kind:
        kind.write_model(_mixed(model), path)
    elif ending == ".xlsx":
        _write_workbook(model, path)
    else:
        write_table(path, model_table(model))
    return grave + slight


def _mixed(model: Model) -> Model:
    """Merge the scenarios' rows into their mixture's."""
    if model.outcome is None:
        return model
    keys = model.by_entry(model.pair_state), model.by_entry(model.pair_action), model.next_state
    given = Transitions(
        model.states,
        model.actions,
        *keys,
        model.probability,
        model.sign * model.cost,
        model.maximise,
    )
    return replace(assemble(given), start=model.start, has_payoffs=model.has_payoffs)
