"""The shape of a model's graph, which decides the linear solver and the order of sweeps."""

from typing import NamedTuple

import numpy as np

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.compiled import jit

_FEW_STATES, _MANY_LEVELS = 100, 16


class Structure(NamedTuple):
    """In a deep model, such as a grid or a queue, news needs many steps to get across."""

    deep: bool
    order: Ints  # of the states, with neighbours close together


@jit
def _breadth_first(starts: Ints, following: Ints, probability: Floats) -> tuple[Ints, int]:
    """Return the states as they are met, and the number of levels."""
    size = len(starts) - 1
    order, seen = np.empty(size, np.int64), np.zeros(size, np.bool_)
    done = met = root = levels = 0
    while met < size:
        if done == met:
            while seen[root]:
                root += 1
            order[met], seen[root], met = root, True, met + 1
        levels, last = levels + 1, met
        while done < last and met < size:
            for e in range(starts[order[done]], starts[order[done] + 1]):
                if not seen[following[e]] and probability[e] > 0:
                    order[met], seen[following[e]], met = following[e], True, met + 1
            done += 1
    return order, levels


def structure_of(starts: Ints, following: Ints, probability: Floats) -> Structure:
    """State s owns the transitions ``starts[s]:starts[s + 1]``."""
    size = len(starts) - 1
    order, levels = _breadth_first(starts, following, probability)
    sample = np.arange(0, len(following), max(len(following) // 256, 1))
    sample = sample[probability[sample] > 0]
    jumps = np.abs(np.searchsorted(starts, sample, side="right") - 1 - following[sample])
    local = 2 * np.count_nonzero(jumps <= 2 * size**0.5) > len(jumps)
    deep = size >= _FEW_STATES and levels >= _MANY_LEVELS
    return Structure(deep, np.arange(size) if local else order)
