"""From a log to a model whose ambiguity set holds the truth with given confidence."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field
from scipy import special

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.files import write_table
from rmdp_dist.models.assemble import END, Transitions, assemble, group_starts
from rmdp_dist.models.header import ReadOptions
from rmdp_dist.models.logs import Log, read_log
from rmdp_dist.models.radii import concentration_radii, deviations, dirichlet_radii
from rmdp_dist.models.tables import TableSource
from rmdp_dist.models.writing import model_table
from rmdp_dist.settings import Natural, Number, Settings, validated
from rmdp_dist.tabular.model import Label, Model

RARE = 10  # a pair seen fewer times is reported
UNKNOWN = "(unknown)"


class _Choices(Settings):
    confidence: Number = Field(gt=0, lt=1)
    method: Literal["concentration", "dirichlet"]
    payoffs: Literal["transition", "pair", "auto"]
    ends: Literal["terminated", "truncated"] | None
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
        write_table(Path(path), model_table(self.model))


def _costs(log: Log, groups: Ints, spread: float, risk: float) -> tuple[Floats, bool]:
    """Return each row's cost: its group's, raised by a margin if costs are noisy anywhere."""
    costs = -log.rows.payoff if log.rows.maximise else log.rows.payoff
    _, first, group = np.unique(groups, return_index=True, return_inverse=True)
    if (costs == costs[first][group]).all():
        return costs, False
    sizes = np.bincount(group, log.counts)
    margins = spread * deviations(sizes, math.log(len(sizes) / risk))
    return (np.bincount(group, costs * log.counts) / sizes + margins)[group], True


def _depends_on_next_state(log: Log, pair_keys: Ints, entry_keys: Ints) -> bool:
    """Test the variance that next states explain. Without any evidence, it may depend on them."""
    fits = []
    for keys in (pair_keys, entry_keys):
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        changes = log.rows.payoff - log.rows.payoff[first][group]
        means = np.bincount(group, changes * log.counts) / np.bincount(group, log.counts)
        fits.append((len(first), float(log.counts @ (changes - means[group]) ** 2)))
    (pairs, by_pair), (entries, by_entry) = fits
    if entries == pairs or by_pair == 0 or by_entry == 0:
        return entries == pairs or by_pair > 0
    spare = log.counts.sum() - entries
    ratio = max(by_pair - by_entry, 0.0) / (entries - pairs) / (by_entry / spare)
    return bool(special.fdtrc(entries - pairs, spare, ratio) < 0.05)


def _cost_range(log: Transitions, stated: tuple[float, float] | None) -> tuple[float, float]:
    low, high = stated or (float(log.payoff.min()), float(log.payoff.max()))
    log.refuse(
        (log.payoff < low) | (log.payoff > high), log.payoff, "{:g} is outside the stated range"
    )
    return (-high, -low) if log.maximise else (low, high)


def with_unknown_states(
    log: Transitions, named: Sequence[Label], terminal: Sequence[Label]
) -> Ints:
    """Add the named states; return those that have no logged action and are not terminal."""
    known = {str(label) for label in log.states}
    log.states = [
        *log.states,
        *dict.fromkeys(x for x in (*named, *terminal) if str(x) not in known),
    ]
    ending = np.isin([str(label) for label in log.states], [END, *map(str, terminal)])
    log.refuse(ending[log.state], log.payoff, "the state is named terminal but has a logged action")
    return np.flatnonzero((np.bincount(log.state, minlength=len(log.states)) == 0) & ~ending)


def estimate(
    source: TableSource,
    confidence: float = 0.95,
    method: str = "dirichlet",
    *,
    payoffs: str | None = None,
    payoff_range: tuple[float, float] | None = None,
    states: Sequence[Label] = (),
    terminal: Sequence[Label] = (),
    seed: int = 0,
    ends: str | None = None,
    **options: object,
) -> Estimated:
    """Estimate from rows of state, action, next_state and reward or cost.

    The default confidence is Bayesian, and ``method="concentration"`` makes it frequentist.
    ``payoffs="pair"`` states that a payoff does not depend on the next state, and ``"auto"`` lets
    the data say. ``states`` names states that the log lacks, and ``terminal`` those that end an
    episode. ``ends`` says whether episodes that no flag ends ``terminated`` or were ``truncated``.
    """
    chosen = validated(
        _Choices,
        {
            "confidence": confidence,
            "method": method,
            "payoffs": payoffs or ("auto" if method == "dirichlet" else "transition"),
            "ends": ends,
            "payoff_range": payoff_range,
            "seed": seed,
        },
    )
    read = read_log(source, validated(ReadOptions, options), chosen.ends)
    log = read.rows
    unknown = with_unknown_states(log, states, terminal)
    size, risk, sign = len(log.states), 1 - chosen.confidence, -1.0 if log.maximise else 1.0
    best, worst = _cost_range(log, chosen.payoff_range)

    pair_keys = log.state.astype(np.int64) * len(log.actions) + log.action
    entry_keys = pair_keys * size + log.next_state
    if chosen.payoffs == "auto":
        payoffs = "transition" if _depends_on_next_state(read, pair_keys, entry_keys) else "pair"
        read.notes.append(
            "The log shows whether a payoff depends on the next state: it "
            f"{'does not' if payoffs == 'pair' else 'may'}."
        )
        chosen = chosen.model_copy(update={"payoffs": payoffs})
    by_pair = chosen.payoffs == "pair"
    costs, noisy = _costs(read, pair_keys if by_pair else entry_keys, worst - best, risk / 2)
    keys, rows, entry = np.unique(entry_keys, return_index=True, return_inverse=True)
    counts = np.bincount(entry, read.counts).astype(np.int64)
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
                "count": np.append(counts, np.zeros(len(unknown))),
                "unlisted": sign
                * np.append(costs if by_pair else np.full(len(costs), worst), trapped),
            },
        )
    )
    kind = (
        "posterior probability (Bayesian)"
        if chosen.method == "dirichlet"
        else "confidence (frequentist)"
    )
    model = replace(
        model, set="l1", rect="sa", support="all", guarantee=f"{100 * chosen.confidence:g}% {kind}"
    )
    assert model.counts is not None
    pairs = keys[starts[:-1]] // size
    rare = [
        (log.states[key // len(log.actions)], log.actions[key % len(log.actions)], int(total))
        for key, total in zip(pairs[totals < RARE], totals[totals < RARE], strict=True)
    ]
    notes = _assumptions(log, chosen, sign * worst, noisy, [log.states[i] for i in unknown])
    return Estimated(
        model,
        model.counts.astype(np.int64),
        rare,
        *_unseen(log, pairs, unknown),
        notes + read.notes,
    )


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
        notes.append(
            "The confidence is Bayesian: a posterior probability under a uniform prior. The "
            "method concentration gives a frequentist one."
        )
    return notes
