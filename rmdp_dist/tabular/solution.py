"""A tabular answer with its bounds, in the user's own labels and sign."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from rmdp_dist.arrays import Floats
from rmdp_dist.results import Values
from rmdp_dist.tabular.ambiguity import TabularAmbiguity
from rmdp_dist.tabular.model import Label, Model
from rmdp_dist.tabular.objectives import Objective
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

    ``converged`` says that the two are within the tolerance. The keys of `rmdp solve`'s JSON
    can be read as attributes or as items.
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
    tol: float = field(default=1e-6, repr=False)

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
        tol: float,
        stalled: bool = False,
    ) -> "Solution":
        model = ambiguity.model
        low, high = sorted(
            model.sign * float(model.start @ bound) + 0.0 for bound in (lower, upper)
        )
        values = model.sign * (lower + upper) / 2 + 0.0
        return cls(
            (low + high) / 2,
            low,
            high,
            converged,
            iterations,
            seconds,
            values,
            policy,
            ambiguity,
            stalled,
            tol,
        )

    @cached_property
    def values(self) -> ByLabel[float]:
        """``{state: worst-case value}``, midway between the bounds."""
        return ByLabel(zip(self.ambiguity.model.states, self.value_vector.tolist(), strict=True))

    @cached_property
    def policy(self) -> ByLabel[ByLabel[float]]:
        """``{state: {action: probability}}``, without the actions that are never taken."""
        model = self.ambiguity.model
        table = ByLabel((state, ByLabel[float]()) for state in model.states)
        for pair in np.flatnonzero(self.policy_vector > 1e-15):
            state, action = (
                model.states[model.pair_state[pair]],
                model.actions[model.pair_action[pair]],
            )
            table[state][action] = float(self.policy_vector[pair])
        return table

    @cached_property
    def nominal(self) -> float:
        """The policy's objective if the model is right."""
        return nominal_objective(self.ambiguity.model, self.ambiguity.objective, self.policy_vector)

    @property
    def maximise(self) -> bool:
        """Whether the figures are rewards, and not costs."""
        return self.ambiguity.model.maximise

    @cached_property
    def nominal_policy(self) -> Values:
        """The figures of the policy that trusts the model, which is solved for on first use."""
        method = TabularMethod(kind="ppi", tol=self.tol)
        model, objective = self.ambiguity.model, self.ambiguity.objective
        trusting = Solver(model, objective, TabularAmbiguity(set="none"), method).run().best_policy
        found = evaluate_in(self.ambiguity, trusting, self.tol)
        return Values(nominal=found.nominal, worst_case=found.objective)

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
        costs = self.ambiguity.model.sign * self.value_vector
        response = worst_case(self.ambiguity, self.policy_vector, 0.0, costs)
        self.ambiguity.maximise(
            response.values, self.policy_vector, response.kernel, everywhere=True
        )
        return response.kernel


def nominal_objective(model: Model, objective: Objective, policy: Floats) -> float:
    """Return a policy's J under the nominal kernel, in the user's sign."""
    return (
        model.sign * float(model.start @ objective.values(model, policy, model.probability)) + 0.0
    )


def evaluate_in(ambiguity: AmbiguitySet, policy: Floats, tol: float) -> Solution:
    """Bound the worst case of a policy with a probability for each pair."""
    began, objective = time.perf_counter(), ambiguity.objective
    response = worst_case(ambiguity, policy, tol / 4)
    updated = ambiguity.maximise(response.values, policy, response.kernel)
    lower, upper = (
        bound(response.values, updated) for bound in (objective.lower_bound, objective.upper_bound)
    )
    lower[ambiguity.model.terminal] = upper[ambiguity.model.terminal] = 0.0
    converged = float(ambiguity.model.start @ (upper - lower)) <= tol
    return Solution.from_costs(
        ambiguity, policy, lower, upper, converged, response.steps, time.perf_counter() - began, tol
    )
