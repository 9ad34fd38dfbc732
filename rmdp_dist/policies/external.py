"""A policy that was trained elsewhere. It can be run and audited, but not trained."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.errors import InputError, RmdpError, users_failure
from rmdp_dist.policies.base import Acting, Policy, PolicySettings, Spaces
from rmdp_dist.policies.foreign import FOREIGN, Foreign
from rmdp_dist.streams import Streams

Files = Mapping[str, tuple[str, bytes]]  # the name and content for `file` and `normaliser`


class ExternalSettings(PolicySettings):
    file: str | None = Field(
        None, description="A Stable-Baselines3 zip, an ONNX or `.pt2` file, or a run's folder."
    )
    source: str | None = Field(
        None, description="`module:name` of a function, an object with `predict`, or their class."
    )
    normaliser: str | None = Field(
        None, description="The saved `VecNormalize` of a Stable-Baselines3 policy."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.file is None) == (self.source is None):
            raise ValueError("needs either file or source")
        if self.normaliser and not (self.file or "").lower().endswith(".zip"):
            raise ValueError("a normaliser goes with a Stable-Baselines3 zip")
        return self


class External(Policy):
    settings: ExternalSettings
    Settings = ExternalSettings

    def __init__(self, settings: ExternalSettings, spaces: Spaces, files: Files) -> None:
        super().__init__(settings, spaces)
        self._files, self._name = files, PurePath(settings.file or str(settings.source)).name
        kind = PurePath(files["file"][0]).suffix.lower() if settings.file else "source"
        if kind not in FOREIGN or spaces.pair_starts:
            raise InputError(
                f"{self._name}: a policy for a simulator is a .zip, .onnx or .pt2 file, a run's "
                "folder, or module:name"
            )
        data = {key: content for key, (_, content) in files.items()}
        data.setdefault("file", str(settings.source).encode())
        try:
            self._foreign: Foreign = FOREIGN.find(kind)(
                spaces, data["file"], data.get("normaliser")
            )
        except Exception as error:
            raise InputError(self._explained("cannot be loaded", error)) from None
        self.alone = not self._foreign.batched

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.settings, self.spaces, self._files)

    def _explained(self, what: str, error: Exception) -> str:
        cause = str(error) if isinstance(error, RmdpError) else users_failure(error)
        return f"the policy {self._name} {what}: {cause}"

    def initial(self, generator: np.random.Generator) -> Floats:
        return np.zeros(0)

    def score(
        self, weights: Floats, observations: Floats, actions: Floats, factors: Floats
    ) -> Floats:
        raise InputError("an external policy cannot be trained")

    def acting(self, weights: Floats, greedy: bool = False) -> Acting:
        if not (greedy or self._foreign.samples):
            raise InputError(
                "evaluation.deterministic: only a Stable-Baselines3 policy can be sampled"
            )
        self._foreign.begin()

        def act(
            state: Floats, weights: Floats, layout: Ints, streams: Streams, action: Floats
        ) -> None:
            rows = state[:, : self.spaces.row_size]
            try:
                action[:] = self._foreign.actions(rows, None if greedy else streams)
                if self.spaces.masked:
                    places = np.cumsum([self.spaces.observation_size, *self.spaces.counts[:-1]])
                    chosen = places + action[:, : len(places)].astype(int)
                    if not np.take_along_axis(rows, chosen, 1).all():
                        raise InputError("it chose an action that the mask forbids")
            except Exception as error:
                raise InputError(self._explained("failed", error)) from None

        return Acting(act, weights, self.layout)
