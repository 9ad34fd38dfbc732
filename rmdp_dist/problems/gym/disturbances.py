"""What can go wrong between any policy and any simulator: noise and delay."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from rmdp_dist.arrays import Flags, Floats
from rmdp_dist.policies import Spaces
from rmdp_dist.problems.episodes import Episode

DISTURBANCES = {
    "observation_noise": "the deviation of noise added to each continuous observation",
    "action_noise": "the same for a continuous action; the chance that a discrete one is random",
    "action_delay": "steps before an action takes effect",
    "observation_delay": "steps before an observation arrives",
}


class Disturbed(Episode):
    """While the first action is on its way, the simulator gets zeros, or the first choice."""

    def __init__(
        self, inner: Episode, spaces: Spaces, noisy: Flags, values: Mapping[str, float], seed: int
    ) -> None:
        self.inner, self._spaces, self._random = inner, spaces, np.random.default_rng(seed)
        self._blur = values.get("observation_noise", 0.0) * noisy
        self._shake, self._wait = (
            values.get("action_noise", 0.0),
            round(values.get("action_delay", 0)),
        )
        self._actions: deque[Floats] = deque()
        self._seen: deque[Floats] = deque(maxlen=round(values.get("observation_delay", 0)) + 1)
        self.row = inner.row.copy()
        self._look()

    def _look(self) -> None:
        size = len(self._blur)
        self._seen.append(self.inner.row[:size] + self._blur * self._random.normal(size=size))
        self.row[:size], self.row[size:] = self._seen[0], self.inner.row[size:]

    def _shaken(self, action: Floats) -> Floats:
        counts, action, at = self._spaces.counts, action.copy(), len(self._blur)
        action[len(counts) :] += self._shake * self._random.normal(size=len(self._spaces.low))
        for k, count in enumerate(counts):
            legal = (
                np.flatnonzero(self.inner.row[at : at + count])
                if self._spaces.masked
                else range(count)
            )
            chance, choice = self._random.random(2)
            if chance < self._shake:
                action[k] = legal[int(choice * len(legal))]
            at += count
        return action

    def step(self, action: Floats) -> tuple[float, int]:
        if not self._actions:
            idle = np.where(np.arange(len(action)) < len(self._spaces.counts), action, 0.0)
            self._actions.extend([idle] * self._wait)
        self._actions.append(self._shaken(action))
        outcome = self.inner.step(self._actions.popleft())
        self._look()
        return outcome
