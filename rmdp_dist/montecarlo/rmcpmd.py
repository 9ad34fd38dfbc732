"""Robust Monte-Carlo policy mirror descent (the paper's Algorithm 5).

Each iteration lets nature choose transition parameters and then steps the policy against them.
With an adversary that does not answer, the same loop is MC-PG or domain randomisation.
"""

from collections.abc import Iterator

from rmdp_dist.montecarlo.adversaries import Nature
from rmdp_dist.montecarlo.selection import Selection
from rmdp_dist.montecarlo.training import Training, TrainingState, require_finite, require_moderate
from rmdp_dist.montecarlo.updates.base import ADVICE, Outcome, PolicyUpdate


def rmcpmd(
    training: Training,
    state: TrainingState,
    update: PolicyUpdate,
    nature: Nature,
    selection: Selection,
) -> Iterator[Outcome]:
    """Advance ``state`` until the budget is spent, yielding after each iteration."""
    while training.progress(state) < 1:
        steps_before = training.sampling.steps
        parameters = nature.choose(state)
        keep = training.keep_every > 0 and state.iteration % training.keep_every == 0
        outcome = update.step(state, parameters, keep)
        require_finite(outcome.cost, "the cost", state.iteration, ADVICE)
        require_moderate(state.weights, state.iteration)
        nature.observe(state, outcome.parameters, outcome.episodes)
        state.iteration += 1
        state.samples += training.sampling.steps - steps_before
        selection.consider(training, state, nature)
        yield outcome
