"""From a log to a model whose ambiguity set holds the truth with given confidence."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
import pyarrow as pa
from pydantic import Field

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.errors import InputError
from rmdp_dist.files import write_table
from rmdp_dist.models.assemble import Transitions, assemble, group_starts
from rmdp_dist.models.header import Columns, ReadOptions
from rmdp_dist.models.radii import concentration_radii, deviations, dirichlet_radii
from rmdp_dist.models.reading import read_transitions
from rmdp_dist.models.tables import TableSource, read_sheet
from rmdp_dist.models.writing import model_table
from rmdp_dist.settings import Natural, Number, Settings, validated
from rmdp_dist.tabular.model import Label, Model

RARE = 10  # a pair seen fewer times is reported
UNKNOWN = "(unknown)"
_LOG = Columns(("state", "action", "next_state"), ("reward", "cost", "probability"))


class _Choices(Settings):
    confidence: Number = Field(gt=0, lt=1)
    method: Literal["concentration", "dirichlet"]
    payoffs: Literal["transition", "pair"]
    payoff_range: tuple[Number, Number] | None
    seed: Natural


@dataclass(frozen=True)
class Estimated:
    """A model with L1 radii, the pairs that the log hardly covers, and what is assumed."""

    model: Model
    counts: Ints  # by entry of the model
    rare: list[tuple[Label, Label, int]]
    unseen: list[tuple[Label, Label]]  # the first thousand
    unseen_count: int
    assumptions: list[str]

    def write(self, path: str | Path) -> None:
        """Save the model with its counts and its set, as Parquet, Arrow or CSV by the name's
        ending.
        """
        write_table(
            Path(path), model_table(self.model).append_column("count", pa.array(self.counts))
        )


def _costs(log: Transitions, groups: Ints, spread: float, risk: float) -> tuple[Floats, bool]:
    """Return each row's cost: its group's, raised by a margin if costs are noisy anywhere."""
    costs = -log.payoff if log.maximise else log.payoff
    _, first, group, sizes = np.unique(
        groups, return_index=True, return_inverse=True, return_counts=True
    )
    if (costs == costs[first][group]).all():
        return costs, False
    margins = spread * deviations(sizes, math.log(len(sizes) / risk))
    return (np.bincount(group, costs) / sizes + margins)[group], True


def _cost_range(log: Transitions, stated: tuple[float, float] | None) -> tuple[float, float]:
    low, high = stated or (float(log.payoff.min()), float(log.payoff.max()))
    log.refuse(
        (log.payoff < low) | (log.payoff > high), log.payoff, "{:g} is outside the stated range"
    )
    return (-high, -low) if log.maximise else (low, high)


def _with_unknown_states(
    log: Transitions, named: Sequence[Label], terminal: Sequence[Label]
) -> Ints:
    """Add the named states; return those that have no logged action and are not terminal."""
    known = {str(label) for label in log.states}
    log.states = [
        *log.states,
        *dict.fromkeys(x for x in (*named, *terminal) if str(x) not in known),
    ]
    ending = np.isin([str(label) for label in log.states], [str(label) for label in terminal])
    log.refuse(ending[log.state], log.payoff, "the state is named terminal but has a logged action")
    return np.flatnonzero((np.bincount(log.state, minlength=len(log.states)) == 0) & ~ending)


def estimate(
    source: TableSource,
    confidence: float = 0.95,
    method: str = "concentration",
    *,
    payoffs: str = "transition",
    payoff_range: tuple[float, float] | None = None,
    states: Sequence[Label] = (),
    terminal: Sequence[Label] = (),
    seed: int = 0,
    **options: object,
) -> Estimated:
    """Estimate from rows of state, action, next_state and reward or cost.

    ``payoffs="pair"`` states that a payoff does not depend on the next state. ``states`` names
    states that the log lacks, and ``terminal`` those that end an episode.
    """
    chosen = validated(
        _Choices,
        {
            "confidence": confidence,
            "method": method,
            "payoffs": payoffs,
            "payoff_range": payoff_range,
            "seed": seed,
        },
    )
    sheet = read_sheet(source, _LOG, validated(ReadOptions, options))
    if "probability" in sheet:
        raise InputError(
            f"{sheet.source}: has a probability column, so it is a model and not a log"
        )
    log = read_transitions(sheet)
    unknown = _with_unknown_states(log, states, terminal)
    size, risk, sign = len(log.states), 1 - chosen.confidence, -1.0 if log.maximise else 1.0
    best, worst = _cost_range(log, chosen.payoff_range)

    pair_keys = log.state.astype(np.int64) * len(log.actions) + log.action
    entry_keys = pair_keys * size + log.next_state
    costs, noisy = _costs(
        log, pair_keys if payoffs == "pair" else entry_keys, worst - best, risk / 2
    )
    keys, rows, counts = np.unique(entry_keys, return_index=True, return_counts=True)
    starts = np.append(group_starts(keys // size), len(keys))
    totals, lengths = np.add.reduceat(counts, starts[:-1]), np.diff(starts)
    risk /= 2 if noisy else 1
    if chosen.method == "dirichlet":
        radii = dirichlet_radii(counts, starts, size, risk, seed)
    else:
        radii = concentration_radii(totals, size, risk)

    # A state with no logged action may be a trap, or the end: it gets the worse of the two.
    costs, trapped = np.minimum(costs[rows], worst), np.full(len(unknown), max(worst, 0.0))
    model = assemble(
        Transitions(
            log.states,
            [*log.actions, UNKNOWN] if len(unknown) else log.actions,
            np.append(log.state[rows], unknown),
            np.append(log.action[rows], np.full(len(unknown), len(log.actions))),
            np.append(log.next_state[rows], unknown),
            np.append(counts / np.repeat(totals, lengths), np.ones(len(unknown))),
            sign * np.append(costs, trapped),
            log.maximise,
            extra={
                "radius": np.append(np.repeat(radii, lengths), np.full(len(unknown), 2.0)),
                "unlisted": sign
                * np.append(costs if payoffs == "pair" else np.full(len(costs), worst), trapped),
            },
        )
    )
    model = replace(model, set="l1", rect="sa", support="all")
    by_entry = np.zeros(len(model.cost), np.int64)
    by_entry[model.by_entry(model.pair_action < len(log.actions))] = counts
    pairs = keys[starts[:-1]] // size
    rare = [
        (log.states[key // len(log.actions)], log.actions[key % len(log.actions)], int(total))
        for key, total in zip(pairs[totals < RARE], totals[totals < RARE], strict=True)
    ]
    notes = _assumptions(log, chosen, sign * worst, noisy, [log.states[i] for i in unknown])
    return Estimated(model, by_entry, rare, *_unseen(log, pairs, unknown), notes)


def _unseen(log: Transitions, pairs: Ints, unknown: Ints) -> tuple[list[tuple[Label, Label]], int]:
    actions, listed = len(log.actions), []
    live, seen = np.union1d(pairs // actions, unknown), set(pairs.tolist())
    for state in live.tolist():
        listed += [
            (log.states[state], log.actions[a])
            for a in range(actions)
            if state * actions + a not in seen
        ]
        if len(listed) >= 1000:
            break
    return listed[:1000], len(live) * actions - len(pairs)


def _assumptions(
    log: Transitions, chosen: _Choices, worst: float, noisy: bool, unknown: list[Label]
) -> list[str]:
    word = "reward" if log.maximise else "cost"
    origin = "as stated" if chosen.payoff_range else "the worst in the log"
    depends = (
        "the state and action" if chosen.payoffs == "pair" else "the state, action and next state"
    )
    notes = [
        f"The system is Markov and unchanging, and has these {len(log.states)} states only.",
        f"No {word} is worse than {worst:g} ({origin}).",
        f"A {word} is random, with a mean set by {depends}; each mean is moved by its own margin."
        if noisy
        else f"A {word} is fixed by {depends}.",
    ]
    if chosen.payoffs == "transition":
        notes.append(f"A transition that was never seen is possible, at the worst {word}.")
    if unknown:
        shown = ", ".join(map(repr, unknown[:5])) + (", ..." if len(unknown) > 5 else "")
        notes.append(f"States without a logged action ({shown}) are traps, unless named terminal.")
    if chosen.method == "dirichlet":
        notes.append("The confidence is a posterior probability under a uniform prior.")
    return notes
