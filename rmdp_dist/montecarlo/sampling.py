"""The learner's view of its samplers: batches go out in blocks and come back summed in order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Protocol, TypeVar

import numpy as np

from rmdp_dist.arrays import Floats
from rmdp_dist.montecarlo.rollout import Episodes, Steps
from rmdp_dist.montecarlo.simulator import Block, Request, Sample
from rmdp_dist.streams import Key

T = TypeVar("T")


class Source(Protocol):
    def __call__(self, blocks: Sequence[Block[T]]) -> list[T]:
        """Run the blocks, here or elsewhere; return their answers in order."""


class Phase(IntEnum):
    """The third part of a key. Phases never share random numbers."""

    START = 0
    ADVERSARY = 1
    POLICY = 2
    SELECTION = 3
    SEARCH = 4
    ESTIMATE = 5
    STRESS = 6


def _split(request: Request, size: int) -> list[Request]:
    blocks = []
    for first in range(0, request.count, size):
        rows = request.parameters
        rows = rows[first : first + size] if rows.ndim == 2 else rows
        count = min(size, request.count - first)
        blocks.append(replace(request, first=request.first + first, count=count, parameters=rows))
    return blocks


def merge(samples: list[Sample]) -> Sample:
    """Join the episodes and add the sums, in the order given."""
    if len(samples) == 1:
        return samples[0]
    kept = [sample.steps for sample in samples if sample.steps is not None]
    return Sample(
        Episodes(*map(np.concatenate, zip(*(sample.episodes for sample in samples), strict=True))),
        np.add.reduce([sample.gradient_sum for sample in samples]),
        np.add.reduce([sample.critic_sums for sample in samples]),
        Steps(*map(np.concatenate, zip(*kept, strict=True))) if kept else None,
    )


@dataclass
class Sampling:
    """The result depends on ``block`` but not on what ``source`` does with the blocks."""

    source: Source
    block: int
    greedy: bool = False  # take the policy's most likely actions
    steps: int = 0  # simulator steps so far

    def draw(self, requests: list[Request]) -> list[Sample]:
        """Run all the requests in one round."""
        blocks = [_split(replace(request, greedy=self.greedy), self.block) for request in requests]
        samples = iter(self.source([block for own in blocks for block in own]))
        merged = [merge([next(samples) for _ in own]) for own in blocks]
        self.steps += sum(int(sample.episodes.length.sum()) for sample in merged)
        return merged

    def at_points(
        self, key: Key, weights: Floats, points: Floats, count: int, horizon: int | None
    ) -> list[Sample]:
        """Run ``count`` episodes at each row of ``points``, all on the same random numbers."""
        return self.draw([Request(key, count, weights, row, horizon=horizon) for row in points])
