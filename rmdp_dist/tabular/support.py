"""Opening every next state to nature.

In general that lists every transition. Under an unweighted L1 or a contamination set, nature
only ever uses the costliest unlisted state, so each pair gets one spare entry instead, which is
pointed at that state before every sweep.
"""

from dataclasses import replace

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
        weight=None if model.weight is None else spread(model.weight, np.ones(model.pairs)),
    )


def add_spare_entries(model: Model) -> tuple[Model, Ints]:
    """Return the model and the pairs whose last entry is a spare one."""
    lacking = np.diff(model.entry_starts) < len(model.states)
    pairs = np.flatnonzero(lacking)
    ends = model.entry_starts[pairs + 1]
    opened = replace(
        model,
        entry_starts=model.entry_starts + np.append(0, np.cumsum(lacking)),
        next_state=np.insert(model.next_state, ends, 0),
        probability=np.insert(model.probability, ends, 0.0),
        cost=np.insert(model.cost, ends, _unlisted_costs(model, pairs)[pairs]),
    )
    return opened, pairs


@jit
def aim_spare_entries(rows: Rows, pairs: Ints, costliest_first: Ints) -> None:
    """Point each pair's spare entry at the costliest state that the pair does not list."""
    listed_by = np.full(len(costliest_first), -1)
    for pair in pairs:
        spare = rows.entry_starts[pair + 1] - 1
        for e in range(rows.entry_starts[pair], spare):
            listed_by[rows.next_state[e]] = pair
        for state in costliest_first:
            if listed_by[state] != pair:
                rows.next_state[spare] = state
                break
