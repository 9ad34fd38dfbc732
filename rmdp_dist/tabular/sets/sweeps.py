"""Ambiguity sets whose work is done by the compiled drivers, given a shape."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.compiled.threads import in_parallel
from rmdp_dist.mirror.simplex import Geometry
from rmdp_dist.tabular.sets import drivers
from rmdp_dist.tabular.sets.base import AmbiguitySet, Latest, PairSet
from rmdp_dist.tabular.sets.curves import Curves
from rmdp_dist.tabular.sets.piecewise import Piecewise
from rmdp_dist.tabular.sets.shapes import Shape
from rmdp_dist.tabular.sets.smooth import Smooth

_NOTHING = np.zeros(0)
_NO_KNOTS = np.zeros((0, 3))
# A mirror step adds step * z to probabilities, which loses digits; this keeps ten of them.
_LARGEST_PUSH = 1e6


@dataclass(eq=False)
class Sweeps(AmbiguitySet):
    @abstractmethod
    def shape(self, size: int) -> Shape:
        """Return a new shape, with scratch space for ``size`` entries."""

    @cached_property
    def budget(self) -> Floats:
        return self.radius

    @cached_property
    def _groups(self) -> Ints:
        """Where each group of pairs with a common budget starts."""
        return self.model.pair_starts if self.couples_actions else np.arange(self.model.pairs + 1)

    @cached_property
    def _starts(self) -> Ints:
        return self.model.entry_starts[self._groups]

    @cached_property
    def _size(self) -> int:
        return int(np.diff(self._starts).max())

    def _run(
        self,
        driver: Callable[..., None],
        scratch: Callable[[int], Shape | Curves],
        values: Floats,
        *arguments: Floats | Ints | float,
        in_turn: bool = False,
    ) -> None:
        def work(first: int, last: int) -> None:
            # The margins keep two threads' scratch space off each other's cache lines.
            z, out = np.empty((2, self._size + 16))
            sweep = drivers.Sweep(
                self.model.rows, values, self.discount, self.budget, first, last, z, out
            )
            driver(scratch(self._size + 16), sweep, *arguments)

        self._aim(values)
        in_parallel(1 if in_turn else self.threads, self._starts, work)

    def ascend(
        self, values: Floats, policy: Floats, kernel: Floats, step: float, geometry: Geometry
    ) -> Floats:
        step = min(step, _LARGEST_PUSH / (self.model.cost_spread + np.ptp(values)))
        steps = step * policy if self.couples_actions else np.full(len(policy), step)
        new = np.empty_like(kernel)
        self._run(
            drivers.step_kernels,
            self.shape,
            values,
            self._groups,
            steps,
            kernel,
            geometry == "kl",
            new,
        )
        return new


class PairSweeps(Sweeps, PairSet):
    """A budget for each pair. The shape needs `maximise_row` and `penalised_step`."""

    def pair_values(self, values: Floats, wanted: Floats | None, kernel: Floats | None) -> Floats:
        result = np.zeros(self.model.pairs)
        arrays = (_NOTHING if array is None else array for array in (wanted, kernel))
        self._run(drivers.maximise_pairs, self.shape, values, *arrays, _NO_KNOTS, result)
        return result

    def relax(self, values: Floats, order: Ints) -> None:
        self._run(drivers.relax_pairs, self.shape, values, order, _NO_KNOTS, in_turn=True)


class _StateSweeps(Sweeps):
    couples_actions = True

    @cached_property
    def _best(self) -> Latest[tuple[Floats, Floats]]:
        return Latest()

    @abstractmethod
    def curves(self, size: int) -> Curves: ...

    def maximise(
        self, values: Floats, policy: Floats, kernel: Floats, everywhere: bool = False
    ) -> Floats:
        result = np.zeros(len(values))
        self._run(drivers.maximise_states, self.curves, values, policy, kernel, result)
        return result

    def best_response(self, values: Floats) -> tuple[Floats, Floats]:
        def sweep() -> tuple[Floats, Floats]:
            result, policy = np.zeros(len(values)), np.zeros(self.model.pairs)
            self._run(drivers.equalise_states, self.curves, values, policy, result)
            return result, policy

        updated, policy = self._best(values, sweep)
        return updated.copy(), policy.copy()

    def relax(self, values: Floats, order: Ints) -> None:
        scratch = np.zeros(self.model.pairs)
        self._run(drivers.relax_states, self.curves, values, order, scratch, in_turn=True)

    def implicit_step(
        self, values: Floats, policy: Floats, step: float, geometry: Geometry
    ) -> Floats:
        new, optimum = np.empty_like(policy), self.best_response(values)[0]
        self._run(
            drivers.step_policies,
            self.curves,
            values,
            policy,
            optimum,
            float(step),
            geometry == "kl",
            new,
        )
        return new


class PiecewiseSweeps(_StateSweeps):
    """A budget for each state, for a shape whose `maximise_row` marks its knots."""

    def curves(self, size: int) -> Curves:
        return Piecewise(
            self.shape(size), np.empty((4 * size, 3)), np.empty(size, np.int64), np.empty(size)
        )


class SmoothSweeps(_StateSweeps):
    """A budget for each state, for a shape that also has `tilt`."""

    exactly_greedy = False

    def curves(self, size: int) -> Curves:
        return Smooth(self.shape(size), np.empty(size), np.empty(size))
