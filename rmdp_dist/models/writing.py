"""Models and solutions as tables, in the user's own labels and sign."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.errors import InputError, RmdpWarning
from rmdp_dist.files import write_table
from rmdp_dist.tabular.model import Label, Model
from rmdp_dist.tabular.solution import Solution


def _labels(labels: Sequence[Label], indices: Ints) -> pa.Array:
    whole = all(isinstance(label, int) for label in labels)
    return pa.array(list(labels) if whole else [str(label) for label in labels]).take(indices)


def _pairs(model: Model, pairs: Ints) -> dict[str, pa.Array | Floats]:
    return {
        "state": _labels(model.states, model.pair_state[pairs]),
        "action": _labels(model.actions, model.pair_action[pairs]),
    }


def _transitions(model: Model, kernel: Floats) -> dict[str, pa.Array | Floats]:
    return {
        **_pairs(model, model.by_entry(np.arange(model.pairs))),
        "next_state": _labels(model.states, model.next_state),
        "probability": kernel,
        "reward" if model.maximise else "cost": model.sign * model.cost + 0.0,
    }


def model_table(model: Model) -> pa.Table:
    """Return a model as a table that `read_model` reads, with its ambiguity set."""
    columns = _transitions(model, model.probability)
    if not model.has_payoffs:
        del columns["reward" if model.maximise else "cost"]
    if model.outcome is not None:  # each scenario's own probabilities, and not the mixture's
        blocks = np.append(True, np.diff(model.outcome) != 0)
        blocks[model.entry_starts[:-1]] = True
        columns["probability"] = model.probability * model.by_entry(
            model.pair_sums(blocks.astype(float))
        )
    optional = {
        "scenario": model.outcome,
        "lower": model.lower,
        "upper": model.upper,
        "weight": model.weight,
        "count": model.counts,
    }
    columns |= {name: values for name, values in optional.items() if values is not None}
    if model.unlisted_cost is not None:
        name = "unlisted_reward" if model.maximise else "unlisted_cost"
        columns[name] = model.by_entry(model.sign * model.unlisted_cost + 0.0)
    if model.radius is not None:
        columns["radius"] = model.by_entry(model.radius)
    for name in ("set", "rect", "support", "guarantee"):
        if value := getattr(model, name):
            columns[name] = pa.repeat(value, len(model.cost))
    return pa.table(columns)


def write_solution(solution: Solution, folder: Path) -> list[Path]:
    """Write the policy, the values and the worst-case kernel, each as CSV and as Parquet."""
    model, policies = solution.ambiguity.model, np.atleast_2d(solution.policy_vector)
    steps, used = np.nonzero(policies > 1e-15)
    when = {"step": steps} if solution.policy_vector.ndim == 2 else {}
    states = _labels(model.states, np.arange(len(model.states)))
    tables = {
        "policy": pa.table({**when, **_pairs(model, used), "probability": policies[steps, used]}),
        "values": pa.table({"state": states, "value": solution.value_vector}),
    }
    try:
        kernel = solution.worst_kernel()
        listed = pa.table({**_transitions(model, kernel), "nominal": model.probability})
        tables["kernel"] = listed.filter((kernel > 0) | (model.probability > 0))
    except InputError as error:
        warnings.warn(f"no kernel is written: {error}", RmdpWarning, stacklevel=2)
    paths = {
        folder / f"{name}.{kind}": table
        for name, table in tables.items()
        for kind in ("csv", "parquet")
    }
    for path, table in paths.items():
        write_table(path, table)
    return list(paths)


def write_policy(policy: Mapping[Label, Mapping[Label, float]], path: Path) -> None:
    rows = [(state, action, x) for state, own in policy.items() for action, x in own.items()]
    states, actions, shares = zip(*rows, strict=True)
    every = np.arange(len(rows))
    write_table(
        path,
        pa.table(
            {
                "state": _labels(states, every),
                "action": _labels(actions, every),
                "probability": shares,
            }
        ),
    )
