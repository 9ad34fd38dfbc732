"""`solve` and `evaluate_policy`: checking a user's arguments, and running the solver."""

import sys
import time
import warnings
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from rmdp_dist.arrays import Floats, as_numbers
from rmdp_dist.compiled.cpus import available_cpus
from rmdp_dist.errors import InputError, RmdpWarning
from rmdp_dist.settings import validated
from rmdp_dist.tabular.ambiguity import TabularAmbiguity, build_set
from rmdp_dist.tabular.discounting import Discounting
from rmdp_dist.tabular.game_solver import method_for
from rmdp_dist.tabular.method import Method
from rmdp_dist.tabular.model import Label, Model, Start
from rmdp_dist.tabular.objectives.query import Query, Question, pose
from rmdp_dist.tabular.settings import TabularMethod
from rmdp_dist.tabular.solution import Solution, evaluate_in

Radius = ArrayLike | Mapping[Label, float | Mapping[Label, float]]
_Table = Mapping[Label, Label | Mapping[Label, float]]
TablePolicy = ArrayLike | _Table | Sequence[_Table]


Names = Label | Iterable[Label]

_QUIET_SECONDS = 2.0


def _posed(model: object, start: Start | None, **asked: object) -> Question:
    if not isinstance(model, Model):
        raise InputError(f"expected a model, as read_model gives, not a {type(model).__name__}")
    if not isinstance(discount := asked["discount"], int | float | np.number | None):
        raise InputError(f"discount must be at least 0 and below 1, not {discount!r}")
    return pose(model if start is None else model.starting_at(start), validated(Query, asked))


def _run(solver: Method, time_limit: float | None, progress: bool) -> bool:
    """Return whether it was cut short, which leaves the bounds so far."""
    shown = began = time.perf_counter()
    try:
        for _ in solver.iterate():
            if progress and (now := time.perf_counter()) > shown + max(
                _QUIET_SECONDS, (shown - began) / 5
            ):
                shown, state = now, solver.state
                gap = state.widest
                print(
                    f"{now - began:.0f} s, iteration {state.iteration}: bounds {gap:.3g} apart",
                    file=sys.stderr,
                )
            if time_limit is not None and time.perf_counter() > began + time_limit:
                return not solver.finished
    except KeyboardInterrupt:
        warnings.warn("interrupted; these are the bounds so far", RmdpWarning, stacklevel=3)
        return True
    return False


def solve(
    model: Model,
    discount: float | None = None,
    set: str | None = None,
    rect: str | None = None,
    radius: Radius | None = None,
    method: str = "auto",
    tol: float | None = None,
    *,
    support: str | None = None,
    start: Start | None = None,
    softmax: bool = False,
    threads: int | None = None,
    objective: str | None = None,
    horizon: int | None = None,
    target: Names = (),
    avoid: Names = (),
    nature: str | None = None,
    minimise: bool = False,
    property: str | None = None,
    time_limit: float | None = None,
    progress: bool = False,
    **options: object,
) -> Solution:
    """Find the policy that is best in the worst case, with bounds that are ``tol`` apart.

    It solves  min over policies, max over kernels in the set, of  E sum of discount^t c_t,  or the
    reverse for rewards. ``set`` names the distance between kernels, and ``radius`` bounds it for
    each action (``rect='sa'``) or for a whole state (``'s'``). ``tol`` is in the payoffs' unit.
    ``support='all'`` opens every next state to nature. ``options`` are a spec's ``method`` keys,
    and any of DRPMD's own makes it the method.

    ``objective`` is discounted, total, reach or average; a ``horizon`` counts that many steps, and
    play ends at a ``target``. ``nature='best'`` gives the optimistic bound, and ``property`` asks
    in PRISM's words. An interrupt or the ``time_limit``, in seconds, returns the bounds so far.
    """
    question = _posed(
        model,
        start,
        discount=discount,
        objective=objective,
        horizon=horizon,
        target=target,
        avoid=avoid,
        nature=nature,
        minimise=minimise,
        property=property,
    )
    ambiguity = validated(
        TabularAmbiguity, {"set": set, "rect": rect, "radius": radius, "support": support}
    )
    settings = validated(TabularMethod, {"kind": method, "tol": tol, **options})
    if time_limit is not None and not (isinstance(time_limit, int | float) and time_limit > 0):
        raise InputError(f"time_limit must be a number of seconds above 0, not {time_limit!r}")
    began = time.perf_counter()
    solver = method_for(question, ambiguity, settings, softmax, threads=threads or available_cpus())
    stopped = _run(solver, time_limit, progress)
    return Solution.of(question, solver, time.perf_counter() - began, stopped)


def _policy_vector(question: Question, policy: TablePolicy) -> Floats:
    model, horizon = question.model, question.objective.horizon
    if isinstance(policy, Sequence) and policy and isinstance(policy[0], Mapping):
        if len(policy) != (horizon or 1):
            raise InputError(f"the policy has {len(policy)} steps, and the horizon is {horizon}")
        steps = np.array([_policy_vector(question, step) for step in policy])
        return steps if horizon else steps[0]
    if (
        horizon
        and not isinstance(policy, Mapping)
        and as_numbers(policy, "policy").shape
        == (horizon, model.pairs)
        != (len(model.states), len(model.actions))
    ):
        return np.array([_policy_vector(question, step) for step in as_numbers(policy, "policy")])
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
    ended = ~np.isnan(question.objective.ends) & (model.state_sums(shares) == 0)  # need no action
    shares = np.where(ended[model.pair_state], model.uniform_policy(), shares)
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
    discount: float | None = None,
    set: str | None = None,
    rect: str | None = None,
    radius: Radius | None = None,
    tol: float | None = None,
    *,
    support: str | None = None,
    start: Start | None = None,
    objective: str | None = None,
    horizon: int | None = None,
    target: Names = (),
    avoid: Names = (),
    nature: str | None = None,
    minimise: bool = False,
    property: str | None = None,
) -> Solution:
    """Bound a policy's worst case, with the other arguments as in `solve`.

    ``policy`` is ``{state: {action: probability}}``, ``{state: action}``, or a (states, actions)
    array. With a horizon it may also be a list with a mapping for each step.
    """
    question = _posed(
        model,
        start,
        discount=discount,
        objective=objective,
        horizon=horizon,
        target=target,
        avoid=avoid,
        nature=nature,
        minimise=minimise,
        property=property,
    )
    choice = validated(
        TabularAmbiguity, {"set": set, "rect": rect, "radius": radius, "support": support}
    )
    tol = validated(TabularMethod, {"tol": tol}).tol
    ambiguity = build_set(
        question.model, Discounting(question.objective.discount), choice, iterated=question.plain
    )
    return evaluate_in(question, ambiguity, _policy_vector(question, policy), tol)
