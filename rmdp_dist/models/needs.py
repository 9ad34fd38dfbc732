"""Which states and actions a log should show more of."""

from typing import TypedDict

import numpy as np

from rmdp_dist.arrays import Floats
from rmdp_dist.tabular.discounting import Discounting
from rmdp_dist.tabular.gradients import action_values
from rmdp_dist.tabular.model import Label, Model
from rmdp_dist.tabular.solution import Solution


class Need(TypedDict):
    state: Label
    action: Label
    count: int


def most_needed(model: Model, objective: Discounting, policy: Floats, most: int = 10) -> list[Need]:
    """Rank the pairs by how often their state is met, times the doubt about their value.

    The doubt is the values' spread over the root of the count. An action that the policy does not
    take keeps only the part by which it might be better.
    """
    assert model.counts is not None
    values, seen = objective.values(model, policy, model.probability), model.pair_sums(model.counts)
    behind = action_values(model, objective, model.probability, values) - values[model.pair_state]
    doubt = (np.ptp(values) + model.cost_spread) / np.sqrt(seen + 1)
    stakes = np.maximum(policy * doubt, doubt - behind.clip(0))
    stakes *= objective.occupancy(model, policy, model.probability)[model.pair_state]
    return [
        Need(
            state=model.states[model.pair_state[k]],
            action=model.actions[model.pair_action[k]],
            count=int(seen[k]),
        )
        for k in np.argsort(-stakes, kind="stable")[:most]
        if stakes[k] > 0
    ]


class Evidence(TypedDict):
    guarantee: str
    promises_nothing: bool
    needs: list[Need]


def evidence_for(solution: Solution) -> Evidence | None:
    """Say what stands behind a worst case in a model that was estimated from a log.

    It promises nothing if it is within a twentieth of the range from the worst payoff for ever.
    """
    model, question = solution.ambiguity.model, solution.question
    if (
        not (model.guarantee and question and solution.ambiguity.leaves_choice)
        or question.helps
        or model.counts is None
    ):
        return None
    (low, high), objective = model.cost_range, question.objective
    steps = (
        1 / (1 - objective.discount)
        if objective.discount < 1
        else 1
        if question.kind == "average"
        else np.inf
    )
    steps = min(steps, objective.horizon or np.inf)
    cost = model.sign * solution.objective
    if question.kind == "reach":
        nothing = cost > max(model.sign, 0) - 1e-3
    else:
        nothing = cost == np.inf or (
            np.isfinite(steps) and high > low and cost / steps > high - (high - low) / 20
        )
    ranking = Discounting(min(objective.discount, 0.99))
    needs = most_needed(model, ranking, np.atleast_2d(solution.policy_vector)[0])
    return Evidence(guarantee=model.guarantee, promises_nothing=bool(nothing), needs=needs)
