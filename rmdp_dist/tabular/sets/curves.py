"""What an s-rectangular set provides for one state, whose actions share a budget.

Each action has a concave curve: its worst value as a function of the budget spent on it.
"""

from typing import NamedTuple

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.compiled import generic, inline, leaf
from rmdp_dist.mirror.roots import advance, begin
from rmdp_dist.mirror.simplex import to_dual
from rmdp_dist.tabular.sets.shapes import Row, normalise, span

Curves = tuple[object, ...]  # a named tuple whose class picks the bodies, as a shape's does


class State(NamedTuple):
    """``starts`` bounds each action's entries in the model; the arrays cover this state alone."""

    starts: Ints
    nominal: Floats
    z: Floats
    out: Floats
    budget: float


class Pull(NamedTuple):
    """An action worth q gets, in the implicit step, the coordinate  start - step (q - origin)."""

    start: float
    step: float
    origin: float
    kl: bool


@inline
def row_of(state: State, action: int) -> Row:
    low, high = state.starts[action] - state.starts[0], state.starts[action + 1] - state.starts[0]
    return Row(
        state.starts[action], state.nominal[low:high], state.z[low:high], state.out[low:high]
    )


@inline
def pulled(pull: Pull, level: float) -> float:
    return pull.start - pull.step * (level - pull.origin)


@generic
def share_budget(curves: Curves, state: State, policy: Floats) -> float:
    """Write the kernel that is worst for ``policy`` to ``state.out``, and return its value."""
    raise NotImplementedError


@generic
def equalise(curves: Curves, state: State, policy: Floats) -> float:
    """Return the level to which the budget can raise every action; write the optimal policy."""
    raise NotImplementedError


@generic
def survey(curves: Curves, state: State) -> None:
    """Get ready for `respond` at a new state."""
    raise NotImplementedError


@generic
def respond(
    curves: Curves, state: State, action: int, pull: Pull, price: float
) -> tuple[float, float]:
    """Return an action's probability and budget, where probability * marginal gain = ``price``."""
    raise NotImplementedError


@leaf
def implicit_step(
    curves: Curves, state: State, old: Floats, step: float, optimum: float, kl: bool, new: Floats
) -> None:
    """Search for the simplex's multiplier, and for each value of it the budget's price.

    In this order the total probability is continuous. Measuring values from the state's
    ``optimum`` keeps the multiplier near 0 however large the step.
    """
    survey(curves, state)
    low, high = span(state.z)
    price, scale = 0.1 * (high - low), 1e-3 * (high - low) + 1e-300
    shift = begin(0.0, 0.25, -1e3, 1e3, 1e-14 * (1 + step * (high - low)))
    while not shift.done:
        search = begin(price, 0.25 * price + scale, 0.0, 1e300, 5e-16 * state.budget)
        total = 0.0
        while not search.done:
            total = spent = 0.0
            for a in range(len(old)):
                pull = Pull(to_dual(old[a], kl) + shift.x, step, optimum, kl)
                new[a], budget = respond(curves, state, a, pull, search.x)
                total, spent = total + new[a], spent + budget
            search = advance(search, state.budget - spent if state.budget > 0 else 0.0)
        price = search.x
        shift = advance(shift, total - 1)
    normalise(new)
