"""A policy together with its weights, and its form as plain arrays."""

import itertools
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from rmdp_dist.arrays import Arrays, Floats, as_numbers
from rmdp_dist.errors import InputError
from rmdp_dist.files import replacing, write_table
from rmdp_dist.policies import Policy, Spaces, policy_class
from rmdp_dist.policies.base import Acting
from rmdp_dist.policies.history import first_memory, remembered
from rmdp_dist.policies.layouts import (
    ActionCodec,
    Space,
    action_space,
    flattened,
    observation_space,
)
from rmdp_dist.streams import episode_streams


def _memory(
    spaces: Spaces, rows: Floats, memory: ArrayLike | None, starts: ArrayLike | None
) -> Floats:
    first = first_memory(spaces, rows)
    if memory is None and (starts is None or not np.all(starts)):
        raise InputError(
            "this policy has a history: pass episode_start=True as an episode begins, and then "
            "the state that each call returns"
        )
    if memory is None:
        return first
    return np.where(
        np.reshape(False if starts is None else starts, (-1, 1)),
        first,
        as_numbers(memory, "state", first.shape),
    )


def _masks(spaces: Spaces, count: int, masks: ArrayLike | None) -> Floats:
    if not spaces.masked:
        raise InputError("action_masks: this policy was trained without them")
    if masks is None:
        raise InputError("this policy's simulator has action masks; pass them as action_masks")
    given = as_numbers(masks, "action_masks")
    if given.size != count * sum(spaces.counts):
        raise InputError(f"action_masks needs {sum(spaces.counts)} entries for each observation")
    return given.reshape(count, -1)


@dataclass(frozen=True)
class TrainedPolicy:
    """What `load_policy` returns: a policy class with its weights."""

    family: Policy
    weights: Floats

    @property
    def spaces(self) -> Spaces:
        return self.family.spaces

    @cached_property
    def _codec(self) -> ActionCodec:
        return ActionCodec(action_space(self.spaces))

    @cached_property
    def _observed(self) -> Space:
        return observation_space(self.spaces)

    @cached_property
    def _streams(self) -> Iterator[int]:
        return itertools.count()

    @cached_property
    def _acting(self) -> Callable[[bool], Acting]:
        return lru_cache(1)(partial(self.family.acting, self.weights))

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.family, self.weights)

    def _rows(
        self,
        given: object,
        memory: ArrayLike | None,
        starts: ArrayLike | None,
        masks: ArrayLike | None,
    ) -> tuple[Floats, bool]:
        """Return what the policy reads, and whether there was one observation and not a batch."""
        spaces = self.spaces
        if spaces.pair_starts:
            return self.family.encode(np.asarray(given, object)), np.ndim(
                np.asarray(given, object)
            ) == 0
        try:
            rows, single = flattened(self._observed, given)
        except InputError:  # rows that are flat already are taken too
            if np.shape(np.asarray(given, object))[1:] != (spaces.raw_size,):
                raise
            rows, single = as_numbers(given, "observations"), False
        if masks is None and spaces.masked and isinstance(given, Mapping):
            masks = given.get("action_mask", given.get("action_masks"))
        if spaces.history:
            rows = np.hstack([rows, _memory(spaces, rows, memory, starts)])
        if spaces.masked or masks is not None:
            rows = np.hstack([rows, _masks(spaces, len(rows), masks)])
        return rows, single

    def _batch(self, states: object, memory: ArrayLike | None, masks: ArrayLike | None) -> Floats:
        rows, single = self._rows(states, memory, memory is None, masks)
        if single and not self.spaces.pair_starts:
            shape = ", ".join(map(str, ["n", *(self._observed.shape or ())]))
            raise InputError(f"states need the shape ({shape}); `predict` takes one observation")
        return rows

    def probabilities(
        self, states: object, state: ArrayLike | None = None, action_masks: ArrayLike | None = None
    ) -> Floats:
        """Map a batch of n raw observations to (n, actions) probabilities.

        With a history, ``state`` is the memory from `predict`; without it, an episode begins.
        """
        return self.family.probabilities(self.weights, self._batch(states, state, action_masks))

    def normal(
        self, states: object, state: ArrayLike | None = None, action_masks: ArrayLike | None = None
    ) -> tuple[Floats, Floats]:
        """Map a batch of n raw observations to (n, action size) means, and the deviations."""
        return self.family.normal(self.weights, self._batch(states, state, action_masks))

    def predict(
        self,
        observation: object,
        state: ArrayLike | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
        action_masks: ArrayLike | None = None,
    ) -> tuple[object, Floats | None]:
        """Return ``(action, state)`` for one raw observation or a batch, as Stable-Baselines3 does.

        The action is ready for ``env.step``. ``state`` is None unless the policy has a history:
        then pass it back in at each step, and ``episode_start=True`` as an episode begins.
        """
        rows, single = self._rows(observation, state, episode_start, action_masks)
        spaces, actions = self.spaces, np.empty((len(rows), self.spaces.action_size))
        act, prepared, layout = self._acting(deterministic)
        streams = (
            np.zeros(len(rows), np.uint64)
            if deterministic
            else episode_streams((next(self._streams),), 0, len(rows))
        )
        act(rows, prepared, layout, streams, actions)
        if spaces.pair_starts:
            pairs = actions[:, 0].astype(int)
            labels = [
                spaces.action_labels[spaces.pair_actions[k]] if k >= 0 else None for k in pairs
            ]
            return labels[0] if single else np.array(labels), None
        memory = remembered(spaces, rows, actions) if spaces.history else None
        if single and self._codec.space.shape != ():
            return self._codec.decode(actions[0]), memory
        batch = self._codec.decode_batch(actions)
        return np.asarray(batch)[0] if single else batch, memory

    def export(self, path: str | Path) -> None:
        """Write a ``.pt2`` or ``.onnx`` file that takes raw observations, or else a table."""
        path, spaces = Path(path), self.spaces
        if path.suffix not in (
            suffixes := (".csv", ".parquet") if spaces.pair_starts else (".pt2", ".onnx")
        ):
            raise InputError(f"{path}: this policy exports to {' or '.join(suffixes)}")
        if spaces.pair_starts:
            import pyarrow as pa

            table = {
                "state": np.repeat(spaces.state_labels, np.diff(spaces.pair_starts)),
                "action": np.array(spaces.action_labels)[spaces.pair_actions],
                "probability": self.family.prepare(self.weights),
            }
            write_table(path, pa.table(table))
            return
        from rmdp_dist.policies.export import write_program

        with replacing(path) as draft:
            write_program(self.family.to_torch(self.weights), spaces, draft)

    def to_arrays(self) -> Arrays:
        """Return the content of ``policy.npz``: the weights, and a description as UTF-8 JSON."""
        description = {
            "policy": self.family.settings.model_dump(mode="json"),
            "spaces": self.spaces.model_dump(mode="json", exclude_defaults=True),
        }
        text = np.frombuffer(json.dumps(description).encode(), np.uint8)
        return {"description": text, "weights": self.weights}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "TrainedPolicy":
        description = json.loads(arrays["description"].tobytes())
        family = policy_class(description["policy"]["kind"])
        settings = family.Settings.model_validate(description["policy"])
        return cls(family(settings, Spaces(**description["spaces"])), arrays["weights"])
