"""Models that mix slowly, on one core, with the default method and bounds 1e-6 apart."""

import statistics
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import stormpy
from quantecon.markov import DiscreteDP

from benchmarks.measuring import Row, fastest, require_close
from benchmarks.peers import checked_by_storm
from rmdp_dist import Model, garnet, solve, write_model
from tests.support.structured import buffer, ladder, matrix_of, policy_iteration, stages, warehouse

# The model, its size, the discount, and whether sparse LU would finish in reasonable time.
_MODELS = (
    (warehouse, 25, 0.99, True),
    (warehouse, 250, 0.99, False),
    (ladder, 2000, 0.999, True),
    (buffer, 400, 0.99, True),
    (buffer, 40_000, 0.999, True),
    (stages, 8000, 0.99, True),
    (partial(garnet, actions=10, branching=10), 10_000, 0.95, False),
)


def _fresh(model: Model, **options: object) -> np.ndarray:
    """A copy has to find its structure again."""
    found = solve(replace(model), threads=1, tol=1e-6, **options)  # type: ignore[arg-type]
    assert found.converged
    return found.value_vector * -model.sign


def _storm(model: Model, goal: int) -> tuple[float, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        labelled = replace(model, labels={"goal": np.array([goal])}, has_payoffs=False)
        write_model(labelled.starting_at(0), path := Path(folder, "m.drn"), force=True)
        peer = stormpy.build_model_from_drn[stormpy.Interval](str(path))
    return checked_by_storm(peer, 'Pmax=? [F "goal"]', len(model.states))


def measure() -> Iterator[Row]:
    ratios = []
    for build, size, discount, factorises in _MODELS:
        model = build(size)
        name = f"{getattr(build, '__name__', 'garnet')}, {len(model.cost):,} transitions"
        matrix, rewards = matrix_of(model), -model.expected_cost
        program = DiscreteDP(rewards, matrix, discount, model.pair_state, model.pair_action)
        peers = {"QuantEcon": lambda x=program: x.solve("mpi", epsilon=1e-6, max_iter=10**6).v}
        peers |= {"LU": partial(policy_iteration, matrix, rewards, discount)} if factorises else {}
        ours, values = fastest(partial(_fresh, model, discount=discount), 3)
        times = {who: fastest(peer, 2, warm=False) for who, peer in peers.items()}
        who = min(times, key=lambda key: times[key][0])
        require_close(values, times[who][1], 1e-5, who)
        ratios.append(times[who][0] / ours)
        yield Row(
            f"{name}, against {who}", ratios[-1], "times as fast", f"{1e3 * ours:.1f} ms", least=0.5
        )
        robust = fastest(partial(_fresh, model, discount=discount, radius=0.1), 2)[0]
        yield Row(f"{name}, L1 against none", robust / ours, "times the time", most=5)
    yield Row(
        "the geometric mean against the peers",
        statistics.geometric_mean(ratios),
        "times as fast",
        least=1,
    )
    for side in (25, 80):
        model, goal = warehouse(side, pits=0.03), side // 2 * (side + 1)
        model = replace(
            model, lower=0.7 * model.probability, upper=(1.3 * model.probability).clip(0, 1)
        )
        ours, values = fastest(partial(_fresh, model, objective="reach", target=goal), 2)
        theirs, chances = _storm(model, goal)
        require_close(values, chances, 1e-5, "Storm")
        work = f"interval reachability, {len(model.cost):,} transitions, against stormpy"
        yield Row(work, theirs / ours, "times as fast", f"{1e3 * ours:.0f} ms", least=3)
