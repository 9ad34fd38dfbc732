"""Double-loop robust policy mirror descent (the paper's Algorithm 1), and its policy steps."""

import math
from collections.abc import Callable, Iterator

from rmdp_dist.mirror.schedules import StepSize
from rmdp_dist.mirror.simplex import Geometry, softmax_rows, step_rows
from rmdp_dist.tabular.baselines import PATIENCE, look_ahead, looks_ahead
from rmdp_dist.tabular.certificate import SolverState
from rmdp_dist.tabular.generalised_tma import GeneralisedTMA
from rmdp_dist.tabular.gradients import action_values, softmax_gradient
from rmdp_dist.tabular.settings import TabularMethod
from rmdp_dist.tabular.tma import TMA, Response

Nature = TMA | GeneralisedTMA
PolicyStep = Callable[[Nature, SolverState, Response, float, Geometry], None]


def drpmd(
    nature: Nature,
    policy_step: PolicyStep,
    steps: StepSize,
    method: TabularMethod,
    state: SolverState,
) -> Iterator[None]:
    """Advance ``state`` for ever, yielding after each iteration."""
    model = nature.model
    while True:
        step = steps.at(state.iteration)
        state.tolerance = method.tolerance.after(
            state.tolerance, nature.objective.discount, state.gap(model)
        )
        response = nature.respond(state, state.tolerance)
        state.values = response.values
        state.inner_steps += response.steps
        objective = float(model.start @ response.values)
        score = objective if method.output == "printed" else None
        state.record(
            model, state.policy, nature.lower_bound(response), response.upper, objective, score
        )
        policy_step(nature, state, response, step, method.geometry)
        yield


def printed_step(
    nature: Nature, state: SolverState, response: Response, step: float, geometry: Geometry
) -> None:
    """Step against the action values of the one kernel that nature chose."""
    values = action_values(nature.model, nature.objective, response.kernel, response.values)
    state.policy = step_rows(
        nature.model.pair_starts, state.policy, -min(step, 1e100) * values, geometry
    )


def implicit_step(
    nature: Nature, state: SolverState, response: Response, step: float, geometry: Geometry
) -> None:
    """Step with nature answering the new policy. An infinite step is robust policy iteration."""
    assert isinstance(nature, TMA)
    if math.isinf(step):
        state.policy = nature.ambiguity.best_response(response.values)[1]
    else:
        step = min(step, 1e9 / nature.model.cost_spread)
        state.policy = nature.ambiguity.implicit_step(response.values, state.policy, step, geometry)


def far_sighted_step(
    nature: Nature, state: SolverState, response: Response, step: float, geometry: Geometry
) -> None:
    """Take the implicit step, or where that is slow an infinite one on values that look ahead.

    A step sees one transition ahead, so in a deep model news would cross one state an iteration.
    Gauss-Seidel sweeps carry it all the way.
    """
    assert isinstance(nature, TMA)
    if not nature.model.structure.deep and state.iteration <= PATIENCE:
        return implicit_step(nature, state, response, step, geometry)
    if looks_ahead(nature.model, state):
        state.values = response.values.copy()
        look_ahead(nature.ambiguity, state.values)
    state.policy = nature.ambiguity.best_response(state.values)[1]
    return None


def softmax_step(
    nature: Nature, state: SolverState, response: Response, step: float, geometry: Geometry
) -> None:
    """Take a gradient step on the logits."""
    gradient = softmax_gradient(
        nature.model, nature.objective, state.policy, response.kernel, response.values
    )
    state.logits = state.logits - min(step, 1e100) * gradient
    state.policy = softmax_rows(nature.model.pair_starts, state.logits)
