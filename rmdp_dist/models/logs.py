"""What a table means as a log: which row follows which, where episodes end, and how many rows
count."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from rmdp_dist.arrays import Flags, Floats, Ints
from rmdp_dist.errors import InputError, RmdpWarning
from rmdp_dist.models.assemble import Transitions
from rmdp_dist.models.header import Columns, ReadOptions
from rmdp_dist.models.sheet import Sheet
from rmdp_dist.models.tables import TableSource, read_sheet
from rmdp_dist.models.transitions import ENDINGS, endings, read_transitions, warn_of_slips

_LOG = Columns(
    ("state",),
    ("action", "next_state", "reward", "cost", "probability", "episode", "step", "count", *ENDINGS),
)


@dataclass
class Log:
    rows: Transitions
    counts: Floats  # the steps that each row stands for
    notes: list[str]  # how it was read


def _in_order(sheet: Sheet, closed: Flags) -> tuple[Ints, Flags, Flags]:
    """Return the rows in time's order, which end an episode, and which have a gap after them."""
    size = len(sheet.lines)
    episode = sheet.labels("episode")[1][0] if "episode" in sheet else np.zeros(size, int)
    step = sheet.numbers("step") if "step" in sheet else np.arange(size, dtype=float)
    order = np.lexsort((step, episode)) if "episode" in sheet else np.arange(size)
    strides = np.diff(step[order]) if "step" in sheet else np.ones(size - 1)
    same = (np.diff(episode[order]) == 0) & ~closed[order][:-1]
    if "episode" in sheet and (repeated := same & (strides == 0)).any():
        sheet.refuse(
            np.isin(np.arange(size), order[1:][repeated]), "the step is repeated in its episode"
        )
    same &= strides > 0
    usual = strides[same].min() if same.any() else 1.0
    return order, np.append(~same, True), np.append(same & (strides > 1.5 * usual), False)


def _unflagged_ends(
    sheet: Sheet, log: Transitions, order: Ints, last: Flags, stated: str | None
) -> Flags:
    """Mark the last rows, in time's order, after which nothing more would have been paid.

    Flags say so if there are any. Otherwise a time limit shows as a heap of longest episodes
    whose last state and action also occur in the middle of others.
    """
    if stated or "done" in sheet or "terminated" in sheet or last.sum() == 1:
        return last & (stated == "terminated")
    ends = np.flatnonzero(last)
    lengths, pairs = (
        np.diff(ends, prepend=-1),
        (log.state.astype(np.int64) * len(log.actions) + log.action)[order],
    )
    longest = lengths == lengths.max()
    limited = "truncated" not in sheet and longest.sum() > (lengths == lengths.max() - 1).sum()
    cut = longest & limited & np.isin(pairs[ends], pairs[~last]).any(where=longest)
    warnings.warn(
        f"{sheet.source}: no column says why episodes end; {np.sum(~cut):,} are taken to have "
        f"terminated, and {cut.sum():,} to be cut off by a time limit; --ends says which",
        RmdpWarning,
        stacklevel=2,
    )
    return np.isin(np.arange(len(last)), ends[~cut])


def read_log(source: TableSource, options: ReadOptions, ends: str | None = None) -> Log:
    """``ends`` says whether episodes without a last next state terminated or were truncated."""
    if options.minimise or options.layout or options.rewards:
        raise InputError("minimise, layout and rewards are options of a model, not of a log")
    sheet = read_sheet(source, _LOG, options)
    if "probability" in sheet:
        raise InputError(
            f"{sheet.source}: has a probability column, so it is a model and not a log; "
            "--column probability= leaves it out"
        )
    log, (ended, cut), notes = read_transitions(sheet, is_log=True), endings(sheet), []
    counts = sheet.numbers("count") if "count" in sheet else np.ones(len(log.state))
    sheet.refuse(
        (counts < 0) | (counts != np.rint(counts)) | (counts > 1e15),
        "the count is not a whole number from 0 up",
    )
    if "next_state" not in sheet:
        if "count" in sheet:
            raise InputError(f"{sheet.source}: rows with a count need a column next_state")
        order, last, gaps = _in_order(sheet, ended | cut)
        log.next_state[order] = np.where(last | gaps, -1, np.roll(log.state[order], -1))
        notes.append("A row's next state is the state of its episode's next row.")
    else:
        order, last = np.arange(len(counts)), (log.next_state < 0) | ended | cut
    if (unexplained := last & ~(ended | cut)[order]).any():
        ended[order] |= unexplained & _unflagged_ends(sheet, log, order, last, ends)
    elif ends:
        raise InputError(
            f"{sheet.source}: ends has no use, since every row has a next state or a flag"
        )
    if ended.any():
        log.end_at(ended)
        notes.append(
            f"Nothing is paid after the {int(counts[ended].sum()):,} steps that end an episode."
        )
    if lost := int(counts[log.next_state < 0].sum()):
        notes.append(f"Steps whose next state is not known are left out: {lost:,}.")
    if not len(kept := np.flatnonzero((log.next_state >= 0) & (counts > 0))):
        raise InputError(f"{sheet.source}: no row has a next state")
    log = log.taken(kept)
    # A state that only follows the end of an episode, as after a reset, is no part of the model.
    used, codes = np.unique(np.append(log.state, log.next_state), return_inverse=True)
    log = replace(
        log,
        states=[log.states[k] for k in used],
        state=codes[: len(kept)],
        next_state=codes[len(kept) :],
    )
    warn_of_slips(sheet.source, log)
    return Log(log, counts[kept], notes)
