"""What the solvers ask of an ambiguity set."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Generic, TypeVar

import numpy as np

from rmdp_dist.arrays import Flags, Floats, Ints, nothing
from rmdp_dist.compiled import leaf
from rmdp_dist.mirror.simplex import Geometry, step_rows
from rmdp_dist.tabular.discounting import Discounting
from rmdp_dist.tabular.model import Model
from rmdp_dist.tabular.support import Spares

T = TypeVar("T")


class Latest(Generic[T]):
    """Remembers one sweep by a copy of its values, which a caller cannot change afterwards."""

    _known: tuple[Floats, T] | None = None

    def __call__(self, values: Floats, sweep: Callable[[], T]) -> T:
        if self._known is None or not np.array_equal(self._known[0], values):
            self._known = values.copy(), sweep()
        return self._known[1]


@dataclass(eq=False)
class AmbiguitySet(ABC):
    """A rectangular set of kernels. Below, z stands for  c + gamma v(s')."""

    model: Model
    objective: Discounting
    radius: Floats = field(default_factory=nothing)  # for each pair, or state if actions share it
    threads: int = field(default=1, kw_only=True)
    spares: Spares | None = field(default=None, kw_only=True)

    geometries: ClassVar[tuple[Geometry, ...]] = ("euclidean", "kl")  # of `ascend`
    couples_actions = False
    leaves_choice = True  # whether it holds more than one kernel
    lists_kernels = True  # whether the kernels that it writes are exact
    budget_power = 1  # actions share a state's radius raised to this
    exactly_greedy = True  # whether `best_response` is exact to rounding error

    @property
    def discount(self) -> float:
        return self.objective.discount

    @abstractmethod
    def maximise(
        self, values: Floats, policy: Floats, kernel: Floats, everywhere: bool = False
    ) -> Floats:
        """Return the policy's robust Bellman update, and write nature's choice to ``kernel``.

        Actions that the policy never takes may keep their rows, unless ``everywhere`` is set.
        """

    @abstractmethod
    def best_response(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the robust Bellman optimality update and a policy that attains it."""

    def greedy(self, values: Floats) -> tuple[Floats, Floats]:
        """Like `best_response`, for a caller that takes no policy step from these values."""
        return self.best_response(values)

    def relax(self, values: Floats, order: Ints) -> None:
        """Move ``values`` towards the optimum in place, by a Gauss-Seidel sweep if the set has
        one."""
        values[:] = self.best_response(values)[0]

    def unavoidable(self) -> Flags:
        """Mark transitions that every kernel makes possible. It may leave some unmarked."""
        return np.zeros(len(self.model.cost), bool)

    @abstractmethod
    def implicit_step(
        self, values: Floats, policy: Floats, step: float, geometry: Geometry
    ) -> Floats:
        """Return  argmin over x of  step * max over p of (x, p).z + B(x, policy), by state."""

    @abstractmethod
    def ascend(
        self, values: Floats, policy: Floats, kernel: Floats, step: float, geometry: Geometry
    ) -> Floats:
        """Return TMA's mirror step from ``kernel``."""

    def first_kernel(self, geometry: Geometry) -> Floats:
        """Return a kernel in the set; for KL steps, one that leaves out no usable transition."""
        model = self.model
        if geometry == "euclidean":
            return model.probability.copy()
        uniform = model.by_entry(1 / np.diff(model.entry_starts))
        # The nearest point to uniform can keep zeros; a slight move towards it fits nearly any set.
        slight = 0.999 * model.probability + 0.001 * uniform
        return (self._nearest(slight) + self._nearest(uniform)) / 2

    def second_kernel(self, kernel: Floats) -> Floats:
        """Return another array for `maximise` to write to."""
        return kernel.copy()

    def _nearest(self, kernel: Floats) -> Floats:
        values = np.zeros(len(self.model.states))
        return self.ascend(values, self.model.uniform_policy(), kernel, 0.0, "euclidean")

    def _beyond(self, reach: Floats) -> Flags:
        """Mark the transitions whose probability is above a ``reach`` for each budget."""
        by_pair = reach[self.model.pair_state] if self.couples_actions else reach
        return self.model.probability > self.model.by_entry(by_pair) * (1 + 1e-9)

    def _aim(self, values: Floats) -> None:
        if self.spares is not None:
            self.spares.aim(self.model.rows, values)


@leaf
def _least(starts: Ints, pair_values: Floats, values: Floats, policy: Floats) -> None:
    for state in range(len(values)):
        if starts[state + 1] > starts[state]:
            own, best, least = pair_values[starts[state] : starts[state + 1]], 0, np.inf
            for action in range(len(own)):
                best = action if own[action] < least else best
                least = min(least, own[action])
            values[state], policy[starts[state] + best] = least, 1.0


class PairSet(AmbiguitySet):
    """An (s,a)-rectangular set: nature answers each action apart, whatever the policy."""

    _floors: tuple[Floats, Floats, Floats] | None = None  # values, pair values, their least

    @cached_property
    def _latest(self) -> Latest[Floats]:
        return Latest()

    @abstractmethod
    def pair_values(self, values: Floats, wanted: Floats | None, kernel: Floats | None) -> Floats:
        """Return  max over p of p.z  for the pairs where ``wanted`` is positive, or for all."""

    def _all_pair_values(self, values: Floats) -> Floats:
        """The certificate and the policy step ask for the same sweep in turn."""
        return self._latest(values, lambda: self.pair_values(values, None, None))

    def maximise(
        self, values: Floats, policy: Floats, kernel: Floats, everywhere: bool = False
    ) -> Floats:
        return self.model.state_sums(
            policy * self.pair_values(values, None if everywhere else policy, kernel)
        )

    def best_response(self, values: Floats) -> tuple[Floats, Floats]:
        return self.least(self._all_pair_values(values))

    def greedy(self, values: Floats) -> tuple[Floats, Floats]:
        """Skip dominated actions, for which a lower bound stands in.

        Since the last call a pair's value has moved by at least gamma * min(change) and at most
        gamma * max(change), so one that trailed by more than their difference still trails.
        """
        if not self.leaves_choice:  # a plain product is quicker than choosing rows
            return self.best_response(values)
        if self._floors is None:
            floors = self.pair_values(values, None, None)
        else:
            before, floors, least = self._floors
            change = self.discount * (values - before)
            reach = np.ptp(change) + 1e-9 * (np.abs(least).max() + self.model.cost_spread)
            open_ = floors <= (least + reach)[self.model.pair_state]
            exact = self.pair_values(values, open_.astype(float), None)
            floors = np.where(open_, exact, floors + change.min())
        updated, policy = self.least(floors)
        self._floors = values.copy(), floors, updated.copy()
        return updated, policy

    def least(self, pair_values: Floats) -> tuple[Floats, Floats]:
        """Return each state's least value, and the policy that takes it."""
        updated, policy = np.zeros(len(self.model.states)), np.zeros(self.model.pairs)
        _least(self.model.pair_starts, pair_values, updated, policy)
        return updated, policy

    def implicit_step(
        self, values: Floats, policy: Floats, step: float, geometry: Geometry
    ) -> Floats:
        direction = -step * self._all_pair_values(values)
        return step_rows(self.model.pair_starts, policy, direction, geometry, self.threads)
