"""From the options that say what is asked to a model, an objective and nature's side."""

import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field, field_validator

from rmdp_dist.arrays import Flags
from rmdp_dist.errors import InputError, RmdpWarning, suggestion
from rmdp_dist.settings import Count, Settings
from rmdp_dist.tabular.model import Label, Model
from rmdp_dist.tabular.objectives import OBJECTIVES, Objective
from rmdp_dist.tabular.objectives.properties import Property, parse_property

_OTHERS = "the objectives total, reach and average, and a horizon, need none"


class Query(Settings):
    objective: Literal["discounted", "total", "reach", "average"] | None = Field(
        None, description="`discounted`, or `total` if there is a horizon and no discount."
    )
    discount: float | None = Field(None, description="At least 0 and below 1.")
    horizon: Count | None = Field(None, description="Count only this many steps.")
    target: list[Label] = Field([], description="States or labels at which play ends.")
    avoid: list[Label] = Field([], description="States or labels at which `reach` fails.")
    nature: Literal["worst", "best"] | None = Field(None, description="`worst` by default.")
    minimise: bool = Field(False, description="Minimise the probability, or the rewards.")
    property: str | None = Field(None, description="The whole question, as PRISM writes it.")

    @field_validator("target", "avoid", mode="before")
    @classmethod
    def _as_list(cls, names: object) -> object:
        listed = np.atleast_1d(np.asarray([*names] if isinstance(names, set) else names, object))
        return (
            [] if names is None else [x.item() if isinstance(x, np.generic) else x for x in listed]
        )


@dataclass(frozen=True)
class Question:
    model: Model
    kind: str
    objective: Objective
    helps: bool = False  # nature is on the policy's side

    @property
    def plain(self) -> bool:
        """Whether it is the discounted worst case, which DRPMD and the baselines solve."""
        objective = self.objective
        return self.kind == "discounted" and not (
            self.helps or objective.must_end or objective.horizon
        )

    @property
    def word(self) -> str:
        return (
            "probability" if self.kind == "reach" else "reward" if self.model.maximise else "cost"
        )

    @property
    def quantity(self) -> str:
        """What the answer is called, such as the worst-case reward."""
        return f"{'best' if self.helps else 'worst'}-case {self.word}"


def states_named(model: Model, name: Label) -> Flags:
    marked, text = np.zeros(len(model.states), bool), str(name)
    try:
        marked[model.state_index(name)] = True
    except InputError:
        if text not in model.labels:
            known = [*model.labels, *(x for x in model.states[:10_000] if isinstance(x, str))]
            advice = f"; {suggestion(text, known)}" if known else ""
            raise InputError(f"the model has no state or label {name!r}{advice}") from None
    if text in model.labels:
        if marked.any() and np.flatnonzero(marked).tolist() != model.labels[text].tolist():
            raise InputError(f"{name!r} is both a state and a label of other states")
        marked[model.labels[text]] = True
    return marked


def _from_property(model: Model, query: Query) -> Property:
    for name in ("objective", "discount", "horizon", "target", "avoid", "minimise"):
        if getattr(query, name) not in (None, [], False):
            raise InputError(f"a property is the whole question, so leave out {name}")
    found = parse_property(str(query.property), partial(states_named, model), len(model.states))
    chain = np.diff(model.pair_starts).max() == 1
    if found.policy is None and not chain:
        raise InputError("property: the model has choices, so say min or max, as in Pmax=?")
    if chain and query.nature is None:  # with no choice to make, the one word is nature's
        found.nature = found.nature or found.policy
    if found.nature and query.nature not in (
        None,
        "best" if found.nature == found.policy else "worst",
    ):
        raise InputError("the property and the option nature disagree")
    if found.reward is not None and found.reward not in (model.payoff_name, "1"):
        raise InputError(
            f"property: the rewards that were read are {model.payoff_name or 'unnamed'!r}, not "
            f"{found.reward!r}; the option rewards chooses among a Storm model's"
        )
    return found


def _from_options(model: Model, query: Query) -> Property:
    def union(names: list[Label]) -> Flags | None:
        return np.logical_or.reduce([states_named(model, x) for x in names]) if names else None

    undiscounted = query.horizon and query.discount in (None, 1)
    kind = query.objective or ("total" if undiscounted else "discounted")
    if kind == "discounted" and query.discount is None:
        raise InputError(f"give a discount; {_OTHERS}")
    if kind == "discounted" and not 0 <= (query.discount or 0) < 1:
        raise InputError(
            f"discount must be at least 0 and below 1, not {query.discount:g}; {_OTHERS}"
        )
    if kind != "discounted" and query.discount not in (None, 1):
        raise InputError(f"the objective {kind} takes no discount")
    if kind == "average" and (query.horizon or query.target):
        raise InputError("the long-run average takes neither a horizon nor a target")
    if kind == "reach" and not query.target:
        raise InputError("the objective reach needs a target")
    if kind != "reach" and query.avoid:
        raise InputError("avoid goes with the objective reach")
    policy = "min" if query.minimise else None
    return Property(
        kind, policy, None, None, query.horizon, union(query.target), union(query.avoid)
    )


def pose(model: Model, query: Query) -> Question:
    """Check the options against the model and against one another."""
    if model.discount is not None and query.property is None:
        if query.discount is None and query.objective in (None, "discounted"):
            query = query.model_copy(update={"discount": model.discount})
        elif (query.discount if query.discount is not None else 1) != model.discount:
            warnings.warn(
                f"the file's discount of {model.discount:g} is not used", RmdpWarning, stacklevel=2
            )
    asked = (_from_options if query.property is None else _from_property)(model, query)
    kind, ends = asked.objective, np.where(np.diff(model.pair_starts), np.nan, 0.0)
    if kind == "reach" or asked.counted is not None:
        paid = np.zeros(model.pairs)
        if asked.counted is not None:
            paid -= asked.counted[model.pair_state]
        model = replace(model, cost=model.by_entry(paid), unlisted_cost=paid, maximise=True)
    elif not model.has_payoffs:
        raise InputError("the model has no rewards or costs, so only the objective reach applies")
    if asked.counted is not None and asked.counted[model.terminal].any():
        raise InputError("property: a terminal state has no share of time; give it a loop")
    model = model.directed(model.maximise if asked.policy is None else asked.policy == "max")
    if asked.avoid is not None:
        ends[asked.avoid] = 0.0
    if asked.target is not None:
        ends[asked.target] = model.sign if kind == "reach" else 0.0
    objective = OBJECTIVES.find("horizon" if asked.horizon else kind)(
        ends,
        float(query.discount or 0) if kind == "discounted" else 1.0,
        asked.horizon,
        asked.target is not None and kind != "reach",
    )
    helps = asked.nature == asked.policy if asked.nature else query.nature == "best"
    return Question(model, kind, objective, helps)
