"""Policies that are Python objects: a user's own, or one of our runs on another simulator."""

import copy
import inspect
import io
import sys
from typing import Any

import numpy as np

from rmdp_dist.arrays import Floats
from rmdp_dist.errors import InputError
from rmdp_dist.policies.base import Spaces
from rmdp_dist.policies.foreign.base import Foreign
from rmdp_dist.policies.trained import TrainedPolicy
from rmdp_dist.settings import import_object
from rmdp_dist.streams import Streams


def _parameters(function: Any) -> dict[str, inspect.Parameter]:
    try:
        return dict(inspect.signature(function).parameters)
    except ValueError:
        return {}


class Named(Foreign):
    """It may keep state, as a controller does, so each episode gets it reset, or a copy of it."""

    batched = False

    def __init__(self, spaces: Spaces, data: bytes, normaliser: bytes | None) -> None:
        super().__init__(spaces, data, normaliser)
        found: Any = import_object(data.decode())
        if inspect.isclass(found) or (inspect.isfunction(found) and not _parameters(found)):
            found = found()
        if not (callable(found) or hasattr(found, "predict")):
            raise InputError("it is neither a function nor an object with predict")
        self._original = found
        self._taken = _parameters(getattr(found, "predict", found))
        self._is_network = "torch" in sys.modules and isinstance(
            found, sys.modules["torch"].nn.Module
        )

    def begin(self) -> None:
        self._policy, self._state, self._first = self._original, None, True
        if callable(getattr(self._original, "reset", None)):
            self._original.reset()
        elif "state" not in self._taken:  # one that is handed its state keeps none
            owner = getattr(self._original, "__self__", None)
            self._policy = (
                copy.deepcopy(self._original)
                if owner is None
                else getattr(copy.deepcopy(owner), self._original.__name__)
            )

    def actions(self, rows: Floats, streams: Streams | None) -> Floats:
        if self._is_network and not hasattr(self._policy, "predict"):
            import torch

            with torch.no_grad():
                inputs = torch.as_tensor(self.observations(rows), dtype=torch.float32)
                return self.from_outputs(self._policy.eval()(inputs).numpy(), rows)
        offered = {
            "deterministic": True,
            "state": self._state,
            "episode_start": np.array([self._first]),
        }
        offered |= {"action_masks": self.masks(rows)[0]} if self.spaces.masked else {}
        options = {name: value for name, value in offered.items() if name in list(self._taken)[1:]}
        answer = getattr(self._policy, "predict", self._policy)(
            self.observation(rows[0]), **options
        )
        if (
            isinstance(answer, tuple)
            and len(answer) == 2
            and (answer[1] is None or "state" in options)
        ):
            answer, self._state = answer
        self._first = False
        return self.codec.encode(answer)[None]


class OwnRun(Foreign):
    def __init__(self, spaces: Spaces, data: bytes, normaliser: bytes | None) -> None:
        super().__init__(spaces, data, normaliser)
        self._policy = TrainedPolicy.from_arrays(
            dict(np.load(io.BytesIO(data), allow_pickle=False))
        )
        self.batched = not self._policy.spaces.history

    def begin(self) -> None:
        self._state: Floats | None = None

    def actions(self, rows: Floats, streams: Streams | None) -> Floats:
        masks = self.masks(rows) if self.spaces.masked else None
        batch, self._state = self._policy.predict(
            self.observations(rows), self._state, self._state is None, True, masks
        )
        return self.encoded(batch, len(rows))
