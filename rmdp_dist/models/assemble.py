"""From transitions in any order to a checked model."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rmdp_dist import limits
from rmdp_dist.arrays import Flags, Floats, Ints
from rmdp_dist.errors import InputError, RmdpWarning
from rmdp_dist.tabular.model import Label, Model

END = "(end)"
_RESCALED, _QUIETLY = 1e-3, 1e-5


@dataclass
class Transitions:
    """One entry a transition. ``extra`` has weight, lower, upper, radius, count or unlisted."""

    states: Sequence[Label]
    actions: Sequence[Label]
    state: Ints
    action: Ints
    next_state: Ints
    probability: Floats | None
    payoff: Floats
    maximise: bool
    scenario: Ints | None = None
    extra: dict[str, Floats] = field(default_factory=dict)
    locate: Callable[[int], str] | None = None

    def where(self, row: int) -> str:
        if self.locate:
            return self.locate(row)
        return f"state {self.states[self.state[row]]!r}, action {self.actions[self.action[row]]!r}"

    def taken(self, rows: Ints) -> "Transitions":
        """Return these rows, which may repeat."""
        return replace(
            self,
            state=self.state[rows],
            action=self.action[rows],
            next_state=self.next_state[rows],
            probability=None if self.probability is None else self.probability[rows],
            payoff=self.payoff[rows],
            scenario=None if self.scenario is None else self.scenario[rows],
            extra={name: values[rows] for name, values in self.extra.items()},
            locate=lambda row: self.where(int(rows[row])),
        )

    def end_at(self, ending: Flags) -> None:
        """Lead these rows to an added terminal state."""
        if ending.any():
            self.states = self.states if END in self.states else [*self.states, END]
            self.next_state = np.where(ending, self.states.index(END), self.next_state)

    def refuse(self, wrong: Flags, values: Floats, cause: str, rows: Ints | None = None) -> None:
        if wrong.any():
            at = int(wrong.argmax())
            raise InputError(
                f"{self.where(at if rows is None else int(rows[at]))}: {cause.format(values[at])}"
            )


def group_starts(keys: Ints) -> Ints:
    return np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))


def _check_entries(given: Transitions) -> None:
    if not len(given.state):
        raise InputError("the model has no transitions")
    limits.TRANSITIONS.check(len(given.state), "transitions")
    word = "reward" if given.maximise else "cost"
    given.refuse(
        ~(np.abs(given.payoff) < 1e150), given.payoff, f"the {word} {{:g}} is not a usable number"
    )
    for name, values in {"probability": given.probability, **given.extra}.items():
        if values is not None and name != "unlisted":
            given.refuse(values < 0, values, f"the {name} {{:g}} is negative")
            given.refuse(~np.isfinite(values), values, f"the {name} is {{}}")
    if "weight" in given.extra:
        given.refuse(
            given.extra["weight"] == 0, given.payoff, "the weight is 0; it must be positive"
        )
    if "lower" in given.extra:
        lower = given.extra["lower"]
        given.refuse(lower > given.extra["upper"], lower, "the lower bound {:g} is above the upper")


def _rescaled(given: Transitions, shares: Floats, starts: Ints, rows: Ints) -> Floats:
    totals = np.add.reduceat(shares, starts)
    errors = np.abs(totals - 1)
    given.refuse(errors > _RESCALED + 1e-12, totals, "the probabilities sum to {:.6g}, not 1", rows)
    if count := int((errors > _QUIETLY + 1e-12).sum()):
        worst = errors.argmax()
        warnings.warn(
            f"rescaled {count} rows of probabilities to sum to 1; the furthest off was "
            f"{given.where(int(rows[worst]))}, at {totals[worst]:.6g}",
            RmdpWarning,
            stacklevel=2,
        )
    shares /= np.repeat(totals, np.diff(np.append(starts, len(shares))))
    return shares


def _fit_intervals(
    given: Transitions, lower: Floats, upper: Floats, starts: Ints, rows: Ints
) -> tuple[Floats, Floats, Floats]:
    """Return bounds that admit a distribution, and the distribution midway between them."""
    low, high = np.add.reduceat(lower, starts), np.add.reduceat(upper, starts)
    given.refuse(low > 1 + _RESCALED, low, "the lower bounds sum to {:.6g}, above 1", rows)
    given.refuse(high < 1 - _RESCALED, high, "the upper bounds sum to {:.6g}, below 1", rows)
    sizes = np.diff(np.append(starts, len(lower)))
    lower = lower / np.repeat(np.maximum(low, 1.0), sizes)
    upper = upper / np.repeat(np.minimum(high, 1.0), sizes)
    low, high = low.clip(None, 1), high.clip(1)
    share = np.divide(1 - low, high - low, out=np.zeros(len(low)), where=high > low)
    return lower, upper, lower + (upper - lower) * np.repeat(share, sizes)


def _constant(given: Transitions, name: str, order: Ints, starts: Ints) -> Floats | None:
    if name not in given.extra:
        return None
    values = given.extra[name][order]
    high = np.maximum.reduceat(values, starts)
    cause = f"the {name} differs between rows that must share it, reaching {{:g}}"
    given.refuse(np.minimum.reduceat(values, starts) != high, high, cause, order[starts])
    return high


def assemble(given: Transitions) -> Model:
    """Sort, merge repeated rows, and check that each pair's probabilities sum to 1."""
    _check_entries(given)
    states, actions = len(given.states), len(given.actions)
    scenarios = 1 if given.scenario is None else int(given.scenario.max()) + 1
    if states * actions * scenarios * states >= 2**63:
        raise InputError(
            f"{states:,} states with {actions:,} distinct actions are too many to index"
        )
    keys: Ints = given.state.astype(np.int64)
    for size, part in (
        (actions, given.action),
        (scenarios, given.scenario),
        (states, given.next_state),
    ):
        keys *= size
        keys += 0 if part is None else part
    index = np.int32 if len(keys) < 2**31 else np.int64
    order: Ints = np.argsort(keys, kind="stable").astype(index)
    keys.sort(kind="stable")
    entries: Ints = group_starts(keys).astype(index)
    keys = keys if len(entries) == len(keys) else keys[entries]
    following = np.remainder(keys, states, out=np.empty(len(keys), np.uint32), casting="unsafe")
    keys //= states
    blocks = group_starts(keys)  # one scenario of one pair
    pairs = blocks[group_starts(keys[blocks] // scenarios)]
    outcome = None if given.scenario is None else keys % scenarios
    first_rows, pair_keys = np.minimum.reduceat(order, entries[blocks]), keys[pairs] // scenarios
    del keys

    def merged(values: Floats) -> Floats:
        return (
            values[order] if len(entries) == len(order) else np.add.reduceat(values[order], entries)
        )

    lower = upper = None
    shares = given.probability
    if "lower" in given.extra:
        bounds = merged(given.extra["lower"]), merged(given.extra["upper"]).clip(None, 1)
        lower, upper, probability = _fit_intervals(given, *bounds, blocks, first_rows)
    if shares is None:
        shares = given.extra["upper"]
    else:
        probability = _rescaled(given, merged(shares), blocks, first_rows)
    if given.scenario is not None:
        counts = np.diff(np.append(np.searchsorted(blocks, pairs), len(blocks)))
        probability = probability / np.repeat(counts, np.diff(np.append(pairs, len(entries))))

    payoff = given.payoff[order if len(entries) == len(order) else order[entries]]
    if len(entries) < len(order):
        weights = shares + 1e-100  # rows that all have probability 0 count equally
        repeated = np.diff(np.append(entries, len(order))) > 1
        payoff = np.where(repeated, merged(weights * given.payoff) / merged(weights), payoff)
    sign = -1.0 if given.maximise else 1.0
    payoff = np.multiply(payoff, sign, out=payoff if payoff.dtype == float else None)
    unlisted = _constant(given, "unlisted", order, entries[pairs])
    return Model(
        states=given.states,
        actions=given.actions,
        pair_starts=np.searchsorted(pair_keys // actions, np.arange(states + 1)),
        pair_action=pair_keys % actions,
        entry_starts=np.append(pairs, len(entries)),
        next_state=following,
        probability=probability,
        cost=payoff,
        start=np.full(states, 1 / states),
        maximise=given.maximise,
        weight=_constant(given, "weight", order, entries),
        lower=lower,
        upper=upper,
        outcome=outcome,
        counts=merged(given.extra["count"]) if "count" in given.extra else None,
        radius=_constant(given, "radius", order, entries[pairs]),
        unlisted_cost=None if unlisted is None else sign * unlisted,
    )
