"""From a user's choice of set, rectangularity, radius and support to an ambiguity set."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from rmdp_dist.arrays import Floats
from rmdp_dist.errors import InputError, RmdpWarning, suggestion
from rmdp_dist.settings import Settings
from rmdp_dist.streams import generator
from rmdp_dist.tabular.discounting import Discounting
from rmdp_dist.tabular.model import Model
from rmdp_dist.tabular.sets import SETS, AmbiguitySet, set_class
from rmdp_dist.tabular.support import add_spare_entries, list_everything

_WITHOUT_RADIUS = ("none", "interval", "scenarios")
_QUICKLY_LISTED = 100_000
_LARGEST_RADIUS = 1e9  # every set is the whole simplex long before this


def _numbers(value: object) -> object:
    if isinstance(value, Mapping):
        return {key: _numbers(item) for key, item in value.items()}
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"expected a number, not {value!r}") from None
    if isinstance(value, bool) or not (np.isfinite(array) & (array >= 0)).all():
        raise ValueError(f"must be a finite number of at least 0, not {value!s:.40}")
    return array.tolist()


class TabularAmbiguity(Settings):
    """What is left out comes from the model file."""

    set: str | None = Field(
        None, description=f"{', '.join(f'`{name}`' for name in SETS)}; `l1` if a radius is given."
    )
    rect: Literal["sa", "s"] | None = Field(None, description="`sa` unless the model says `s`.")
    radius: object = Field(
        None,
        description="A number; a list by state or by pair; `{state: r}`; `{state: {action: r}}`; "
        "or `{low: a, high: b}` for uniform draws from the seed.",
    )
    support: Literal["listed", "all"] | None = Field(
        None, description="Next states open to nature."
    )

    @field_validator("set")
    @classmethod
    def _check_set(cls, name: str | None) -> str | None:
        if name is not None and name not in SETS:
            raise ValueError(f"unknown set {name!r}; {suggestion(name, [*SETS, 'entropy'])}")
        return name

    @field_validator("radius")
    @classmethod
    def _check_radius(cls, radius: object) -> object:
        return None if radius is None else _numbers(radius)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.set in _WITHOUT_RADIUS and self.radius not in (None, 0):
            raise ValueError(f"the set {self.set!r} takes no radius")
        return self

    def completed(self, model: Model) -> "TabularAmbiguity":
        name = self.set or model.set
        if self.set is None and self.radius is not None and name in (None, *_WITHOUT_RADIUS):
            name = "l1"
        name = name or (
            "interval"
            if model.lower is not None
            else "scenarios"
            if model.outcome is not None
            else "l1"
            if model.radius is not None
            else "none"
        )
        inherited = None if name in _WITHOUT_RADIUS else model.support
        chosen = {"set": name, "rect": self.rect or model.rect or "sa"}
        return self.model_copy(update={**chosen, "support": self.support or inherited or "listed"})


def _radii(radius: object, model: Model, by_state: bool, seed: int) -> Floats:
    states, count = len(model.states), len(model.states) if by_state else model.pairs
    if isinstance(radius, Mapping) and set(radius) == {"low", "high"}:
        low, high = radius["low"], radius["high"]
        if not (isinstance(low, float) and isinstance(high, float) and low <= high):
            raise InputError("radius: low and high must be numbers in that order")
        return generator((seed, 1)).uniform(low, high, count)
    if isinstance(radius, Mapping):
        return _from_pairs(_by_label(radius, model), model, by_state)
    radii = np.asarray(radius, dtype=float)
    if radii.ndim == 0 or radii.shape == (count,):
        return np.array(np.broadcast_to(radii, count))
    if radii.shape == (states,):
        return radii[model.pair_state]
    if radii.shape == (states, len(model.actions)):
        return _from_pairs(radii[model.pair_state, model.pair_action], model, by_state)
    wanted = f"{states} (by state)" + ("" if by_state else f" or {model.pairs} (by pair)")
    raise InputError(f"radius: got {radii.size} numbers, but the model needs {wanted}")


def _one(radius: object) -> float:
    if not isinstance(radius, float):
        raise InputError(f"radius: a state or an action takes one number, not {radius!s:.40}")
    return radius


def _by_label(radius: Mapping[object, object], model: Model) -> Floats:
    radii = np.full(model.pairs, np.nan)
    for state, own in radius.items():
        if isinstance(own, Mapping):
            for action, value in own.items():
                radii[model.pair_index(state, action)] = _one(value)
        else:
            index = model.state_index(state)
            radii[model.pair_starts[index] : model.pair_starts[index + 1]] = _one(own)
    if len(missing := np.flatnonzero(np.isnan(radii))):
        raise InputError(f"radius: none is given for {model.name_pair(missing[0])}")
    return radii


def _from_pairs(radii: Floats, model: Model, by_state: bool) -> Floats:
    if not by_state:
        return radii
    shared = np.zeros(len(model.states))
    shared[model.pair_state] = radii
    if len(differing := np.flatnonzero(shared[model.pair_state] != radii)):
        raise InputError(
            f"rect s has one radius for a state, but that of {model.name_pair(differing[0])} "
            "differs from its other actions'"
        )
    return shared


def build_set(
    model: Model,
    objective: Discounting,
    choice: TabularAmbiguity,
    seed: int = 0,
    threads: int = 1,
    only_maximised: bool = True,
    iterated: bool = False,
) -> AmbiguitySet:
    """Build the set. ``only_maximised`` promises that no kernel will take a finite step.

    ``iterated`` says that the caller can do without kernels, by value iteration.
    """
    choice = choice.completed(model)
    name, rect = str(choice.set), str(choice.rect)
    if rect not in SETS[name]:
        raise InputError(f"the set {name!r} has no s-rectangular form; use rect sa")
    if name == "interval" and model.lower is None:
        raise InputError("the set 'interval' needs the columns lower and upper in the model")
    if name == "scenarios" and model.outcome is None:
        raise InputError("the set 'scenarios' needs the column idoutcome in the model")
    if name not in ("scenarios", "none") and model.outcome is not None:
        raise InputError("a model with an idoutcome column takes the set 'scenarios' or 'none'")
    if model.lower is not None and name not in ("interval", "none"):
        message = (
            f"the set {name!r} replaces the model's intervals (lower and upper), which are not used"
        )
        warnings.warn(message, RmdpWarning, stacklevel=2)
    if (
        model.guarantee
        and name != "none"
        and (choice.radius is not None or (name, rect, choice.support) != ("l1", "sa", "all"))
    ):
        warnings.warn(
            "these options replace the estimated set, so its guarantee does not hold",
            RmdpWarning,
            stacklevel=2,
        )
        model = replace(model, guarantee=None)
    kind = set_class(name, rect)

    if choice.radius is not None or name in _WITHOUT_RADIUS:
        radii = _radii(
            0 if choice.radius is None else choice.radius, model, kind.couples_actions, seed
        )
    elif model.radius is not None and model.set in (None, name):
        radii = _from_pairs(model.radius, model, kind.couples_actions)
    else:
        raise InputError(f"the set {name!r} needs a radius")
    if name == "contamination" and radii.max() > 1:
        raise InputError(f"a contamination radius is at most 1, not {radii.max():g}")

    spare = None
    if choice.support == "all" and name in ("interval", "scenarios"):
        raise InputError(
            f"support all does not apply to the set {name!r}, which lists its transitions"
        )
    if choice.support == "all" and name not in ("none", "kl"):
        if only_maximised and name != "l2":
            model, spare = add_spare_entries(model, one_for_each=name == "linf")
        elif only_maximised and iterated and model.pairs * len(model.states) > _QUICKLY_LISTED:
            from rmdp_dist.tabular.sets.open_l2 import OpenPairs, OpenStates

            (model, spare), kind = (
                add_spare_entries(model),
                OpenStates if rect == "s" else OpenPairs,
            )
        else:
            model = list_everything(model)
    return kind(model, objective, np.minimum(radii, _LARGEST_RADIUS), threads=threads, spares=spare)
