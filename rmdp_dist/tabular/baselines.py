"""The value-based methods that DRPMD is measured against."""

from collections.abc import Iterator

from rmdp_dist.arrays import Floats
from rmdp_dist.mirror.schedules import Tolerance
from rmdp_dist.tabular.certificate import SolverState
from rmdp_dist.tabular.sets import AmbiguitySet
from rmdp_dist.tabular.tma import TMA

_ROUNDS = 2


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
            if nature.model.structure.deep and state.iteration - state.improved_at < 3:
                look_ahead(nature.ambiguity, state.values)
        _greedy_update(nature.ambiguity, state)
        yield
