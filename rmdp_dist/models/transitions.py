"""The columns that models and logs have in common."""

import warnings

import numpy as np

from rmdp_dist.arrays import Flags, Ints
from rmdp_dist.errors import RmdpWarning
from rmdp_dist.models.assemble import Transitions
from rmdp_dist.models.labels import look_alikes, slips
from rmdp_dist.models.sheet import Sheet
from rmdp_dist.tabular.model import Label

ENDINGS = ("done", "terminated", "truncated")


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


def warn_of_slips(source: str, given: Transitions) -> None:
    acts = np.bincount(given.state, minlength=len(given.states)) > 0
    rare, usual = ([given.states[k] for k in np.flatnonzero(x).tolist()] for x in (~acts, acts))
    for odd, meant in slips(rare, usual)[:10]:
        message = (
            f"{source}: {odd!r} has no actions, so nothing follows it; is it a slip for {meant!r}?"
        )
        warnings.warn(message, RmdpWarning, stacklevel=2)


def endings(sheet: Sheet) -> tuple[Flags, Flags]:
    """Mark the rows after which nothing is paid, and those at which an episode was only cut off."""
    done, terminated, truncated = (
        sheet.flags(name) if name in sheet else np.zeros(len(sheet.lines), bool) for name in ENDINGS
    )
    ended = terminated if "terminated" in sheet else done & ~truncated
    return ended, (truncated | done) & ~ended


def read_transitions(sheet: Sheet, is_log: bool) -> Transitions:
    """A missing next state is -1. Without an action column there is one action, 0."""
    paid = "reward" in sheet or "cost" in sheet or is_log
    word = sheet.one_of(("reward", "cost")) if paid else "reward"
    names = [name for name in ("state", "next_state") if name in sheet]
    blank = "next_state" if is_log or any(name in sheet for name in ENDINGS) else ""
    states, (state, *following) = sheet.labels(*names, blank=blank)
    next_state = following[0] if following else np.full(len(state), -1)
    only: list[Label] = [0]
    actions, (action,) = sheet.labels("action") if "action" in sheet else (only, [0 * state])
    _check_spelling(sheet, states, state, next_state, actions)
    forbidden = None if is_log else -np.inf if word == "reward" else np.inf
    payoff = sheet.numbers(word, forbidden) if paid else np.zeros(len(state))
    return Transitions(
        states,
        actions,
        state,
        action,
        next_state,
        None,
        payoff,
        word == "reward",
        locate=sheet.where,
    )
