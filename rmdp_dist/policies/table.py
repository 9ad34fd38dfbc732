"""Tabular policies, with a weight for each state-action pair. An action is a pair's index."""

import numpy as np
from numpy.typing import ArrayLike

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.compiled import leaf
from rmdp_dist.errors import InputError
from rmdp_dist.mirror.simplex import Geometry, softmax_rows, step_rows
from rmdp_dist.policies.base import Policy, PolicySettings, Spaces
from rmdp_dist.streams import Streams, choose, uniform


@leaf
def _act(state: Floats, shares: Floats, starts: Ints, streams: Streams, action: Floats) -> None:
    for i in range(len(state)):
        first, last = starts[int(state[i, 0])], starts[int(state[i, 0]) + 1]
        action[i, 0] = (
            first + choose(shares[first:last], uniform(streams, i)) if last > first else -1
        )


class Direct(Policy):
    """The weights are the probabilities."""

    act = staticmethod(_act)
    on_simplex = True

    def __init__(self, settings: PolicySettings, spaces: Spaces) -> None:
        super().__init__(settings, spaces)
        if not spaces.pair_starts:
            raise InputError(f"policy.kind: {settings.kind} needs a tabular problem")
        self.layout = np.array(spaces.pair_starts)
        self._state_of = np.repeat(np.arange(len(self.layout) - 1), np.diff(self.layout))

    def initial(self, generator: np.random.Generator) -> Floats:
        return 1.0 / np.diff(self.layout)[self._state_of]

    def _totals(self, actions: Floats, factors: Floats) -> Floats:
        pairs = actions[:, 0].astype(int)
        taken = pairs >= 0  # an episode may start in a terminal state
        return np.bincount(pairs[taken], factors[taken], len(self._state_of)).astype(float)

    def score(
        self, weights: Floats, observations: Floats, actions: Floats, factors: Floats
    ) -> Floats:
        return self._totals(actions, factors) / np.maximum(weights, 1e-12)

    def descend(self, weights: Floats, direction: Floats, geometry: Geometry) -> Floats:
        return step_rows(self.layout, weights, -direction, geometry)

    def likeliest(self, weights: Floats, observations: Floats) -> Floats:
        shares = self.prepare(weights)
        spans = (self.layout[state : state + 2] for state in observations[:, 0].astype(int))
        best = [
            first + shares[first:last].argmax() if last > first else -1 for first, last in spans
        ]
        return np.array(best, float)[:, None]

    def encode(self, states: ArrayLike) -> Floats:
        """Look states up by the model's own labels."""
        index = {label: i for i, label in enumerate(self.spaces.state_labels)}
        rows = []
        for state in np.asarray(states, dtype=object).ravel():
            label = str(int(state) if isinstance(state, float) and state.is_integer() else state)
            if label not in index:
                raise InputError(f"the model has no state {label!r}")
            rows.append(index[label])
        return np.array(rows, dtype=float).reshape(-1, 1)

    def probabilities(self, weights: Floats, observations: Floats) -> Floats:
        """The columns follow ``spaces.action_labels``; a terminal state's row is all zero."""
        shares, actions = self.prepare(weights), np.array(self.spaces.pair_actions)
        out = np.zeros((len(observations), len(self.spaces.action_labels)))
        for row, state in zip(out, observations[:, 0].astype(int), strict=True):
            pairs = slice(self.layout[state], self.layout[state + 1])
            row[actions[pairs]] = shares[pairs]
        return out


class Softmax(Direct):
    """The weights are logits."""

    on_simplex = False

    def initial(self, generator: np.random.Generator) -> Floats:
        return np.zeros(len(self._state_of))

    def prepare(self, weights: Floats) -> Floats:
        return softmax_rows(self.layout, weights)

    def score(
        self, weights: Floats, observations: Floats, actions: Floats, factors: Floats
    ) -> Floats:
        totals = self._totals(actions, factors)
        return totals - self.prepare(weights) * np.bincount(self._state_of, totals)[self._state_of]

    def descend(self, weights: Floats, direction: Floats, geometry: Geometry) -> Floats:
        return weights - direction
