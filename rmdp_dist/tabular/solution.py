"""A tabular answer with its bounds, in the user's own labels and sign."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from rmdp_dist.arrays import Floats
from rmdp_dist.errors import InputError
from rmdp_dist.results import Values
from rmdp_dist.tabular.ambiguity import TabularAmbiguity, build_set
from rmdp_dist.tabular.certificate import widths
from rmdp_dist.tabular.discounting import Discounting
from rmdp_dist.tabular.game_solver import GameSolver, method_for
from rmdp_dist.tabular.games.game import Play
from rmdp_dist.tabular.method import tolerance_for, within
from rmdp_dist.tabular.model import Label, Model
from rmdp_dist.tabular.objectives.query import Query, Question, pose
from rmdp_dist.tabular.sets import AmbiguitySet
from rmdp_dist.tabular.settings import TabularMethod
from rmdp_dist.tabular.solver import Solver
from rmdp_dist.tabular.tma import worst_case

V = TypeVar("V")
_KEYS = (
    "objective",
    "lower",
    "upper",
    "converged",
    "stalled",
    "iterations",
    "seconds",
    "nominal",
    "values",
    "policy",
    "maximise",
    "nominal_policy",
)


class ByLabel(dict[Label, V]):
    """A dictionary in which the label 3 can also be written "3", as it is in JSON."""

    def __missing__(self, key: object) -> V:
        for label, value in self.items():
            if str(label) == str(key):
                return value
        raise KeyError(key)


@dataclass(frozen=True)
class Solution:
    """The policy's worst case lies in [lower, upper]; after `solve`, so does the optimum.

    ``converged`` says that every state's bounds are within the tolerance. The keys of
    `rmdp solve`'s JSON can be read as attributes or as items.
    """

    objective: float
    lower: float
    upper: float
    converged: bool
    iterations: int
    seconds: float
    value_vector: Floats = field(repr=False)
    policy_vector: Floats = field(repr=False)
    ambiguity: AmbiguitySet = field(repr=False)
    stalled: bool = False
    """Whether `solve` gave up because rounding error keeps the bounds wider than asked."""
    tol: float | None = field(default=None, repr=False)
    question: Question | None = field(default=None, repr=False)
    answer: Play | None = field(default=None, repr=False)  # nature's, where a solver found it
    stopped: bool = False
    """Whether an interrupt or the time limit cut the work short."""
    widest: float = 0.0
    """The widest bounds of any state."""

    @classmethod
    def from_costs(
        cls,
        ambiguity: AmbiguitySet,
        policy: Floats,
        lower: Floats,
        upper: Floats,
        converged: bool,
        iterations: int,
        seconds: float,
        stalled: bool = False,
        *,
        tol: float | None = None,
    ) -> "Solution":
        """Describe bounds on each state's discounted worst case."""
        model = ambiguity.model
        question = pose(replace(model, discount=None), Query(discount=ambiguity.discount))
        low, high = sorted(model.sign * float(model.start @ x) + 0.0 for x in (lower, upper))
        values, widest = model.sign * (lower + upper) / 2 + 0.0, float((upper - lower).max())
        figures = (low + high) / 2, low, high, converged, iterations, seconds
        return cls(*figures, values, policy, ambiguity, stalled, tol, question, widest=widest)

    @classmethod
    def of(
        cls, question: Question, solver: Solver | GameSolver, seconds: float, stopped: bool = False
    ) -> "Solution":
        model, state = solver.model, solver.state
        low, high = sorted(model.sign * bound + 0.0 for bound in state.bounds(model))
        return cls(
            float(_middle(np.array(low), np.array(high))),
            low,
            high,
            solver.converged,
            state.iteration,
            seconds,
            model.sign * _middle(state.lower, state.upper) + 0.0,
            state.best_policy,
            solver.ambiguity,
            solver.stalled,
            solver.method.tol,
            question,
            getattr(solver, "answer", None),
            stopped,
            state.widest,
        )

    @cached_property
    def values(self) -> ByLabel[float]:
        """``{state: worst-case value}``, midway between the bounds."""
        return ByLabel(zip(self.ambiguity.model.states, self.value_vector.tolist(), strict=True))

    def _table(self, shares: Floats) -> ByLabel[ByLabel[float]]:
        model, taken = self.ambiguity.model, np.flatnonzero(shares > 1e-15)
        table = ByLabel((state, ByLabel[float]()) for state in model.states)
        columns = (
            model.pair_state[taken].tolist(),
            model.pair_action[taken].tolist(),
            shares[taken].tolist(),
        )
        for state, action, share in zip(*columns, strict=True):
            table[model.states[state]][model.actions[action]] = share
        return table

    @cached_property
    def policy(self) -> ByLabel[ByLabel[float]]:
        """``{state: {action: probability}}``, without the actions that are never taken.

        With a horizon it is the first step's; `policy_by_step` has them all.
        """
        return self._table(np.atleast_2d(self.policy_vector)[0])

    @cached_property
    def policy_by_step(self) -> list[ByLabel[ByLabel[float]]]:
        """With a horizon, the policy of each step from the first; otherwise the one policy."""
        return [self._table(shares) for shares in np.atleast_2d(self.policy_vector)]

    @cached_property
    def nominal(self) -> float:
        """The policy's objective if the model is right."""
        assert self.question is not None
        if not self.ambiguity.leaves_choice and self.converged:
            return self.objective
        return nominal_objective(self.question, self.ambiguity.model, self.policy_vector)

    @property
    def maximise(self) -> bool:
        """Whether the figures are rewards, and not costs."""
        return self.ambiguity.model.maximise

    @cached_property
    def nominal_policy(self) -> Values:
        """The figures of the policy that trusts the model, which is solved for on first use."""
        assert self.question is not None
        if self.stopped:
            return Values(nominal=None, worst_case=None)
        found = self.trusting
        return Values(nominal=found.nominal, worst_case=found.objective)

    @cached_property
    def trusting(self) -> "Solution":
        """The policy that trusts the model, judged in the same set."""
        assert self.question is not None
        question = replace(self.question, model=self.ambiguity.model)
        method = TabularMethod(kind="auto", tol=self.tol)
        policy = method_for(question, TabularAmbiguity(set="none"), method).run().best_policy
        return evaluate_in(question, self.ambiguity, policy, self.tol)

    def keys(self) -> tuple[str, ...]:
        return _KEYS

    def __iter__(self) -> Iterator[str]:
        return iter(_KEYS)

    def __getitem__(self, key: str) -> object:
        if key not in _KEYS:
            raise KeyError(key)
        return getattr(self, key)

    def get(self, key: str, default: object = None) -> object:
        return self[key] if key in _KEYS else default

    def worst_kernel(self) -> Floats:
        """Return this policy's worst-case probability for each entry of ``ambiguity.model``."""
        if not self.ambiguity.lists_kernels:
            raise InputError("an L2 set over all next states has too many transitions to list")
        if self.answer is not None:
            return self._answered(self.answer)
        costs = self.ambiguity.model.sign * self.value_vector
        response = worst_case(self.ambiguity, self.policy_vector, 0.0, costs)
        self.ambiguity.maximise(
            response.values, self.policy_vector, response.kernel, everywhere=True
        )
        return response.kernel

    def _answered(self, answer: Play) -> Floats:
        """With a horizon, it is the first step's. An action that is never taken stays nominal."""
        model = self.ambiguity.model
        if self.ambiguity.spares is not None:
            model.next_state[:] = answer.targets
        if not self.ambiguity.couples_actions:
            return answer.kernel
        return np.where(model.by_entry(answer.policy > 0), answer.kernel, model.probability)


def _middle(lower: Floats, upper: Floats) -> Floats:
    """It is NaN where only one side is known."""
    with np.errstate(invalid="ignore"):
        return np.where(
            np.isinf(widths(lower.ravel(), upper.ravel())).reshape(lower.shape),
            np.nan,
            lower / 2 + upper / 2,
        )


def nominal_objective(question: Question, model: Model, policy: Floats) -> float:
    """Return a policy's J under the nominal kernel, in the user's sign."""
    discounting = Discounting(question.objective.discount)
    if question.plain:
        return (
            model.sign * float(model.start @ discounting.values(model, policy, model.probability))
            + 0.0
        )
    nominal = build_set(model, discounting, TabularAmbiguity(set="none"))
    return evaluate_in(question, nominal, policy, None).objective


def evaluate_in(
    question: Question, ambiguity: AmbiguitySet, policy: Floats, tol: float | None
) -> Solution:
    """Bound the value of a policy with a probability for each pair, or a row of them a step."""
    began, model, objective = time.perf_counter(), ambiguity.model, ambiguity.objective
    if question.plain:
        response = worst_case(ambiguity, policy, tolerance_for(model, tol) / 4)
        updated = ambiguity.maximise(response.values, policy, response.kernel)
        lower, upper = (
            bound(response.values, updated)
            for bound in (objective.lower_bound, objective.upper_bound)
        )
        lower[model.terminal] = upper[model.terminal] = 0.0
        converged = within(model, lower, upper, tol, question.objective.share)
        if converged or not ambiguity.lists_kernels:
            work = response.steps, time.perf_counter() - began
            return Solution.from_costs(ambiguity, policy, lower, upper, converged, *work, tol=tol)
    solver = GameSolver(question, ambiguity, TabularMethod(tol=tol), policy)
    solver.run()
    return Solution.of(question, solver, time.perf_counter() - began)
