"""A tabular model with the entropy kernel, as a simulator. The state is (index, last entry)."""

import numpy as np

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.compiled import jit
from rmdp_dist.mirror.simplex import softmax
from rmdp_dist.policies import Spaces
from rmdp_dist.problems.base import TERMINATED, Problem, ProblemSettings
from rmdp_dist.streams import Streams, choose, uniform, uniforms
from rmdp_dist.tabular.entropy import EntropyKernel
from rmdp_dist.tabular.model import Model
from rmdp_dist.transitions.ambiguity import ParameterAmbiguity


def model_spaces(model: Model) -> Spaces:
    return Spaces.model_construct(
        scale=[1.0],
        state_labels=[str(label) for label in model.states],
        action_labels=[str(label) for label in model.actions],
        pair_starts=model.pair_starts.tolist(),
        pair_actions=model.pair_action.tolist(),
    )


@jit
def _step(
    state: Floats,
    action: Floats,
    parameters: Floats,
    constants: Floats,
    streams: Streams,
    cost: Floats,
    status: Ints,
) -> None:
    """``constants`` holds four sizes and then a table each for states, pairs and entries."""
    states, pairs, split, longest = (
        int(constants[0]),
        int(constants[1]),
        int(constants[2]),
        int(constants[3]),
    )
    count = parameters.shape[1] - split
    middle = 4 + states * (1 + split)
    by_state = constants[4:middle].reshape(states, 1 + split)  # terminal, phi
    by_pair = constants[middle : middle + pairs * (2 + count)].reshape(
        pairs, 2 + count
    )  # ends, zeta
    by_entry = constants[middle + pairs * (2 + count) :].reshape(-1, 3)  # state, log p, cost
    scratch = np.empty(longest)
    for i in range(len(state)):
        pair = int(action[i, 0])
        if pair < 0:
            state[i, 1], cost[i], status[i] = -1, 0.0, TERMINATED
            continue
        first, temperature = int(by_pair[pair, 0]), 0.0
        shares = scratch[: int(by_pair[pair, 1]) - first]
        for k in range(count):
            temperature += parameters[i, split + k] * by_pair[pair, 2 + k]
        for e in range(len(shares)):
            height = 0.0
            for k in range(split):
                height += parameters[i, k] * by_state[int(by_entry[first + e, 0]), 1 + k]
            shares[e] = by_entry[first + e, 1] + height / temperature
        softmax(shares)
        entry = first + choose(shares, uniform(streams, i))
        state[i, 0], state[i, 1], cost[i] = by_entry[entry, 0], entry, by_entry[entry, 2]
        if by_state[int(state[i, 0]), 0]:
            status[i] = TERMINATED


class Tabular(Problem):
    step = staticmethod(_step)

    def __init__(self, settings: ProblemSettings, family: EntropyKernel) -> None:
        super().__init__(settings, ParameterAmbiguity())
        self.family, model = family, family.model
        self.spaces, self.maximise = model_spaces(model), model.maximise
        self.parameters = dict(zip(family.names, family.region.centre.tolist(), strict=True))
        self.parameter_set = family.region
        sizes = [
            len(model.states),
            model.pairs,
            family.state_features.shape[1],
            np.diff(model.entry_starts).max(),
        ]
        tables = [
            [np.diff(model.pair_starts) == 0, family.state_features],
            [model.entry_starts[:-1], model.entry_starts[1:], family.pair_features],
            [model.next_state, family.log_nominal, model.cost],
        ]
        self.constants = np.concatenate(
            [sizes, *(np.column_stack(table).ravel() for table in tables)]
        )

    def reset(self, parameters: Floats, streams: Streams) -> Floats:
        totals = np.cumsum(self.family.model.start)
        first = np.searchsorted(totals, uniforms(streams) * totals[-1], side="right")
        return np.column_stack([first, np.full(len(first), -1)]).astype(float)

    def score(
        self, parameters: Floats, before: Floats, actions: Floats, after: Floats, factors: Floats
    ) -> Floats:
        totals = np.bincount(after[:, 1].astype(int) + 1, factors, len(self.family.log_nominal) + 1)
        return self.family.score(parameters, totals[1:].astype(float))
