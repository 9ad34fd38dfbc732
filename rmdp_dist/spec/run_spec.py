"""One arm of a spec, with every default filled in."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from rmdp_dist.errors import InputError, RmdpWarning, suggestion
from rmdp_dist.montecarlo.settings import Evaluation, SampledMethod
from rmdp_dist.policies import POLICIES, PolicySettings
from rmdp_dist.policies.heads import NetworkPolicy
from rmdp_dist.problems import PROBLEMS, ProblemSettings
from rmdp_dist.settings import Data, Registry, Scalar, SettingError, validated
from rmdp_dist.settings.credentials import in_uris_removed
from rmdp_dist.spec.defaults import AUDIT, POPULATION, clipped_defaults, uses_clipped
from rmdp_dist.spec.overrides import flatten, overlay, value_at
from rmdp_dist.spec.sections import FileSettings, GarnetSettings, Outline, Output, Resources
from rmdp_dist.tabular.ambiguity import TabularAmbiguity
from rmdp_dist.tabular.entropy import EntropyAmbiguity
from rmdp_dist.tabular.settings import TabularMethod
from rmdp_dist.transitions.ambiguity import ParameterAmbiguity, with_defaults

T = TypeVar("T")

TABULAR_PROBLEMS: dict[str, type[ProblemSettings]] = {
    "garnet": GarnetSettings,
    "file": FileSettings,
}
_EXACT = ("drpmd", "rvi", "ppi", "auto")
_SAMPLED = ("rmcpmd", "mcpg", "domain_randomisation", "mctma", "audit")


@dataclass(frozen=True)
class RunSpec:
    name: str
    problem: ProblemSettings
    policy: PolicySettings
    ambiguity: TabularAmbiguity | EntropyAmbiguity | ParameterAmbiguity
    method: TabularMethod | SampledMethod
    evaluation: Evaluation | None
    seeds: list[int]
    resources: Resources
    output: Output

    @property
    def sampled(self) -> bool:
        return isinstance(self.method, SampledMethod)

    def to_data(self) -> Data:
        """Return a spec that runs the same whatever the defaults become."""
        dumped = {
            name: x.model_dump(mode="json") if hasattr(x, "model_dump") else x
            for name, x in vars(self).items()
        }
        return {name: value for name, value in dumped.items() if value is not None}

    def parameters(self) -> dict[str, Scalar]:
        data = self.to_data()
        sections = ("problem", "policy", "ambiguity", "method", "evaluation")
        flat = flatten({name: data[name] for name in sections if name in data})
        return {key: in_uris_removed(x) if isinstance(x, str) else x for key, x in flat.items()}


def _section(outline: Outline, name: str) -> Data:
    value = getattr(outline, name)
    if isinstance(value, str) and name in ("problem", "policy", "method"):
        return {"kind": value}
    if not isinstance(value, Mapping | None):
        raise SettingError((name,), f"should be a mapping of keys to values, not {value!r:.60}")
    return dict(value or {})


def _class_of(section: str, registry: Registry[T], kind: object) -> type[T]:
    try:
        return registry.find(kind)
    except InputError as error:
        raise SettingError((section, "kind"), str(error)) from None


def _settle_question(problem: Data, parametric: bool) -> None:
    """Under the entropy kernel, and in a run folder of format 1, `horizon` is no objective."""
    asked = [
        key for key in ("objective", "property", "target", "avoid", "nature") if problem.get(key)
    ]
    if parametric and asked:
        raise SettingError(
            ("problem", asked[0]), "the entropy kernel takes only the discounted worst case"
        )
    if parametric:
        problem["horizon"] = problem.get("horizon") or 80
    elif problem.keys() >= {"encoding", "decimal", "sheet", "minimise"} and "nature" not in problem:
        problem["horizon"] = None
    counted = problem.get("horizon") and not parametric
    if (
        problem.get("discount") is None
        and not (counted or problem.get("property"))
        and problem.get("objective") in (None, "discounted")
    ):
        problem["discount"] = 0.95


def resolve(data: object) -> RunSpec:
    """Check a spec without arms and fill in its problem's defaults, or raise `SettingError`."""
    outline = validated(Outline, data)
    problem, policy, ambiguity, method, evaluation = (
        _section(outline, name)
        for name in ("problem", "policy", "ambiguity", "method", "evaluation")
    )
    kind = problem.setdefault(
        "kind", "file" if "path" in problem else "gymnasium" if "env" in problem else None
    )
    if not isinstance(kind, str) or not (
        ":" in kind or kind in PROBLEMS or kind in TABULAR_PROBLEMS
    ):
        cause = "is required" if kind is None else f"unknown kind {kind!r}"
        raise SettingError(
            ("problem", "kind"), f"{cause}; {suggestion(kind, [*PROBLEMS, *TABULAR_PROBLEMS])}"
        )
    tabular = kind in TABULAR_PROBLEMS
    if policy.get("kind") == "external" and method.setdefault("kind", "audit") != "audit":
        raise SettingError(("method", "kind"), "an external policy cannot be trained; use audit")
    if kind == "gymnasium" and not ambiguity and "kind" not in method:
        warnings.warn(
            "the spec has no ambiguity.ranges, so only the nominal simulator is used",
            RmdpWarning,
            stacklevel=2,
        )
        method["kind"] = "mcpg"
    algorithms = _EXACT + _SAMPLED if tabular else _SAMPLED
    if (algorithm := method.setdefault("kind", algorithms[0])) not in algorithms:
        raise SettingError(
            ("method", "kind"),
            f"{algorithm!r} is not a method for this problem; {suggestion(algorithm, algorithms)}",
        )
    exact = algorithm in _EXACT

    family: type[TabularAmbiguity | EntropyAmbiguity | ParameterAmbiguity]
    defaults: dict[str, Data]
    if tabular:
        settings = TABULAR_PROBLEMS[kind]
        defaults = {"policy": {"kind": "direct" if exact else "softmax"}}
        family = EntropyAmbiguity if ambiguity.get("set") == "entropy" else TabularAmbiguity
        if not exact and family is not EntropyAmbiguity:
            raise SettingError(
                ("ambiguity", "set"), f"{algorithm} on a tabular model needs the set entropy"
            )
        if kind == "file":
            _settle_question(problem, family is EntropyAmbiguity)
        if exact and evaluation:
            raise SettingError(
                ("evaluation",), f"{algorithm} is evaluated exactly; remove this section"
            )
    else:
        simulator = _class_of("problem", PROBLEMS, kind)
        settings, defaults, family = simulator.Settings, simulator.defaults, ParameterAmbiguity
        ambiguity = with_defaults(ambiguity, defaults.get("ambiguity", {}))
        chosen = _class_of("policy", POLICIES, policy.get("kind", "neural"))
        if uses_clipped(simulator, chosen, method):
            if not issubclass(chosen, NetworkPolicy):
                raise SettingError(
                    ("policy", "kind"),
                    "the clipped update trains neural, linear_gaussian and torch policies",
                )
            defaults = clipped_defaults(method, policy, problem.get("scale") is not None)
        elif algorithm == "audit":
            defaults = {**defaults, **AUDIT}
        elif value_at(method, "adversary", "kind") == "population":
            defaults = {
                **defaults,
                "method": {**defaults.get("method", {}), "adversary": POPULATION},
            }
    if not tabular and (length := simulator.defaults.get("evaluation", {}).get("horizon")):
        evaluation.setdefault("horizon", length)  # part of the problem, whichever method runs
    usual = {"policy": {"kind": "neural"}, **defaults}
    filled = overlay(usual, {"policy": policy, "method": method, "evaluation": evaluation})
    policy_settings = _class_of("policy", POLICIES, value_at(filled, "policy", "kind")).Settings
    return RunSpec(
        outline.name,
        validated(settings, problem, "problem"),
        validated(policy_settings, filled["policy"], "policy"),
        validated(family, ambiguity, "ambiguity"),
        validated(TabularMethod, method, "method")
        if exact
        else validated(SampledMethod, filled["method"], "method"),
        None if exact else validated(Evaluation, filled["evaluation"], "evaluation"),
        outline.seeds,
        outline.resources,
        outline.output,
    )
