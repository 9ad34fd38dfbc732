"""Opening every next state to nature.

Nature only ever uses the costliest unlisted states: one under L1 and contamination, and under
L-infinity as many as the pair lists. So each pair gets that many spare entries, which are pointed
at those states before every sweep. Finite mirror steps on a kernel need every transition listed.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rmdp_dist import limits
from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.compiled import jit
from rmdp_dist.errors import InputError
from rmdp_dist.tabular.model import Model, Rows


def _unlisted_costs(model: Model, incomplete: Ints) -> Floats:
    if model.unlisted_cost is not None:
        return model.unlisted_cost
    first = model.entry_starts[:-1]
    low, high = np.minimum.reduceat(model.cost, first), np.maximum.reduceat(model.cost, first)
    varying = incomplete[(high - low > 1e-12 * np.abs(high))[incomplete]]
    if len(varying):
        word = "reward" if model.maximise else "cost"
        raise InputError(
            f"support all: the {word} of {model.name_pair(varying[0])} depends on the next state "
            f"and some are missing; list them with probability 0, or add an unlisted_{word} column"
        )
    return high


def list_everything(model: Model) -> Model:
    """Return the model with every next state listed, the new ones at probability 0."""
    states = len(model.states)
    incomplete = np.flatnonzero(np.diff(model.entry_starts) < states)
    if not len(incomplete):
        return model
    costs = _unlisted_costs(model, incomplete)
    limits.TRANSITIONS.check(model.pairs * states, "transitions with support all")
    places = model.by_entry(np.arange(model.pairs) * states) + model.next_state

    def spread(listed: Floats, others: Floats) -> Floats:
        full = np.repeat(others, states)
        full[places] = listed
        return full

    return replace(
        model,
        entry_starts=np.arange(model.pairs + 1) * states,
        next_state=np.tile(np.arange(states, dtype=np.uint32), model.pairs),
        probability=spread(model.probability, np.zeros(model.pairs)),
        cost=spread(model.cost, costs),
        counts=None if model.counts is None else spread(model.counts, np.zeros(model.pairs)),
        weight=None if model.weight is None else spread(model.weight, np.ones(model.pairs)),
    )


class Spares(NamedTuple):
    """The last ``counts`` entries of each of ``pairs``."""

    pairs: Ints
    counts: Ints

    def aim(self, rows: Rows, values: Floats) -> None:
        """Point them at the costliest states that their pair does not list."""
        _aim(rows, self.pairs, self.counts, np.argsort(-values, kind="stable"))


def add_spare_entries(model: Model, one_for_each: bool = False) -> tuple[Model, Spares]:
    """Give each pair a spare entry, or one for each that it lists."""
    listed = np.diff(model.entry_starts)
    counts = np.minimum(listed if one_for_each else 1, len(model.states) - listed)
    pairs = np.flatnonzero(counts)
    ends = np.repeat(model.entry_starts[1:], counts)
    opened = replace(
        model,
        entry_starts=model.entry_starts + np.append(0, np.cumsum(counts)),
        next_state=np.insert(model.next_state, ends, 0),
        probability=np.insert(model.probability, ends, 0.0),
        cost=np.insert(model.cost, ends, np.repeat(_unlisted_costs(model, pairs), counts)),
        counts=None if model.counts is None else np.insert(model.counts, ends, 0.0),
        weight=None if model.weight is None else np.insert(model.weight, ends, 1.0),
    )
    return opened, Spares(pairs, counts[pairs])


@jit
def _aim(rows: Rows, pairs: Ints, counts: Ints, costliest_first: Ints) -> None:
    listed_by = np.full(len(costliest_first), -1)
    for k, pair in enumerate(pairs):
        end = rows.entry_starts[pair + 1]
        spare = end - counts[k]
        for e in range(rows.entry_starts[pair], spare):
            listed_by[rows.next_state[e]] = pair
        for state in costliest_first:
            if listed_by[state] != pair:
                rows.next_state[spare], spare = state, spare + 1
                if spare == end:
                    break
