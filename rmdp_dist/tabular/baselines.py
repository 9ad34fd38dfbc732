"""The value-based methods that DRPMD is measured against."""

import math
from collections.abc import Iterator

from rmdp_dist.arrays import Floats
from rmdp_dist.mirror.schedules import Tolerance
from rmdp_dist.tabular.certificate import SolverState
from rmdp_dist.tabular.model import Model
from rmdp_dist.tabular.sets import AmbiguitySet
from rmdp_dist.tabular.tma import TMA

PATIENCE = 10  # iterations, after which any model counts as slow
_ROUNDS, _QUICKLY = 2, 0.65


def looks_ahead(model: Model, state: SolverState) -> bool:
    """When the bounds stop closing, most steps are plain ones, which always improve the policy."""
    idle = state.iteration - state.improved_at
    return (model.structure.deep or state.iteration > PATIENCE) and (idle < 3 or idle % 8 == 0)


def look_ahead(ambiguity: AmbiguitySet, values: Floats) -> None:
    """Improve ``values`` in place by sweeps through the states, there and back."""
    order = ambiguity.model.structure.order
    for way in (order[::-1].copy(), order) * _ROUNDS:
        ambiguity.relax(values, way)


def _greedy_update(ambiguity: AmbiguitySet, state: SolverState) -> None:
    model, objective, values = ambiguity.model, ambiguity.objective, state.values
    updated, state.policy = ambiguity.greedy(values)
    # Where the greedy policy comes from a search, its own update is what certifies it.
    attained = (
        updated
        if ambiguity.exactly_greedy
        else ambiguity.maximise(values, state.policy, state.nature)
    )
    lower, upper = objective.lower_bound(values, updated), objective.upper_bound(values, attained)
    state.record(model, state.policy, lower, upper, float(model.start @ updated))
    state.values = updated


def robust_value_iteration(ambiguity: AmbiguitySet, state: SolverState) -> Iterator[None]:
    """Repeat  v <- min over policies, max over kernels, of  c + gamma P v,  yielding each time."""
    while True:
        _greedy_update(ambiguity, state)
        yield


def partial_policy_iteration(
    nature: TMA, schedule: Tolerance, state: SolverState
) -> Iterator[None]:
    """Evaluate each greedy policy to a shrinking tolerance (Ho, Petrik and Wiesemann, 2021)."""
    while True:
        if state.iteration:
            state.tolerance = schedule.after(
                state.tolerance, nature.objective.discount, state.gap(nature.model)
            )
            response = nature.respond(state, state.tolerance)
            state.values = response.values
            state.inner_steps += response.steps
            if looks_ahead(nature.model, state):
                look_ahead(nature.ambiguity, state.values)
        _greedy_update(nature.ambiguity, state)
        yield


def quickest(nature: TMA, schedule: Tolerance, state: SolverState) -> Iterator[None]:
    """Iterate values while that narrows the bounds quickly, and then evaluate policies."""
    ambiguity, model = nature.ambiguity, nature.model
    while math.isinf(state.tolerance) and ambiguity.leaves_choice and not model.structure.deep:
        before = state.widest
        _greedy_update(ambiguity, state)
        if state.iteration > 3 and state.widest > _QUICKLY * before:
            state.tolerance = state.widest
        yield
    yield from partial_policy_iteration(nature, schedule, state)
