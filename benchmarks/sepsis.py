"""Survival on ICU-Sepsis, from five logs of each size that the clinicians' policy wrote."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from benchmarks.measuring import Row
from rmdp_dist import Model, estimate, evaluate_policy, improve, read_model, solve
from rmdp_dist.models.reading import PolicyTable, read_policy

_FOLDER = Path(os.environ.get("ICU_SEPSIS", "../shared/models/icu-sepsis"))
_DISCOUNT, _ENDS = 0.9999, ["died", "survived"]


def _log(model: Model, policy: np.ndarray, patients: int, seed: int) -> pa.Table:
    random, firsts = np.random.default_rng(seed), model.state_starts
    totals = np.append(0, np.cumsum(model.by_entry(policy) * model.probability))
    states, taken = np.full(patients, model.state_index("admission")), []
    while len(states):
        drawn = random.uniform(totals[firsts[states]], totals[firsts[states + 1]])
        taken.append(entries := np.searchsorted(totals, drawn, side="right") - 1)
        states = model.next_state[entries]
        states = states[~np.isin(states, model.terminal)]
    entries = np.concatenate(taken)
    pairs, names = model.by_entry(np.arange(model.pairs))[entries], pa.array(model.states)
    return pa.table(
        {
            "state": names.take(model.pair_state[pairs]),
            "action": pa.array(model.actions).take(model.pair_action[pairs]),
            "next_state": names.take(model.next_state[entries]),
            "reward": -model.cost[entries],
        }
    )


def measure() -> Iterator[Row]:
    if not _FOLDER.is_dir():
        print(f"Skipped: {_FOLDER} is missing; ICU_SEPSIS names the folder.")
        return
    model, experts = read_model(_FOLDER / "sepsis.csv.gz"), read_policy(_FOLDER / "expert.csv.gz")
    assert isinstance(experts, dict)

    def survival(policy: PolicyTable) -> float:
        """The clinicians act in any state that a log lacks."""
        known = {state: own for state, own in policy.items() if own and "(unknown)" not in own}
        return 100 * evaluate_policy(model, experts | known, _DISCOUNT, start="admission").objective

    habits = evaluate_policy(model, experts, _DISCOUNT).policy_vector
    yield Row("the clinicians", usual := survival({}), "%")
    yield Row("the best policy", survival(solve(model, _DISCOUNT).policy), "%")
    for patients in (2000, 20_000, 200_000):
        found: dict[str, list[tuple[float, float]]] = {}
        for seed in range(5):
            log = _log(model, habits, patients, seed)
            estimated = estimate(log, terminal=_ENDS).model
            for name, chosen in (("the plain estimate", "none"), ("estimate and solve", None)):
                best = solve(estimated, _DISCOUNT, chosen, start="admission")
                found.setdefault(name, []).append((survival(best.policy), 100 * best.lower))
            safe = improve(log, _DISCOUNT, experts, start="admission", terminal=_ENDS)
            found.setdefault("improve", []).append(
                (survival(safe.policy), usual + 100 * safe.least_gain)
            )
        for name, pairs in found.items():
            true, promised = np.array(pairs).T
            note = (
                f"promised {promised.mean():z.1f}, kept in {np.sum(true >= promised - 1e-4)} of 5"
            )
            yield Row(f"{patients:,} patients, {name}", true.mean(), "%", note)
