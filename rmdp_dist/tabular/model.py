"""A finite MDP as a list of transitions, grouped by state and then by action."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rmdp_dist.arrays import Floats, Ints, as_numbers
from rmdp_dist.compiled import jit
from rmdp_dist.errors import InputError
from rmdp_dist.tabular.structure import Structure, structure_of

Label = int | str
Start = Label | Mapping[Label, float] | ArrayLike
T = TypeVar("T", bound=np.generic)


class Rows(NamedTuple):
    """The arrays that compiled sweeps read."""

    pair_starts: Ints
    entry_starts: Ints
    next_state: Ints
    probability: Floats
    cost: Floats


@jit
def _segment_sums(starts: Ints, values: Floats) -> Floats:
    sums = np.empty(len(starts) - 1)
    for k in range(len(sums)):
        total = 0.0
        for i in range(np.uint64(starts[k]), np.uint64(starts[k + 1])):
            total += values[i]
        sums[k] = total
    return sums


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """State s owns the pairs ``pair_starts[s]:pair_starts[s + 1]``, and a pair owns entries alike.

    A policy has a number for each pair and a kernel one for each entry. Everything is a cost:
    rewards are negated on the way in, and results on the way out. A state without pairs is
    terminal.
    """

    states: Sequence[Label]
    actions: Sequence[Label]
    pair_starts: Ints
    pair_action: Ints
    entry_starts: Ints
    next_state: Ints
    probability: Floats
    cost: Floats
    start: Floats
    maximise: bool = False
    # What a file may say of its ambiguity: by entry, by pair, and as a whole.
    weight: Floats | None = None
    lower: Floats | None = None
    upper: Floats | None = None
    outcome: Ints | None = None
    radius: Floats | None = None
    unlisted_cost: Floats | None = None
    set: str | None = None
    rect: str | None = None
    support: str | None = None
    labels: Mapping[str, Ints] = field(default_factory=dict)  # named sets of states
    has_payoffs: bool = True
    payoff_name: str | None = None
    discount: float | None = None  # as its file states it
    counts: Floats | None = None  # how often a log showed each transition
    guarantee: str | None = None  # how sure its estimate is that the set holds the truth

    def __repr__(self) -> str:
        return f"Model({len(self.states)} states, {self.pairs} pairs, {len(self.cost)} transitions)"

    @property
    def pairs(self) -> int:
        """The number of state-action pairs, which is the length of a policy."""
        return len(self.pair_action)

    @property
    def sign(self) -> float:
        """The factor that turns a cost into the user's own payoff."""
        return -1.0 if self.maximise else 1.0

    @property
    def rows(self) -> Rows:
        return Rows(
            self.pair_starts, self.entry_starts, self.next_state, self.probability, self.cost
        )

    @cached_property
    def pair_state(self) -> Ints:
        """The index of each pair's state."""
        return np.repeat(np.arange(len(self.states)), np.diff(self.pair_starts))

    @cached_property
    def terminal(self) -> Ints:
        """The indices of the states that have no action."""
        return np.flatnonzero(np.diff(self.pair_starts) == 0)

    @cached_property
    def cost_range(self) -> tuple[float, float]:
        return float(self.cost.min()), float(self.cost.max())

    @property
    def cost_spread(self) -> float:
        """The highest cost less the lowest, as a unit for step sizes; never 0."""
        low, high = self.cost_range
        return high - low or abs(high) or 1.0

    @cached_property
    def structure(self) -> Structure:
        return structure_of(self.state_starts, self.next_state, self.probability)

    @cached_property
    def state_starts(self) -> Ints:
        """Where each state's transitions start."""
        return self.entry_starts[self.pair_starts]

    @cached_property
    def typical_cost(self) -> float:
        """The median size of the pairs' mean costs that are not 0; a rare penalty leaves it
        alone."""
        sizes = np.abs(self.expected_cost[np.flatnonzero(self.expected_cost)])
        if not len(sizes):
            return self.cost_spread
        sizes = np.sort(sizes[:: len(sizes) // 1000 | 1])
        return float(sizes[(len(sizes) - 1) // 2])

    @cached_property
    def expected_cost(self) -> Floats:
        """Each pair's mean cost under the nominal kernel."""
        return self.pair_sums(self.probability * self.cost)

    def by_entry(self, pair_values: NDArray[T]) -> NDArray[T]:
        """Repeat a value for each pair into one for each transition."""
        return np.repeat(pair_values, np.diff(self.entry_starts), axis=0)

    def pair_sums(self, entry_values: Floats) -> Floats:
        """Add a value for each transition up to one for each pair."""
        return _segment_sums(self.entry_starts, entry_values)

    def state_sums(self, pair_values: Floats) -> Floats:
        """Add a value for each pair up to one for each state."""
        return _segment_sums(self.pair_starts, pair_values)

    def uniform_policy(self) -> Floats:
        """Return (pairs,) probabilities that are equal within each state."""
        counts = np.diff(self.pair_starts)
        return np.repeat(1.0 / np.maximum(counts, 1), counts)

    def name_pair(self, pair: int) -> str:
        state, action = self.states[self.pair_state[pair]], self.actions[self.pair_action[pair]]
        return f"state {state!r}, action {action!r}"

    def state_index(self, label: object) -> int:
        """Find a state by its label; 3 and ``"3"`` are the same label."""
        if str(label) not in self._state_indices:
            raise InputError(f"the model has no state {label!r}")
        return self._state_indices[str(label)]

    @cached_property
    def _state_indices(self) -> dict[str, int]:
        return {str(label): i for i, label in enumerate(self.states)}

    def pair_index(self, state: object, action: object) -> int:
        """Find a pair by its labels, as an index into a policy."""
        index = self.state_index(state)
        for pair in range(self.pair_starts[index], self.pair_starts[index + 1]):
            if str(self.actions[self.pair_action[pair]]) == str(action):
                return pair
        raise InputError(f"state {state!r} has no action {action!r}")

    def directed(self, maximise: bool) -> "Model":
        """Return the model with the same payoffs, to be maximised or minimised."""
        if maximise == self.maximise:
            return self
        unlisted = None if self.unlisted_cost is None else -self.unlisted_cost
        return replace(self, maximise=maximise, cost=-self.cost, unlisted_cost=unlisted)

    def starting_at(self, start: object) -> "Model":
        """Start from a state's label, from ``{label: probability}``, or from a whole vector."""
        shares = np.zeros(len(self.states))
        if isinstance(start, Mapping):
            for label, share in start.items():
                shares[self.state_index(label)] += as_numbers(share, f"start: state {label!r}", ())
        elif (
            not isinstance(start, Sized) or isinstance(start, str) or getattr(start, "ndim", 1) == 0
        ):
            shares[self.state_index(start)] = 1.0
        elif (given := as_numbers(start, "start")).shape == shares.shape:
            shares[:] = given
        else:
            raise InputError(f"start needs {len(shares)} probabilities, one for each state")
        if not ((shares >= 0).all() and abs(shares.sum() - 1) <= 1e-3):
            raise InputError(f"start must be probabilities that sum to 1, not {shares.sum():g}")
        return replace(self, start=shares / shares.sum())
