"""A Stable-Baselines3 zip, with its ``VecNormalize``. Both hold pickles, which run code."""

import inspect
import io
import pickle
from typing import Any

import numpy as np

from rmdp_dist.arrays import Floats
from rmdp_dist.errors import InputError
from rmdp_dist.policies.base import Spaces
from rmdp_dist.policies.foreign.base import Foreign
from rmdp_dist.settings import require_extra
from rmdp_dist.streams import Streams, uniforms


def _form(space: Any) -> object:
    """Bounds and the order of an image's axes may differ; sizes may not."""
    if hasattr(space, "keys"):
        return {key: _form(space[key]) for key in space}
    return np.ravel(getattr(space, "nvec", getattr(space, "n", 0))).tolist(), sorted(
        space.shape or ()
    )


class StableBaselines(Foreign):
    samples = True

    def __init__(self, spaces: Spaces, data: bytes, normaliser: bytes | None) -> None:
        super().__init__(spaces, data, normaliser)
        require_extra("stable_baselines3", "sb3", "a Stable-Baselines3 policy")
        from stable_baselines3.common.save_util import load_from_zip_file

        # Only the policy is built, so the algorithm need not be known, nor its schedules loaded.
        unused = dict.fromkeys(
            ("learning_rate", "lr_schedule", "clip_range", "exploration_schedule")
        )
        saved, weights, _ = load_from_zip_file(
            io.BytesIO(data), custom_objects=unused, device="cpu"
        )
        if not saved or "policy" not in weights:
            raise InputError("it is not a model that Stable-Baselines3 saved")
        for name, ours in (
            ("observation_space", self.observed),
            ("action_space", self.codec.space),
        ):
            if _form(saved[name]) != _form(ours):
                raise InputError(
                    f"its {name} is {saved[name]}, and the simulator's has another size"
                )
        options = {"use_sde": True} if saved.get("use_sde") else {}
        self._policy = saved["policy_class"](
            saved["observation_space"],
            saved["action_space"],
            lambda _: 0.0,
            **{**options, **saved["policy_kwargs"]},
        )
        self._policy.load_state_dict(weights["policy"])
        self._normaliser = pickle.loads(normaliser) if normaliser else None
        self._takes_masks = "action_masks" in inspect.signature(self._policy.predict).parameters
        self.batched = not hasattr(self._policy, "lstm_actor")

    def begin(self) -> None:
        self._state: object = None

    def actions(self, rows: Floats, streams: Streams | None) -> Floats:
        import torch

        observations = self.observations(rows)
        if self._normaliser is not None:
            observations = self._normaliser.normalize_obs(observations)
        masks = (
            {"action_masks": self.masks(rows)} if self._takes_masks and self.spaces.masked else {}
        )
        with torch.random.fork_rng([], enabled=streams is not None):
            if streams is not None:
                torch.default_generator.manual_seed(int(uniforms(streams)[0] * 2**53))
            actions, self._state = self._policy.predict(
                observations, self._state, deterministic=streams is None, **masks
            )
        return self.codec.checked(actions.reshape(len(rows), -1).astype(float), actions)
