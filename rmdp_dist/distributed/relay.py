"""The tree along which a round's blocks travel, so that no process calls more than a few others.

Sampler ``i`` passes work on to the samplers from ``FAN_OUT * (i + 1)``, and the learner, as -1, to
the first ones. A round's overhead then grows as the logarithm of their number. Answers come back
untouched and the learner sums them in order, so the tree has no effect on the result.
"""

import pickle
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum

import ray
from ray.actor import ActorHandle
from ray.exceptions import GetTimeoutError, RayError

from rmdp_dist.montecarlo.simulator import Block

FAN_OUT = 4
LEARNER = -1
_SLACK = 2.0  # seconds for each level, so that a silent sampler is blamed before its parent is


class Failure(Enum):
    LOST = "was lost"
    SILENT = "timed out (resources.timeout)"


Answers = dict[int, bytes | Failure]  # by sampler; those below a failure are missing


@dataclass
class Order:
    """One sampler's blocks, and the orders that it hands on."""

    blocks: Sequence[Block[object]] = ()
    below: dict[int, "Order"] = field(default_factory=dict)
    height: int = 0


def children(index: int, actors: Sequence[ActorHandle]) -> dict[int, ActorHandle]:
    first = FAN_OUT * (index + 1)
    return dict(enumerate(actors[first : first + FAN_OUT], first))


def orders(shares: Mapping[int, Sequence[Block[object]]]) -> dict[int, Order]:
    """Arrange each sampler's blocks as the learner's orders to its own children."""
    found = {index: Order(blocks) for index, blocks in shares.items()}
    for index in range(max(shares, default=LEARNER), LEARNER, -1):
        if order := found.get(index):
            parent = found.setdefault(index // FAN_OUT - 1, Order())
            parent.below[index], parent.height = order, max(parent.height, order.height + 1)
    return found.get(LEARNER, Order()).below


class Dispatch:
    """Orders that are under way. The sender may do its own work before it collects."""

    def __init__(self, given: Mapping[int, Order], actors: Mapping[int, ActorHandle]) -> None:
        self._began = time.monotonic()
        self._calls = [
            (index, order.height, actors[index].sample.remote(index, pickle.dumps(order, 4)))
            for index, order in sorted(given.items())
        ]

    def collect(self, timeout: float) -> Answers:
        answers: Answers = {}
        for index, height, call in self._calls:
            left = self._began + timeout + _SLACK * height - time.monotonic()
            try:
                answers |= pickle.loads(ray.get(call, timeout=max(left, 0.1)))
            except GetTimeoutError:
                answers[index] = Failure.SILENT
            except RayError:
                answers[index] = Failure.LOST
        return answers
