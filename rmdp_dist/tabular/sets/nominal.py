"""No ambiguity: the set holds the nominal kernel alone, so a sweep is one sparse product."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from rmdp_dist.arrays import Flags, Floats, Ints
from rmdp_dist.compiled import leaf
from rmdp_dist.compiled.threads import in_parallel
from rmdp_dist.mirror.simplex import Geometry
from rmdp_dist.tabular.model import Rows
from rmdp_dist.tabular.sets.base import PairSet


@leaf
def _product(
    rows: Rows, costs: Floats, discounted: Floats, out: Floats, first: int, last: int
) -> None:
    ends = rows.entry_starts[1:]
    for pair in range(np.uint64(first), np.uint64(last)):
        total = costs[pair]
        for e in range(np.uint64(rows.entry_starts[pair]), np.uint64(ends[pair])):
            total += rows.probability[e] * discounted[rows.next_state[e]]
        out[pair] = total


@leaf
def _relax(rows: Rows, costs: Floats, discount: float, order: Ints, values: Floats) -> None:
    for s in order:
        least = np.inf
        for pair in range(np.uint64(rows.pair_starts[s]), np.uint64(rows.pair_starts[s + 1])):
            total = kept = 0.0
            for e in range(
                np.uint64(rows.entry_starts[pair]), np.uint64(rows.entry_starts[1:][pair])
            ):
                if rows.next_state[e] == s:
                    kept += rows.probability[e]
                else:
                    total += rows.probability[e] * values[rows.next_state[e]]
            total = costs[pair] + discount * total
            least = min(least, total / (1 - discount * kept) if kept else total)
        values[s] = least if least < np.inf else 0.0


@dataclass(eq=False)
class Nominal(PairSet):
    """Every kernel that the solvers hold is the model's own array, which nothing writes to."""

    leaves_choice = False

    def first_kernel(self, geometry: Geometry) -> Floats:
        return self.model.probability

    def second_kernel(self, kernel: Floats) -> Floats:
        return kernel

    def pair_values(self, values: Floats, wanted: Floats | None, kernel: Floats | None) -> Floats:
        if not values.any():  # as in every solver's first sweep
            return self.model.expected_cost
        model, out = self.model, np.empty(self.model.pairs)
        work = partial(_product, model.rows, model.expected_cost, self.discount * values, out)
        in_parallel(self.threads, model.entry_starts, work)
        return out

    def relax(self, values: Floats, order: Ints) -> None:
        _relax(self.model.rows, self.model.expected_cost, self.discount, order, values)

    def unavoidable(self) -> Flags:
        return self.model.probability > 0

    def maximise(
        self, values: Floats, policy: Floats, kernel: Floats, everywhere: bool = False
    ) -> Floats:
        return self.model.state_sums(policy * self._all_pair_values(values))

    def ascend(
        self, values: Floats, policy: Floats, kernel: Floats, step: float, geometry: Geometry
    ) -> Floats:
        return kernel
