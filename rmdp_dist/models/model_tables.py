"""What a table means as a model: a row for each transition, or a matrix with a row for each
pair."""

import warnings
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pyarrow as pa

from rmdp_dist import limits
from rmdp_dist.errors import InputError, RmdpWarning, suggestion
from rmdp_dist.models.assemble import Transitions, assemble
from rmdp_dist.models.header import WIDE, Columns, ReadOptions, warn_unused
from rmdp_dist.models.labels import label_text
from rmdp_dist.models.sheet import Sheet
from rmdp_dist.models.tables import TableSource, read_sheet
from rmdp_dist.models.transitions import endings, read_transitions, warn_of_slips
from rmdp_dist.tabular.model import Model
from rmdp_dist.tabular.sets import SETS

_NUMBERS = ("weight", "lower", "upper", "radius", "count")
_CHOICES: dict[str, Collection[str]] = {
    "set": SETS,
    "rect": ("sa", "s"),
    "support": ("listed", "all"),
}
_PAYOFFS = ("reward", "cost", "unlisted_reward", "unlisted_cost")
_MODEL = Columns(
    ("state",),
    (
        "action",
        "next_state",
        "probability",
        "scenario",
        "done",
        "terminated",
        "guarantee",
        *_PAYOFFS,
        *_NUMBERS,
        *_CHOICES,
    ),
    wide=True,
)
_ANY = "*"


def _constant(sheet: Sheet, name: str) -> str:
    if (
        len(values := {str(value) for value in sheet.labels(name)[0]}) > 1
        and len({x.lower() for x in values}) > 1
    ):
        raise InputError(f"{sheet.source}: the column {name} must be the same in every row")
    return values.pop()


def _choice(sheet: Sheet, name: str) -> str:
    if (value := _constant(sheet, name).lower()) not in _CHOICES[name]:
        raise InputError(
            f"{sheet.source}: unknown {name} {value!r}; {suggestion(value, _CHOICES[name])}"
        )
    return value


def _lengthened(sheet: Sheet) -> Sheet:
    """Turn a matrix into rows. A column that names no state is one only if the sums need it."""
    names = [name for name in sheet.table.column_names if name.startswith(WIDE)]
    states = {str(label) for label in sheet.labels("state")[0]}
    typed = {name: label_text(name.removeprefix(WIDE)) for name in names}
    by_case = {state.casefold(): state for state in states - set(typed.values())}
    meant = {
        name: text if text in states else by_case.get(text.casefold(), text)
        for name, text in typed.items()
    }
    known = [name for name in names if meant[name] in states]
    if not known:
        raise InputError(
            f"{sheet.source}: no column next_state, nor one for each state; --column ROLE=NAME "
            "says what a column means"
        )
    shares = {name: sheet.numbers(name, blank=0.0) for name in known}
    if np.abs(np.sum(list(shares.values()), axis=0) - 1).max() > 1e-3:
        shares = {name: sheet.numbers(name, blank=0.0) for name in names}
        if len(known) < len(names) and (unreached := sorted(states - set(meant.values()))):
            terminal = next(name for name in names if name not in known).removeprefix(WIDE)
            message = (
                f"{sheet.source}: the column {terminal!r} has no row, so it is terminal, "
                f"while the row {unreached[0]!r} has no column; are they one state?"
            )
            warnings.warn(message, RmdpWarning, stacklevel=2)
    elif others := [name.removeprefix(WIDE) for name in names if name not in known]:
        warn_unused(sheet.source, others)
    matrix = np.column_stack(list(shares.values()))
    sheet.refuse(
        (np.count_nonzero(matrix, axis=1) == 0) & ("action" in sheet),
        "the probabilities sum to 0, not 1",
    )
    rows, columns = np.nonzero(matrix)
    following = pa.array([meant[name] for name in shares]).take(columns)
    table = sheet.table.drop_columns(names).take(rows).append_column("next_state", following)
    return replace(
        sheet,
        table=table.append_column("probability", pa.array(matrix[rows, columns])),
        lines=sheet.lines[rows],
    )


def _without_wildcard(source: str, given: Transitions) -> Transitions:
    """Give every state the actions of ``*``, unless it has its own rows for them."""
    if _ANY not in given.states:
        return given
    star, actions = given.states.index(_ANY), len(given.actions)
    wild = given.state == star
    given.refuse(
        (given.next_state == star) & ~wild,
        given.payoff,
        "the next state * means the same state, so it needs the state *",
    )
    others = np.delete(np.arange(len(given.states)), star)
    limits.TRANSITIONS.check(len(others) * int(wild.sum()), f"{source}: transitions for *")
    if idle := [given.states[k] for k in np.setdiff1d(others, given.state).tolist()]:
        message = (
            f"{source}: * also gives actions to {idle[0]!r}, which would otherwise be terminal"
        )
        warnings.warn(message, RmdpWarning, stacklevel=2)
    rows, states = np.tile(np.flatnonzero(wild), len(others)), np.repeat(others, wild.sum())
    free = ~np.isin(
        states * actions + given.action[rows], given.state.astype(np.int64) * actions + given.action
    )
    spread = given.taken(np.append(np.flatnonzero(~wild), rows[free]))
    state = np.append(given.state[~wild], states[free])
    following = np.where(spread.next_state == star, state, spread.next_state)
    return replace(
        spread,
        states=[given.states[k] for k in others.tolist()],
        state=state - (state > star),
        next_state=following - (following > star),
    )


def without_forbidden(given: Transitions) -> Transitions:
    """Leave out each action that can pay a reward of -inf, or cost inf."""
    if not (endless := given.payoff == (-np.inf if given.maximise else np.inf)).any():
        return given
    shares = given.extra.get("upper", given.probability)
    assert shares is not None
    pairs = given.state.astype(np.int64) * len(given.actions) + given.action
    allowed = (
        ~np.isin(pairs, pairs[endless & (shares > 0)]) & np.isin(pairs, pairs[~endless]) & ~endless
    )
    given.refuse(
        ~np.isin(given.state, given.state[allowed]),
        given.payoff,
        "every action of this state is forbidden",
    )
    return given.taken(np.flatnonzero(allowed))


def model_from_table(source: TableSource, settings: ReadOptions) -> Model:
    sheet = read_sheet(source, _MODEL, settings)
    if "next_state" not in sheet:
        sheet = _lengthened(sheet)
    if ("lower" in sheet) != ("upper" in sheet):
        raise InputError(f"{sheet.source}: the columns lower and upper go together")
    if "probability" not in sheet and "lower" not in sheet:
        raise InputError(
            f"{sheet.source}: no column probability; `rmdp estimate` makes a model from a log"
        )
    given, paid = read_transitions(sheet, is_log=False), "reward" in sheet or "cost" in sheet
    given.probability = sheet.numbers("probability") if "probability" in sheet else None
    given.scenario = sheet.labels("scenario")[1][0] if "scenario" in sheet else None
    given.extra = {name: sheet.numbers(name) for name in _NUMBERS if name in sheet}
    for column, rewards in (("unlisted_reward", True), ("unlisted_cost", False)):
        if column in sheet:
            given.extra["unlisted"] = sheet.numbers(column) * (
                1 if rewards == given.maximise else -1
            )
    name, rect, support = (_choice(sheet, key) if key in sheet else None for key in _CHOICES)
    guarantee = _constant(sheet, "guarantee") if "guarantee" in sheet else None
    ended = endings(sheet)[0]
    sheet.refuse((given.next_state < 0) & ~ended, "the next_state is missing")
    sheet.drop("next_state", "probability", *_PAYOFFS, *_NUMBERS)
    warn_of_slips(sheet.source, given)
    if ended.any():
        given.end_at(ended)
    model = assemble(without_forbidden(_without_wildcard(sheet.source, given)))
    return replace(
        model, set=name, rect=rect, support=support, has_payoffs=paid, guarantee=guarantee
    )
