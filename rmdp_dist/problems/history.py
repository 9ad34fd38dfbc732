"""A problem whose observation also holds the last few, so that a policy can infer the physics."""

import numpy as np

from rmdp_dist.arrays import Floats
from rmdp_dist.policies.history import first_memory, remembered, with_history
from rmdp_dist.problems.base import EpisodeProblem, Problem
from rmdp_dist.problems.episodes import Episode
from rmdp_dist.streams import Streams

_KEPT = (
    "discount", "horizon", "parameters", "parameter_set", "nominal", "weight_count", "maximise",
    "episodic", "success", "level_direction", "free_discount", "assumed_horizon",
)  # fmt: skip


class _Remembering(Episode):
    def __init__(self, inner: Episode, problem: Problem) -> None:
        self.inner, self._spaces = inner, problem.spaces
        size = self._spaces.raw_size
        memory = first_memory(self._spaces, inner.row[:size])
        self.row = np.concatenate([inner.row[:size], memory, inner.row[size:]])

    def step(self, action: Floats) -> tuple[float, int]:
        outcome, size, end = (
            self.inner.step(action),
            self._spaces.raw_size,
            self._spaces.observation_size,
        )
        self.row[size:end] = remembered(self._spaces, self.row[:end], action)
        self.row[:size], self.row[end:] = self.inner.row[:size], self.inner.row[size:]
        return outcome


class WithHistory(EpisodeProblem):
    def __init__(self, inner: Problem, length: int) -> None:
        super().__init__(inner.settings, inner.ambiguity)
        vars(self).update({name: getattr(inner, name) for name in _KEPT})
        self._inner, self.spaces = inner, with_history(inner.spaces, length)

    def begin(self, parameters: Floats, stream: Streams, ended: Episode | None = None) -> Episode:
        earlier = ended.inner if isinstance(ended, _Remembering) else None
        return _Remembering(self._inner.begin(parameters, stream, earlier), self)

    def as_run(self, point: Floats) -> Floats:
        return self._inner.as_run(point)

    def check(self) -> None:
        self._inner.check()
