"""A policy as an MLflow Model: its arrays, a signature, and this module as the loader.

A stored model names this module and `_load_pyfunc`, so neither may move.
"""

import json
import shutil
import sys
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path

import numpy as np
from gymnasium import spaces as gym
from mlflow.models import Model, ModelSignature
from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema, TensorSpec
from mlflow.types.schema import AnyType

from rmdp_dist.policies import Spaces
from rmdp_dist.policies.layouts import Space, action_space, observation_space
from rmdp_dist.policies.trained import TrainedPolicy
from rmdp_dist.settings.credentials import without_secrets
from rmdp_dist.spec.yaml_text import dump_yaml
from rmdp_dist.tracking.folder import Folder

_DATA, _DOUBLE = "weights.npz", np.dtype(float)


def _parts(space: Space, name: str) -> dict[str, Space]:
    """Name each array of a space by its path."""
    if not isinstance(space, gym.Dict | gym.Tuple):
        return {name: space}
    inner = space.spaces.items() if isinstance(space, gym.Dict) else enumerate(space.spaces)
    prefix = f"{name}." if name else ""
    return {path: x for key, part in inner for path, x in _parts(part, f"{prefix}{key}").items()}


def _assembled(space: Space, name: str, arrays: Mapping[str, object]) -> object:
    prefix = f"{name}." if name else ""
    if isinstance(space, gym.Dict):
        return {key: _assembled(x, f"{prefix}{key}", arrays) for key, x in space.spaces.items()}
    if isinstance(space, gym.Tuple):
        return tuple(_assembled(x, f"{prefix}{k}", arrays) for k, x in enumerate(space.spaces))
    return arrays[name]


def _flat(value: object, name: str) -> dict[str, object]:
    if not isinstance(value, dict | tuple):
        return {name: value}
    inner = value.items() if isinstance(value, dict) else enumerate(value)
    return {path: x for key, part in inner for path, x in _flat(part, f"{name}.{key}").items()}


def _top(space: Space) -> str:
    return "" if isinstance(space, gym.Dict) else "observation"


def _tensors(parts: Mapping[str, Space], named: bool) -> list[TensorSpec]:
    return [
        TensorSpec(np.dtype(x.dtype), (-1, *(x.shape or ())), name if named else None)
        for name, x in parts.items()
    ]


def _signature(spaces: Spaces) -> ModelSignature:
    options = ParamSchema([ParamSpec("deterministic", "boolean", True)])
    if spaces.pair_starts:
        return ModelSignature(Schema([ColSpec(AnyType())]), Schema([ColSpec("string")]), options)
    observed, actions = observation_space(spaces), _parts(action_space(spaces), "action")
    parts = _parts(observed, _top(observed))
    memory = [TensorSpec(_DOUBLE, (-1, spaces.observation_size - spaces.raw_size), "memory")]
    memory *= bool(spaces.history)
    mask = [TensorSpec(np.dtype(bool), (-1, sum(spaces.counts)), "mask")]
    mask *= spaces.masked and not parts.keys() & {"action_mask", "action_masks"}
    if memory or mask or observed.shape is None:
        inputs = [*_tensors(parts, True), *memory, *mask]
    elif len(observed.shape) > 1:
        inputs = _tensors(parts, False)
    else:  # a tensor must have the very dtype, while columns take lists, frames and float32 too
        kind = "double" if np.dtype(observed.dtype).kind == "f" else "long"
        inputs = [ColSpec(kind) for _ in range(observed.shape[0] if observed.shape else 1)]
    outputs = [*_tensors(actions, bool(memory) or list(actions) != ["action"]), *memory]
    return ModelSignature(Schema(inputs), Schema(outputs), options)


class PolicyModel:
    """Maps a batch of raw observations to actions, as `TrainedPolicy.predict` does."""

    def __init__(self, policy: TrainedPolicy) -> None:
        self.policy = policy

    def predict(self, model_input: object, params: Mapping[str, bool] | None = None) -> object:
        spaces, deterministic = self.policy.spaces, (params or {}).get("deterministic", True)
        if spaces.pair_starts:
            states = np.asarray(model_input, object).ravel()
            return self.policy.predict(states, deterministic=deterministic)[0]
        space, memory, mask = observation_space(spaces), None, None
        if isinstance(model_input, Mapping):
            given = _assembled(space, _top(space), model_input)
            memory = np.asarray(model_input["memory"]) if spaces.history else None
            mask = model_input.get("mask") if spaces.masked else None
        else:
            given = np.asarray(model_input).reshape(-1, *(space.shape or ()))
        starts = None if memory is None else ~memory.any(axis=1)
        action, memory = self.policy.predict(given, memory, starts, deterministic, mask)
        outputs = _flat(action, "action") | ({} if memory is None else {"memory": memory})
        return action if list(outputs) == ["action"] else outputs


def _load_pyfunc(path: str) -> PolicyModel:
    with np.load(path, allow_pickle=False) as archive:
        return PolicyModel(TrainedPolicy.from_arrays(dict(archive)))


@cache
def _requirement() -> str:
    """Name the place that this package was installed from, since an index may have another."""
    package = metadata.distribution("rmdp-dist")
    if not (text := package.read_text("direct_url.json")):
        return f"rmdp-dist=={package.version}"
    origin = json.loads(text)
    url, control = without_secrets(origin["url"]), origin.get("vcs_info")
    if control:
        url = f"{control['vcs']}+{url}@{control['commit_id']}"
    return f"rmdp-dist @ {url}"


def write_model(run: Folder, target: Path, run_id: str) -> bool:
    """Write a run's policy as a model in ``target``; return whether it has one of its own."""
    if not (run.path / "policy.npz").exists() or run.run.params.get("policy.kind") == "external":
        return False
    description = json.loads(run.policy()["description"].tobytes())
    shutil.copyfile(run.path / "policy.npz", target / _DATA)
    flavour = {"loader_module": __name__, "data": _DATA, "env": {"virtualenv": "python_env.yaml"}}
    modules = run.root.path / "inputs" / "modules"
    if modules.is_dir() and any(":" in str(value) for value in description["policy"].values()):
        shutil.copytree(modules, target / "code", ignore=shutil.ignore_patterns("__pycache__"))
        flavour["code"] = "code"
    version = ".".join(map(str, sys.version_info[:3]))
    needs = {
        "python": version,
        "build_dependencies": ["pip"],
        "dependencies": ["-r requirements.txt"],
    }
    (target / "python_env.yaml").write_text(dump_yaml(needs))
    (target / "requirements.txt").write_text(_requirement() + "\n")
    model = Model("policy", run_id, signature=_signature(Spaces(**description["spaces"])))
    model.add_flavor("python_function", python_version=version, **flavour).save(target / "MLmodel")
    return True
