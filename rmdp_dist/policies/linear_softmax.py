"""The linear softmax policy:  pi(a | s) is proportional to exp(theta . zeta(s, a))."""

from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.compiled import inline, jit
from rmdp_dist.errors import InputError
from rmdp_dist.mirror.simplex import softmax
from rmdp_dist.policies.base import Policy, PolicySettings, Spaces
from rmdp_dist.settings import Number
from rmdp_dist.streams import Streams, choose, uniform
from rmdp_dist.transitions.radial import RadialFeature, pack, radial

if TYPE_CHECKING:
    import torch


class LinearSoftmaxSettings(PolicySettings):
    features: Annotated[list[RadialFeature], Field(min_length=1)] = Field(
        description="Radial features of a state and an action; `inventory` supplies the paper's."
    )
    initial: list[Number] | None = Field(None, description="The first weights; all 1 by default.")


@inline
def _evaluate(prepared: Floats, state: Floats, features: Floats, shares: Floats) -> None:
    """Fill the (actions, features) array and the probabilities for one state."""
    actions, size = features.shape
    radial(prepared[size * (actions + 1) :], state, 0.0, features[0])
    for a in range(actions - 1, -1, -1):
        logit = 0.0
        for k in range(size):
            features[a, k] = features[0, k] * prepared[size * (a + 1) + k]
            logit += prepared[k] * features[a, k]
        shares[a] = logit
    softmax(shares)


@jit
def _act(state: Floats, prepared: Floats, layout: Ints, streams: Streams, action: Floats) -> None:
    features, shares = np.empty((layout[1], layout[2])), np.empty(layout[1])
    for i in range(len(state)):
        _evaluate(prepared, state[i][: layout[0]], features, shares)
        action[i, 0] = choose(shares, uniform(streams, i))


@jit
def _probabilities(prepared: Floats, layout: Ints, states: Floats) -> Floats:
    features, shares = np.empty((layout[1], layout[2])), np.empty((len(states), layout[1]))
    for i in range(len(states)):
        _evaluate(prepared, states[i], features, shares[i])
    return shares


@jit
def _score(
    prepared: Floats, layout: Ints, states: Floats, actions: Floats, factors: Floats
) -> Floats:
    features, shares = np.empty((layout[1], layout[2])), np.empty(layout[1])
    gradient = np.zeros(layout[2])
    for i in range(len(states)):
        _evaluate(prepared, states[i], features, shares)
        shares[int(actions[i, 0])] -= 1
        for a in range(layout[1]):
            for k in range(layout[2]):
                gradient[k] -= factors[i] * shares[a] * features[a, k]
    return gradient


class LinearSoftmax(Policy):
    settings: LinearSoftmaxSettings
    Settings = LinearSoftmaxSettings
    act = staticmethod(_act)

    def __init__(self, settings: LinearSoftmaxSettings, spaces: Spaces) -> None:
        super().__init__(settings, spaces)
        size, count = spaces.observation_size, len(settings.features)
        if not spaces.actions:
            raise InputError("policy.kind: linear_softmax needs a list of discrete actions")
        if any(len(feature.state) != size for feature in settings.features):
            raise InputError(f"policy.features: each centre's state needs {size} coordinates")
        if settings.initial is not None and len(settings.initial) != count:
            raise InputError(f"policy.initial: needs {count} weights, one for each feature")
        self.layout = np.array([size, len(spaces.actions), count])
        # A feature is a factor of the state times one of the action, which can be tabulated.
        centres = pack(settings.features).reshape(count, -1)
        distances = (np.array(spaces.actions)[:, None] - centres[:, -2]) / centres[:, -1]
        centres[:, -2] = 0.0
        self._fixed = np.append(np.exp(-0.5 * distances**2), centres)

    def initial(self, generator: np.random.Generator) -> Floats:
        return np.array(self.settings.initial or [1.0] * len(self.settings.features))

    def prepare(self, weights: Floats) -> Floats:
        return np.concatenate([weights, self._fixed])

    def score(
        self, weights: Floats, observations: Floats, actions: Floats, factors: Floats
    ) -> Floats:
        return _score(self.prepare(weights), self.layout, observations, actions, factors)

    def probabilities(self, weights: Floats, observations: Floats) -> Floats:
        return _probabilities(self.prepare(weights), self.layout, observations)

    def to_torch(self, weights: Floats) -> "torch.nn.Module":
        from rmdp_dist.policies.export import RadialSoftmax

        features = pack(self.settings.features).reshape(len(weights), -1)
        return RadialSoftmax(weights, features, np.array(self.spaces.actions))
