"""Which policy update a sampled spec gets, and the defaults that come with it."""

import warnings
from collections.abc import Mapping

from rmdp_dist.errors import RmdpWarning
from rmdp_dist.montecarlo.settings import Adversary, SampledMethod
from rmdp_dist.policies import Policy
from rmdp_dist.policies.heads import NetworkPolicy
from rmdp_dist.problems import Problem
from rmdp_dist.settings import Data
from rmdp_dist.spec.overrides import value_at

_BUDGET = 1_000_000
# Keys that say nothing about the update, and those that only the clipped one came with.
_NEUTRAL = ("kind", "iterations", "samples", "adversary", "update", "start_from")
_NEWER = ("clipped", "adversary.kind", "adversary.tail", "adversary.explore")

POLICY: Data = {"kind": "neural", "hidden": [64, 64], "activation": "tanh", "start": "orthogonal"}
POPULATION: Data = {"kind": "population", "count": 32, "step": 0.3, "tail": 0.0, "explore": 0.25}
_CLIMBING: Data = {
    "gradient": "paired",
    "normalise": True,
    "step": 0.3,
    "count": 2,
    "steps": 1,
    "episodes": 2,
}
_SEARCH: Data = {
    "search": "halving",
    "deterministic": True,
    "episodes": 100,
    "search_episodes": 16,
    "candidates": 32,
    "starts": 4,
    "rounds": 2,
}


AUDIT: dict[str, Data] = {"method": {"block": 8}, "evaluation": _SEARCH}


def _older_keys(method: Data) -> list[str]:
    adversary = method.get("adversary")
    inner = adversary if isinstance(adversary, Mapping) else {}
    own = [key for key in method if key in SampledMethod.model_fields and key not in _NEUTRAL]
    return own + [f"adversary.{key}" for key in inner if key in Adversary.model_fields]


def uses_clipped(problem: type[Problem], policy: type[Policy], method: Data) -> bool:
    """A spec that tunes the update on whole episodes keeps that update, and so its meaning."""
    if "update" in method or method.get("clipped") is not None:
        return method.get("update", "clipped") == "clipped"
    if not (problem.prefers_clipped and issubclass(policy, NetworkPolicy)) or method["kind"] in (
        "mctma",
        "audit",
    ):
        return False
    older = _older_keys(method)
    if not older or any(value_at(method, *key.split(".")) is not None for key in _NEWER):
        return True
    warnings.warn(
        f"method.{older[0]} selects the batch update; most simulators learn far better under "
        "method.update=clipped, and method.update=batch keeps this one without a warning",
        RmdpWarning,
        stacklevel=2,
    )
    return False


def _count(value: object) -> int | None:
    """A value that is no count is left for the schema to refuse."""
    return int(value) if isinstance(value, int | float) and 1 <= value < 1e18 else None


def clipped_defaults(method: Data, policy: Data, scaled: bool) -> dict[str, Data]:
    """Small budgets get small batches, so that any run has a few hundred iterations if it can."""
    samples = _count(method.get("samples")) or (None if "iterations" in method else _BUDGET)
    batch = min(max(2 ** (samples // 240).bit_length() // 2, 512), 4096) if samples else 1024
    lanes = _count(value_at(method, "clipped", "lanes")) or max(batch // 256, 8)
    segment = _count(value_at(method, "clipped", "segment")) or max(batch // lanes, 32)
    sizes = {"lanes": lanes, "segment": segment, "minibatch": max(lanes * segment // 8, 64)}
    network = POLICY if policy.get("kind", "neural") == "neural" else {"kind": policy["kind"]}
    return {
        "policy": {**network, "normalise": not scaled},
        "method": {
            "update": "clipped",
            "iterations": 10**9,
            "samples": samples,
            "block": 8,
            "step": 5e-4,
            "trace": 0.95,
            "clipped": {**sizes, "passes": 6 if lanes * segment > 2048 else 10},
            "adversary": _CLIMBING
            if value_at(method, "adversary", "kind") == "mctma"
            else POPULATION,
        },
        "evaluation": _SEARCH,
    }
