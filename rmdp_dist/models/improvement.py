"""`improve`: departing from the policy that wrote a log only where the log supports it.

Half of the rows choose the changes, and the other half judge them, so the luck that made an action
look good does not also vouch for it. Probability moves only between actions that were both seen
often, as in Laroche, Trichelair and Tachet des Combes's baseline bootstrapping.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import Field

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.errors import InputError
from rmdp_dist.models.assemble import group_starts
from rmdp_dist.models.estimation import RARE, UNKNOWN, with_unknown_states
from rmdp_dist.models.header import ReadOptions
from rmdp_dist.models.logs import Log, read_log
from rmdp_dist.models.needs import Need, most_needed
from rmdp_dist.models.reading import PolicyTable
from rmdp_dist.models.tables import TableSource
from rmdp_dist.settings import Discount, Natural, Number, Settings, validated
from rmdp_dist.tabular.discounting import Discounting
from rmdp_dist.tabular.gradients import entry_values
from rmdp_dist.tabular.model import Label, Model, Start

_ERRORS = 1.5  # standard errors by which an action must be ahead
_UNSEEN = 0.5  # the prior count of a next state that a changed action never showed
_ROUNDS = 5


class _Choices(Settings):
    discount: Discount
    confidence: Number = Field(ge=0.5, le=0.999)
    seed: Natural
    ends: Literal["terminated", "truncated"] | None


@dataclass(frozen=True)
class Improvement:
    """``gain`` is positive for a better policy, for rewards and for costs."""

    policy: PolicyTable
    improved: bool  # if not, the log is too short and the policy is the baseline
    gain: float
    least_gain: float  # with the stated posterior probability
    baseline_value: float
    changed: list[Label]
    needs: list[Need]
    notes: list[str]


def _outcomes(log: Log, unknown: Ints) -> Model:
    """Give each next state and payoff an entry, and each pair a last one for what was never
    seen."""
    rows, sign = log.rows, -1.0 if log.rows.maximise else 1.0
    actions, costs = len(rows.actions) + 1, sign * rows.payoff
    pairs = np.append(
        rows.state.astype(np.int64) * actions + rows.action, unknown * actions + actions - 1
    )
    known = np.unique(pairs)
    pairs, spare = np.append(pairs, known), np.full(len(known), len(rows.states))
    following = np.concatenate([rows.next_state, unknown, spare])
    costs = np.concatenate([costs, np.full(len(unknown), max(costs.max(), 0.0)), 0 * spare])
    order = np.lexsort((costs, following, pairs))
    pairs, following, costs = pairs[order], following[order], costs[order]
    first = np.flatnonzero(
        np.append(True, (np.diff(pairs) != 0) | (np.diff(following) != 0) | (np.diff(costs) != 0))
    )
    counts = np.add.reduceat(
        np.concatenate([log.counts, np.ones(len(unknown)), 0 * spare])[order], first
    )
    model = Model(
        rows.states,
        [*rows.actions, UNKNOWN],
        np.searchsorted(known // actions, np.arange(len(rows.states) + 1)),
        known % actions,
        np.append(group_starts(pairs[first]), len(first)),
        (following[first] % len(rows.states)).astype(np.uint32),
        counts,
        costs[first],
        np.full(len(rows.states), 1 / len(rows.states)),
        rows.maximise,
        counts=counts,
    )
    return replace(model, probability=_shares(model, counts))


def _shares(model: Model, weights: Floats) -> Floats:
    return np.asarray(weights / model.by_entry(model.pair_sums(weights)))


def _baseline(model: Model, given: PolicyTable | None, notes: list[str]) -> Floats:
    """Return its probability for each logged pair."""
    assert model.counts is not None
    visits = model.pair_sums(model.counts)
    if given is None:
        notes.append("The baseline is how often the log took each action.")
        return np.asarray(visits / model.state_sums(visits)[model.pair_state])
    tables = {str(state): {str(a): x for a, x in own.items()} for state, own in given.items()}
    for state, own in tables.items():
        if min(own.values(), default=-1) < 0 or not abs(sum(own.values()) - 1) <= 1e-3:
            raise InputError(
                f"baseline: the probabilities of state {state!r} must be at least 0 and sum to 1"
            )
    pairs = zip(model.pair_state.tolist(), model.pair_action.tolist(), strict=True)
    shares = np.array(
        [
            model.actions[a] == UNKNOWN
            or tables.get(str(model.states[s]), {}).get(str(model.actions[a]), 0.0)
            for s, a in pairs
        ],
        float,
    )
    totals = model.state_sums(shares)[model.pair_state]
    if not totals.all():
        raise InputError(
            "baseline: it takes no logged action in state "
            f"{model.states[model.pair_state[totals.argmin()]]!r}"
        )
    if totals.min() < 0.999:
        notes.append(
            "Actions of the baseline that the log lacks keep their probability, and the figures "
            "leave them out."
        )
    return shares


def _proposal(model: Model, objective: Discounting, baseline: Floats, counts: Floats) -> Floats:
    """Move probability to each state's best action from those that it clearly beats."""
    seen, policy = model.pair_sums(counts), baseline
    kernel = _shares(model, counts + 1e-9 * model.probability)
    for _ in range(_ROUNDS):
        z = entry_values(model, objective, objective.values(model, _whole(model, policy), kernel))
        means = model.pair_sums(kernel * z)
        squares = model.pair_sums(counts * (z - model.by_entry(means)) ** 2)
        # A few steps that happened to agree must not pass for certainty.
        errors = (squares + 5 * squares.sum() / max(seen.sum(), 1)) / (seen + 5) / seen.clip(1)
        cautious = np.where(seen >= RARE, means + _ERRORS * np.sqrt(errors), np.inf)
        ranked = np.lexsort((cautious, model.pair_state))
        best = ranked[model.pair_starts[model.pair_state]]
        behind = means - means[best] > _ERRORS * np.sqrt(errors + errors[best])
        moved = baseline * (behind & (seen >= RARE))
        policy = baseline - moved + np.bincount(best, moved, model.pairs)
    return policy


def _whole(model: Model, policy: Floats) -> Floats:
    return np.asarray(policy / model.state_sums(policy)[model.pair_state])


def _gains(
    model: Model,
    objective: Discounting,
    old: Floats,
    new: Floats,
    held_out: Floats,
    draws: int,
    random: np.random.Generator,
) -> Floats:
    """Draw the gain from the posterior. What a changed action never showed counts against it."""
    assert model.counts is not None
    values, spare = objective.values(model, old, model.probability), model.entry_starts[1:] - 1
    changed, rising = np.abs(new - old) > 1e-12, new > old
    following, costs = model.next_state.copy(), model.cost.copy()
    z = np.where(model.counts > 0, entry_values(model, objective, values), np.nan)
    extremes = np.where(rising, np.nanargmax(z), np.nanargmin(z))
    following[spare], costs[spare] = following[extremes], costs[extremes]
    counts = np.where(model.by_entry(changed), held_out, model.counts)
    model = replace(model, next_state=following, cost=costs)
    counts[spare] = _UNSEEN * changed
    accuracy, gains = objective.residual_for(1e-5 * model.cost_spread), np.empty(draws)
    for k in range(draws):
        kernel = _shares(model, random.gamma(counts))
        before, after = (objective.values(model, x, kernel, values, accuracy) for x in (old, new))
        gains[k] = model.start @ (before - after)
    return gains


def _table(model: Model, policy: Floats, given: PolicyTable | None) -> PolicyTable:
    spelled = {str(state): state for state in model.states}
    table: PolicyTable = {
        spelled.get(str(state), state): dict(own) for state, own in (given or {}).items()
    }
    for pair, share in enumerate(policy.tolist()):
        own, action = (
            table.setdefault(model.states[model.pair_state[pair]], {}),
            model.actions[model.pair_action[pair]],
        )
        own.pop(str(action), None)
        own[action] = share
    return {
        state: {a: x for a, x in own.items() if x > 1e-12 and a != UNKNOWN}
        for state, own in table.items()
    }


def improve(
    source: TableSource,
    discount: float,
    baseline: PolicyTable | None = None,
    confidence: float = 0.95,
    *,
    start: Start | None = None,
    terminal: Sequence[Label] = (),
    ends: str | None = None,
    seed: int = 0,
    **options: object,
) -> Improvement:
    """Find a policy that is better than the ``baseline`` with the given posterior probability.

    The baseline is ``{state: {action: probability}}``, by default the log's own frequencies. If
    the log supports no change, it is returned as it is. The other arguments are `estimate`'s.
    """
    chosen = validated(
        _Choices, {"discount": discount, "confidence": confidence, "seed": seed, "ends": ends}
    )
    if not isinstance(baseline, Mapping | None):
        raise InputError(
            "baseline: expected {state: {action: probability}}, the same at every step"
        )
    log, objective = (
        read_log(source, validated(ReadOptions, options), chosen.ends),
        Discounting(chosen.discount),
    )
    model = _outcomes(log, unknown := with_unknown_states(log.rows, (), terminal))
    model = model if start is None else model.starting_at(start)
    if len(unknown):
        log.notes.append(
            f"States without a logged action, such as {model.states[unknown[0]]!r}, are traps, "
            "unless named terminal."
        )
    assert model.counts is not None
    old, random = _baseline(model, baseline, log.notes), np.random.default_rng(seed)
    choosing = random.binomial(model.counts.astype(np.int64), 0.5).astype(float)
    new, gain, least = _proposal(model, objective, old, choosing), 0.0, 0.0
    if (new != old).any():
        draws = int(np.clip(15 / (1 - confidence), 300, 5000))
        gains = _gains(
            model,
            objective,
            _whole(model, old),
            _whole(model, new),
            model.counts - choosing,
            draws,
            random,
        )
        gain, least = float(gains.mean()), float(np.quantile(gains, 1 - confidence, method="lower"))
    if not least > 0:
        new, gain, least = old, 0.0, 0.0
    values = objective.values(model, _whole(model, old), model.probability)
    return Improvement(
        _table(model, new, baseline),
        least > 0,
        gain,
        least,
        model.sign * float(model.start @ values),
        [model.states[k] for k in np.unique(model.pair_state[new != old])],
        most_needed(model, objective, _whole(model, new)),
        [
            f"The bound is Bayesian: it holds with {100 * confidence:g}% posterior probability.",
            *log.notes,
        ],
    )
