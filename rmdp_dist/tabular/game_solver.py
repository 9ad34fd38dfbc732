"""The method for every question but the discounted worst case, and choosing between the two."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from rmdp_dist.arrays import Floats
from rmdp_dist.errors import InputError
from rmdp_dist.tabular.ambiguity import TabularAmbiguity, build_set
from rmdp_dist.tabular.certificate import SolverState, widths
from rmdp_dist.tabular.discounting import Discounting
from rmdp_dist.tabular.entropy import EntropyAmbiguity
from rmdp_dist.tabular.games.game import Game
from rmdp_dist.tabular.method import Method
from rmdp_dist.tabular.objectives.base import Found
from rmdp_dist.tabular.objectives.query import Question
from rmdp_dist.tabular.sets import AmbiguitySet
from rmdp_dist.tabular.settings import TabularMethod
from rmdp_dist.tabular.solver import Solver

_OF_DRPMD = ("samples", "stop", "update", "geometry", "step", "tolerance", "output", "inner")


class GameSolver(Method):
    """It bounds the optimum, or else the policy ``given``."""

    def __init__(
        self,
        question: Question,
        ambiguity: AmbiguitySet,
        method: TabularMethod,
        given: Floats | None = None,
    ) -> None:
        self.ambiguity, self.model, self.method = ambiguity, ambiguity.model, method
        self._question, self.share, self._exhausted = question, question.objective.share, False
        self._game = Game(ambiguity, question.helps, given)
        self.answer, ends = self._game.first_play(), question.objective.ends
        sign, reach = self.model.sign, question.kind == "reach"
        self._range = (min(sign, 0.0), max(sign, 0.0)) if reach else (-np.inf, np.inf)
        lower, upper = (np.where(np.isnan(ends), limit, ends) for limit in self._range)
        policy, nothing = self.answer.policy, np.zeros(0)
        if horizon := question.objective.horizon:
            policy = np.broadcast_to(policy, (horizon, self.model.pairs))
        self.state = SolverState(nothing, nothing, nothing, nothing, policy, lower, upper)

    @property
    def stalled(self) -> bool:
        return self._exhausted and not self.converged

    @property
    def most_iterations(self) -> int:
        return self.method.iterations or 1_000_000 + 2 * (self._question.objective.horizon or 0)

    def _record(self, found: Found) -> None:
        state, ends = self.state, self._question.objective.ends
        lower, upper = (np.where(np.isnan(ends), x.clip(*self._range), ends) for x in found[1:3])
        state.lower = np.maximum(state.lower, lower)
        new, old = (
            widths(np.nan_to_num(state.lower, neginf=-1e150), x).clip(0, 1e290).sum()
            for x in (upper, state.upper)
        )
        if new <= old:
            state.best_policy, state.upper, self.answer = found.policy, upper, found.answer

    def iterate(self) -> Iterator[None]:
        """A checkpoint keeps no strategies, so a resumed run goes through its steps again."""
        attempts = self._question.objective.attempts(self._game, self.tol)
        for found in islice(attempts, self.state.iteration, None) if not self.finished else ():
            if found is not None:
                self._record(found)
            self.state.iteration += 1
            yield
            if self.finished and (found is not None or not self.converged):
                return
        self._exhausted = True


def method_for(
    question: Question,
    choice: TabularAmbiguity | EntropyAmbiguity,
    method: TabularMethod,
    softmax: bool = False,
    seed: int = 0,
    threads: int = 1,
) -> Solver | GameSolver:
    discounting = Discounting(question.objective.discount)
    changed = [x for x in _OF_DRPMD if getattr(method, x) != TabularMethod.model_fields[x].default]
    if question.plain:
        if method.kind == "auto" and (changed or softmax or isinstance(choice, EntropyAmbiguity)):
            method = method.model_copy(update={"kind": "drpmd"})
        return Solver(question.model, discounting, choice, method, softmax, seed, threads)
    if isinstance(choice, EntropyAmbiguity):
        raise InputError(
            "the entropy kernel is not rectangular, so no Bellman equation holds for it; it takes "
            "only the discounted worst case"
        )
    changed += ["kind"] * (method.kind in ("rvi", "ppi"))
    if changed or softmax:
        raise InputError(
            f"{'the softmax policy' if softmax else f'method.{changed[0]}'} is for the discounted "
            "worst case, on whose contraction DRPMD and its baselines rest"
        )
    ambiguity = build_set(question.model, discounting, choice, seed, threads)
    return GameSolver(question, ambiguity, method)
