"""Rectangular ambiguity sets."""

from rmdp_dist.settings import Registry
from rmdp_dist.tabular.sets.base import AmbiguitySet

__all__ = ["SETS", "AmbiguitySet", "pair_class", "set_class"]

# For each name, the class that has a budget for each pair and the one that has it for a state.
SETS: dict[str, dict[str, str]] = {
    "none": {"sa": "nominal:Nominal", "s": "nominal:Nominal"},
    "l1": {"sa": "l1:L1Pairs", "s": "l1:L1States"},
    "linf": {"sa": "boxes:LinfPairs", "s": "linf:LinfStates"},
    "l2": {"sa": "l2:L2Pairs", "s": "l2:L2States"},
    "kl": {"sa": "kl:KLPairs", "s": "kl:KLStates"},
    "interval": {"sa": "boxes:Interval"},
    "contamination": {"sa": "boxes:Contamination"},
    "scenarios": {"sa": "scenarios:ScenarioPairs", "s": "scenarios:ScenarioStates"},
}


def pair_class(ambiguity: AmbiguitySet) -> type[AmbiguitySet]:
    """Return the class of the same set with a budget for each pair."""
    own = f":{type(ambiguity).__name__}"
    return set_class(next(k for k, x in SETS.items() if x.get("s", "").endswith(own)), "sa")


def set_class(name: str, rect: str) -> type[AmbiguitySet]:
    """Return the class of a set in `SETS` with a budget for each pair (``sa``) or state (``s``)."""
    return Registry[AmbiguitySet](AmbiguitySet, {}).find(f"{__name__}.{SETS[name][rect]}")
