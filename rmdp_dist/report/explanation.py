"""The page that explains a tabular solution: one file, with no scripts and nothing to fetch."""

import base64
import io
import os
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rmdp_dist.arrays import Floats
from rmdp_dist.errors import InputError
from rmdp_dist.files import write_text
from rmdp_dist.models.needs import evidence_for
from rmdp_dist.report.figures import COLOURS, canvas
from rmdp_dist.report.templates import page_template
from rmdp_dist.tabular.games.game import Game, Sides
from rmdp_dist.tabular.model import Model
from rmdp_dist.tabular.objectives.query import Question
from rmdp_dist.tabular.sets import AmbiguitySet
from rmdp_dist.tabular.solution import Solution, evaluate_in

_MOST_STATES, _MOST_ROWS = 500, 25
_SHARES = (0.0, 0.125, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0)


class _Step(NamedTuple):
    """A policy's first step against nature, valued by what the solution earns afterwards."""

    policy: Floats
    kernel: Floats
    targets: np.ndarray
    planned: Floats  # by state, under the nominal probabilities
    answered: Floats  # under nature's


def _first_step(solution: Solution, question: Question, shares: Floats, later: Floats) -> _Step:
    model, discount = solution.ambiguity.model, question.objective.discount
    game = Game(solution.ambiguity, question.helps, np.atleast_2d(shares)[0])
    play = game.aimed(game.first_play(), game.sides.nature * later)
    z = model.cost + discount * later[play.targets]
    play = game.choose(z, Sides(0, game.sides.nature), play)
    means = (
        model.sign * model.state_sums(play.policy * model.pair_sums(x * z))
        for x in (model.probability, play.kernel)
    )
    return _Step(play.policy, play.kernel, play.targets, *means)


def _actions(model: Model, policy: Floats, state: int) -> str:
    taken = [
        (model.actions[model.pair_action[k]], policy[k])
        for k in range(*model.pair_starts[state : state + 2])
        if policy[k] > 1e-9
    ]
    return ", ".join(
        str(action) if share > 1 - 1e-9 else f"{action} ({share:.0%})" for action, share in taken
    )


def _moves(model: Model, step: _Step, states: np.ndarray) -> list[dict[str, object]]:
    """Describe the largest shift of probability under each state's likeliest action."""
    rows: list[dict[str, object]] = []
    for state in states:
        first, last = model.pair_starts[state : state + 2]
        pair = first + step.policy[first:last].argmax()
        own = slice(*model.entry_starts[pair : pair + 2])
        following, places = np.unique(step.targets[own], return_inverse=True)
        before, after = (np.bincount(places, x[own]) for x in (model.probability, step.kernel))
        if np.abs(after - before).max() > 1e-9:
            ends = [
                (model.states[following[k]], before[k], after[k])
                for k in ((after - before).argmin(), (after - before).argmax())
            ]
            effect = step.answered[state] - step.planned[state]
            rows.append(
                {
                    "state": model.states[state],
                    "action": model.actions[model.pair_action[pair]],
                    "ends": ends,
                    "effect": effect,
                }
            )
    return rows


def _scaled(ambiguity: AmbiguitySet, share: float) -> AmbiguitySet:
    model = ambiguity.model
    if ambiguity.radius.any() or model.lower is None or model.upper is None:
        return replace(ambiguity, radius=share * ambiguity.radius)
    centre = model.probability
    if ((centre < model.lower) | (centre > model.upper)).any():
        raise InputError("the probabilities lie outside the intervals")
    lower, upper = ((centre + share * (x - centre)).clip(0, 1) for x in (model.lower, model.upper))
    return replace(ambiguity, model=replace(model, lower=lower, upper=upper))


def _curve(solution: Solution, question: Question) -> list[tuple[float, ...]]:
    """Return both policies' values as the set grows, if it has a size to vary."""
    ambiguity = solution.ambiguity
    if not ambiguity.leaves_choice or ambiguity.model.outcome is not None:
        return []
    policies = solution.policy_vector, solution.trusting.policy_vector
    try:
        sets = {share: _scaled(ambiguity, share) for share in _SHARES}
        return [
            (share, *(evaluate_in(question, x, own, solution.tol).objective for own in policies))
            for share, x in sets.items()
        ]
    except InputError:
        return []


def _drawn(curve: list[tuple[float, ...]], quantity: str) -> str:
    figure, (panel,) = canvas(height=3.4, width=8)
    shares, *lines = np.array(curve).T
    for line, name, colour in zip(
        lines, ("this policy", "the nominal policy"), COLOURS, strict=False
    ):
        panel.plot(shares, line, "o-", color=colour, label=name)
    panel.axvline(1, color="#555555", linestyle=":")
    panel.set(xlabel="the set's radius, as a share of the one solved for", ylabel=quantity)
    panel.legend(frameon=False)
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=130)
    return base64.b64encode(buffer.getvalue()).decode()


def explain(solution: Solution, path: str | os.PathLike[str], title: str = "the model") -> Path:
    """Write the policy, why it differs from the nominal one, what nature does, and the curve."""
    question, model = solution.question, solution.ambiguity.model
    assert question is not None
    live, other = np.isnan(question.objective.ends), solution.trusting
    later = np.nan_to_num(model.sign * solution.value_vector, posinf=1e100, neginf=-1e100)
    if (horizon := question.objective.horizon) == 1:
        later = np.nan_to_num(question.objective.ends)
    elif horizon:
        shorter = replace(question, objective=replace(question.objective, horizon=horizon - 1))
        later = (
            model.sign
            * evaluate_in(
                shorter, solution.ambiguity, solution.policy_vector[1:], None
            ).value_vector
        )
    # An average is not the sum of one step and the rest, so single steps explain nothing there.
    stepwise = question.kind != "average" and solution.ambiguity.lists_kernels
    policies = [np.atleast_2d(x.policy_vector)[0] for x in (solution, other)]
    differing = np.flatnonzero(live & (model.state_sums(np.abs(policies[0] - policies[1])) > 1e-6))
    steps = [_first_step(solution, question, x, later) for x in policies] if stepwise else []
    with np.errstate(invalid="ignore"):
        stakes = np.nan_to_num(np.abs(solution.value_vector - other.value_vector))
    differing = differing[
        stakes[differing] > 2 * (solution.widest + other.widest)
    ]  # the others are ties
    seen = (
        None
        if model.counts is None
        else [model.state_sums(x * model.pair_sums(model.counts)) for x in policies]
    )
    effects = np.abs(steps[0].answered - steps[0].planned) * live if steps else np.zeros(0)
    hardest = np.argsort(-effects, kind="stable")[:_MOST_ROWS]
    curve = _curve(solution, question)
    page = page_template("explanation.html").render(
        title=title,
        solution=solution,
        other=other,
        word=question.word,
        quantity=question.quantity,
        horizon=horizon,
        evidence=evidence_for(solution),
        states=model.states,
        shown=np.flatnonzero(live)[:_MOST_STATES],
        acting=int(live.sum()),
        differing=differing[np.argsort(-stakes[differing], kind="stable")][:_MOST_ROWS],
        differences=len(differing),
        actions=lambda which, state: _actions(model, policies[which], state),
        steps=steps,
        seen=seen,
        moves=_moves(model, steps[0], hardest[effects[hardest] > 0]) if steps else None,
        curve=curve,
        figure=curve and _drawn(curve, question.quantity),
        number=lambda x: (
            f"{x:.5g}" if abs(x) < 1e50 else "unknown" if np.isnan(x) else f"{x * np.inf}"
        ),
    )
    write_text(Path(path), page)
    return Path(path)
