"""Sharing a compiled loop among threads. Results never depend on how many there are."""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np

from rmdp_dist.arrays import Ints

_ENTRIES_FOR_A_PART = 50_000


@functools.cache
def _pool(helpers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(helpers, thread_name_prefix="rmdp-sweep")


def in_parallel(threads: int, starts: Ints, work: Callable[[int, int], None]) -> None:
    """Call ``work(first, last)`` on ranges of the groups whose entries begin at ``starts``."""
    parts = min(4 * threads, int(starts[-1]) // _ENTRIES_FOR_A_PART)
    if threads == 1 or parts < 2:
        work(0, len(starts) - 1)
        return
    cuts = np.searchsorted(starts, np.arange(parts) * (int(starts[-1]) // parts)).tolist()
    ranges = list(pairwise([*cuts, len(starts) - 1]))

    def take_ranges() -> None:
        while ranges:
            try:
                first, last = ranges.pop()
            except IndexError:  # another thread took the last one
                return
            work(first, last)

    # The caller works too, so nothing waits for a sleeping thread to wake.
    helpers = [_pool(threads - 1).submit(take_ranges) for _ in range(min(threads, parts) - 1)]
    take_ranges()
    for helper in helpers:
        helper.result()
