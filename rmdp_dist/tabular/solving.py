"""`solve` and `evaluate_policy`: checking a user's arguments, and running the solver."""

import os
import time
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from rmdp_dist.arrays import Floats, as_numbers
from rmdp_dist.errors import InputError
from rmdp_dist.settings import validated
from rmdp_dist.tabular.ambiguity import TabularAmbiguity, build_set
from rmdp_dist.tabular.model import Label, Model, Start
from rmdp_dist.tabular.objectives import objective_of
from rmdp_dist.tabular.settings import TabularMethod
from rmdp_dist.tabular.solution import Solution, evaluate_in
from rmdp_dist.tabular.solver import Solver
from rmdp_dist.tabular.tma import TMA

Radius = ArrayLike | Mapping[Label, float | Mapping[Label, float]]
TablePolicy = ArrayLike | Mapping[Label, Label | Mapping[Label, float]]


def _checked(model: object, discount: object, start: Start | None) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"expected a model, as read_model gives, not a {type(model).__name__}")
    if not isinstance(discount, int | float | np.number) or not 0 <= discount < 1:
        raise InputError(f"discount must be at least 0 and below 1, not {discount!r}")
    return model if start is None else model.starting_at(start)


def solve(
    model: Model,
    discount: float,
    set: str | None = None,
    rect: str | None = None,
    radius: Radius | None = None,
    method: str = "drpmd",
    tol: float = 1e-6,
    *,
    support: str | None = None,
    start: Start | None = None,
    softmax: bool = False,
    threads: int | None = None,
    **options: object,
) -> Solution:
    """Find the policy that is best in the worst case, with bounds that are ``tol`` apart.

    It solves  min over policies, max over kernels in the set, of  E sum of discount^t c_t,  or the
    reverse for rewards. ``set`` names the distance between kernels, and ``radius`` bounds it for
    each action (``rect='sa'``) or for a whole state (``'s'``). ``tol`` is in the payoffs' unit.
    ``support='all'`` opens every next state to nature. ``options`` are a spec's ``method`` keys.
    """
    model = _checked(model, discount, start)
    ambiguity = validated(
        TabularAmbiguity, {"set": set, "rect": rect, "radius": radius, "support": support}
    )
    settings = validated(TabularMethod, {"kind": method, "tol": tol, **options})
    began = time.perf_counter()
    solver = Solver(
        model,
        objective_of(discount),
        ambiguity,
        settings,
        softmax,
        threads=threads or os.cpu_count() or 1,
    )
    state = solver.run()
    assert isinstance(solver.nature, TMA)
    return Solution.from_costs(
        solver.nature.ambiguity,
        state.best_policy,
        state.lower,
        state.upper,
        solver.converged,
        state.iteration,
        time.perf_counter() - began,
        settings.tol,
        solver.stalled,
    )


def _policy_vector(model: Model, policy: TablePolicy) -> Floats:
    if isinstance(policy, Mapping):
        shares = np.zeros(model.pairs)
        for state, own in policy.items():
            for action, share in own.items() if isinstance(own, Mapping) else [(own, 1.0)]:
                shares[model.pair_index(state, action)] += as_numbers(
                    share, f"policy: state {state!r}", ()
                )
    elif (given := as_numbers(policy, "policy")).shape == (len(model.states), len(model.actions)):
        shares = given[model.pair_state, model.pair_action]
    elif given.shape == (model.pairs,):
        shares = given
    else:
        raise InputError("a policy is {state: {action: probability}} or a (states, actions) array")
    totals = model.state_sums(shares)[model.pair_state]
    if len(wrong := np.flatnonzero(~((shares >= 0) & (np.abs(totals - 1) <= 1e-3)))):
        raise InputError(
            f"policy: {model.name_pair(wrong[0])} has probability {shares[wrong[0]]:g}, and the "
            f"state's sum to {totals[wrong[0]]:g}; they must be at least 0 and sum to 1"
        )
    return shares / totals


def evaluate_policy(
    model: Model,
    policy: TablePolicy,
    discount: float,
    set: str | None = None,
    rect: str | None = None,
    radius: Radius | None = None,
    tol: float = 1e-6,
    *,
    support: str | None = None,
    start: Start | None = None,
) -> Solution:
    """Bound a policy's worst case, with the other arguments as in `solve`.

    ``policy`` is ``{state: {action: probability}}``, ``{state: action}``, or a (states, actions)
    array.
    """
    model = _checked(model, discount, start)
    choice = validated(
        TabularAmbiguity, {"set": set, "rect": rect, "radius": radius, "support": support}
    )
    tol = validated(TabularMethod, {"tol": tol}).tol
    return evaluate_in(
        build_set(model, objective_of(discount), choice), _policy_vector(model, policy), tol
    )
