"""What can be varied in a simulator."""

import contextlib
import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np

from rmdp_dist.problems.gym.building import Builder, layers_of
from rmdp_dist.problems.gym.derived import contents
from rmdp_dist.problems.gym.disturbances import DISTURBANCES
from rmdp_dist.problems.gym.episode import reset

Entry = tuple[str, Any, str]  # a path, its value, and what it is

_MOST_ENTRIES = 12  # of one array
_NOT_PHYSICS = (
    "action_space",
    "observation_space",
    "spec",
    "metadata",
    "np_random",
    "mujoco_renderer",
    "observation_structure",
    "init_q",
    "width",
    "height",
    "screen_",
)
_MUJOCO = {
    "body_mass[{}]": ("body", "mass of the body"),
    "geom_friction[{}, 0]": ("geom", "sliding friction of the geom"),
    "jnt_stiffness[{}]": ("joint", "stiffness of the joint"),
    "actuator_gear[{}, 0]": ("actuator", "gear of the actuator"),
}


def _of_mujoco(model: Any) -> Iterator[Entry]:
    for pattern, (kind, meaning) in _MUJOCO.items():
        for index, value in enumerate(getattr(model, pattern.partition("[")[0])):
            if kind != "body" or index:  # the first body is the world
                yield (
                    f"model.{pattern.format(index)}",
                    np.ravel(value)[0],
                    f"{meaning} {getattr(model, kind)(index).name}".strip(),
                )
    for index, joint in enumerate(model.dof_jntid):
        yield (
            f"model.dof_damping[{index}]",
            model.dof_damping[index],
            f"damping of the joint {model.joint(joint).name}",
        )
    yield "model.opt.gravity[2]", model.opt.gravity[2], "gravity"


def _entries(path: str, value: Any, meaning: str) -> Iterator[Entry]:
    for place, item in contents(value, path):
        array = np.asarray(item)
        if array.dtype.kind in "iuf" and array.size > _MOST_ENTRIES:
            first = ", ".join("0" * array.ndim)
            yield f"{place}[{first}]", array.flat[0], f"{meaning}; the first of {array.shape}"
        elif array.dtype.kind in "iuf":
            for index in np.ndindex(array.shape):
                yield (
                    place + (f"[{', '.join(map(str, index))}]" if index else ""),
                    array[index],
                    meaning,
                )


def _attributes(layer: object) -> dict[str, Any]:
    classes = {name: x for owner in type(layer).__mro__[::-1] for name, x in vars(owner).items()}
    held = classes | getattr(layer, "__dict__", {})
    return {
        name: x
        for name, x in held.items()
        if (not name.startswith(("_", *_NOT_PHYSICS)) and name not in ("env", "model", "data"))
        or (name in ("model", "data") and not hasattr(x, "qpos") and not hasattr(x, "body_mass"))
    }


def _held(environment: Any) -> Iterator[Entry]:
    for layer in layers_of(environment):
        for name, value in _attributes(layer).items():
            yield from _entries(name, value, f"attribute of {type(layer).__name__}")


def list_parameters(builder: Builder) -> list[Entry]:
    """Leave out what an episode itself changes, since that is state and not a parameter."""
    environment, inner = builder.sample, layers_of(builder.sample)[0]
    before = list(_held(environment))
    with contextlib.suppress(Exception):  # a random action may be illegal
        reset(environment, 0)
        environment.step(environment.action_space.sample())
    after = {path: value for path, value, _ in _held(environment)}
    found = [x for x in before if after.get(x[0]) == x[1]]
    inherited = {
        name: item.default
        for owner in type(inner).__mro__
        if inspect.isfunction(vars(owner).get("__init__"))
        for name, item in inspect.signature(vars(owner)["__init__"]).parameters.items()
    }
    named = {path for path, _, _ in found}
    for name, value in (inherited | builder.accepted).items():
        if name not in named and not name.startswith(_NOT_PHYSICS):
            found += _entries(name, getattr(inner, f"_{name}", value), "constructor argument")
    if hasattr(getattr(inner, "model", None), "body_mass"):
        found = [*_of_mujoco(inner.model), *found]
    found += [(name, 0, meaning) for name, meaning in DISTURBANCES.items()]
    usable = {
        path: (path, np.asarray(x).item(), about)
        for path, x, about in found[::-1]
        if np.isfinite(x)
    }
    return list(usable.values())[::-1]
