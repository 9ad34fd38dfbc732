"""Other solvers on Garnet(10000, 10, 10), one core. Their models are built outside the timing."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import mdpsolver
import numpy as np
import stormpy
from quantecon.markov import DiscreteDP
from stormpy import Interval, datastructures, environments, models

from benchmarks.measuring import Row, fastest, require_close
from rmdp_dist import Model, garnet, solve
from tests.support.structured import matrix_of

_DISCOUNT, _STATES, _TOP_COST = 0.95, 10_000, 5.0


def _mdpsolver(model: Model, costs: np.ndarray) -> tuple[float, Any]:
    """Return the best time of its algorithms that reach our accuracy."""
    shape, results = (_STATES, 10, 10), []
    for algorithm in ("mpi", "pi", "vi") * 3:
        peer = mdpsolver.model()
        peer.mdp(
            discount=_DISCOUNT,
            rewards=(-costs).reshape(shape[:2]).tolist(),
            tranMatProbs=model.probability.reshape(shape).tolist(),
            tranMatColumns=model.next_state.reshape(shape).tolist(),
        )
        began = time.perf_counter()
        peer.solve(algorithm=algorithm, tolerance=1e-6, parallel=False)
        results.append((time.perf_counter() - began, -np.array(peer.getValueVector())))
    return min(results, key=lambda result: result[0])


def checked_by_storm(peer: Any, formula: str, states: int) -> tuple[float, np.ndarray]:
    """Time robust value iteration. Its precision bounds a step, so 1e-9 gives about our 1e-6."""
    settings = stormpy.Environment()
    solver = settings.solver().min_max()
    solver.method, solver.precision = (
        environments.MinMaxMethod.VALUE_ITERATION,
        stormpy.Rational(1e-9),
    )
    check = partial(
        stormpy.model_checking,
        peer,
        stormpy.parse_properties(formula)[0],
        environment=settings,
        uncertainty_resolution_mode=stormpy.UncertaintyResolutionMode.ROBUST,
    )
    seconds, result = fastest(check, 2, warm=False)
    chances = np.array([result.get_value(state) for state in range(states)])
    return seconds, chances


def _storm(model: Model, costs: np.ndarray) -> tuple[float, Any]:
    """The discount is a move to one of two sinks, and a cost is the chance of the first."""
    assert model.lower is not None and model.upper is not None
    builder = datastructures.SparseMatrixBuilder[Interval](
        force_dimensions=False, has_custom_row_grouping=True
    )
    for pair in range(model.pairs):
        if pair % 10 == 0:
            builder.new_row_group(pair)
        for e in range(model.entry_starts[pair], model.entry_starts[pair + 1]):
            bounds = Interval(_DISCOUNT * model.lower[e], _DISCOUNT * model.upper[e])
            builder.add_next_value(pair, int(model.next_state[e]), bounds)
        paid = costs[pair] / _TOP_COST
        for sink, share in enumerate((paid, 1 - paid)):
            builder.add_next_value(pair, _STATES + sink, Interval((1 - _DISCOUNT) * share))
    labels = models.StateLabeling(_STATES + 2)
    for sink, name in enumerate(("paid", "init")):
        builder.new_row_group(model.pairs + sink)
        builder.add_next_value(model.pairs + sink, _STATES + sink, Interval(1.0))
        labels.add_label(name)
        labels.add_label_to_state(name, _STATES if name == "paid" else 0)
    peer = models.SparseMdp[Interval](
        models.SparseModelComponents[Interval](builder.build(), labels)
    )
    seconds, chances = checked_by_storm(peer, 'Pmin=? [F "paid"]', _STATES)
    return seconds, chances * _TOP_COST / (1 - _DISCOUNT)


def measure() -> Iterator[Row]:
    model = garnet(_STATES, 10, 10)
    costs = model.pair_sums(model.probability * model.cost)
    program = DiscreteDP(-costs, matrix_of(model), _DISCOUNT, model.pair_state, model.pair_action)
    ours = seconds = np.inf
    for _ in range(10):  # by turns, so that both meet the same spells of a busy machine
        own, found = fastest(partial(solve, model, _DISCOUNT, tol=1e-6, threads=1))
        other, result = fastest(partial(program.solve, "modified_policy_iteration", epsilon=1e-6))
        ours, seconds = min(ours, own), min(seconds, other)
    for name, (theirs, values) in {
        "QuantEcon": (seconds, -result.v),
        "mdpsolver": _mdpsolver(model, costs),
    }.items():
        require_close(found.value_vector, values, 1e-5, name)
        yield Row(
            f"no ambiguity, against {name}",
            theirs / ours,
            "times as fast",
            f"ours {1e3 * ours:.0f} ms",
            least=1,
        )

    intervals = replace(
        model,
        lower=0.7 * model.probability,
        upper=1.3 * model.probability,
        cost=model.by_entry(costs),
    )
    ours, found = fastest(partial(solve, intervals, _DISCOUNT, tol=1e-6, threads=1))
    theirs, values = _storm(intervals, costs)
    require_close(found.value_vector, values, 1e-5, "Storm")
    yield Row(
        "intervals, against stormpy",
        theirs / ours,
        "times as fast",
        f"ours {1e3 * ours:.0f} ms",
        least=10,
    )
