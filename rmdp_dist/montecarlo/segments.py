"""Sampling a fixed number of steps in each of several lanes, across the ends of episodes.

A lane's episode is described by its stream, its parameters and the actions since it began. A
sampler's live environment is only a cache of that, which any other sampler can replay.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rmdp_dist.arrays import Arrays, Floats, Ints, nothing
from rmdp_dist.montecarlo.rollout import Episodes, Steps
from rmdp_dist.montecarlo.sampling import Sampling
from rmdp_dist.montecarlo.simulator import Simulator
from rmdp_dist.problems.episodes import RUNNING, TRUNCATED, Episode
from rmdp_dist.streams import Key, episode_streams, uniforms


@dataclass(frozen=True)
class Lane:
    """An episode that is under way; one of no steps stands for none."""

    stream: int = 0
    parameters: Floats = field(default_factory=nothing)
    steps: int = 0
    cost: float = 0.0
    actions: Floats | None = None


class Piece(NamedTuple):
    """The part of one episode that falls in a segment."""

    stream: int
    parameters: Floats
    earlier: int  # its steps before the segment
    length: int
    status: int
    last: Floats  # the row after its last step


class Segment(NamedTuple):
    rows: Floats
    actions: Floats
    costs: Floats
    pieces: list[Piece]


@dataclass(frozen=True)
class SegmentRequest:
    """Without the lane's actions, a sampler that lacks its environment answers None."""

    key: Key
    home: int
    lane: Lane
    steps: int
    weights: Floats
    choices: Floats  # a new episode takes one of these rows of parameters

    def _replayed(self, simulator: Simulator, ended: Episode | None) -> tuple[Episode, int]:
        lane = self.lane
        assert lane.actions is not None
        episode = simulator.problem.begin(
            lane.parameters, np.array([lane.stream], np.uint64), ended
        )
        # Only a simulator that one seed does not reproduce can end sooner than it did.
        whole = all(episode.step(action)[1] == RUNNING for action in lane.actions)
        return episode, lane.steps * whole

    def run(self, simulator: Simulator) -> Segment | None:
        problem, lane, spaces = simulator.problem, self.lane, simulator.problem.spaces
        stream, time, episode = simulator.live.get(self.home, (0, 0, None))
        if not lane.steps:
            time = 0
        elif (stream, time) != (lane.stream, lane.steps):
            if lane.actions is None:
                return None
            episode, time = self._replayed(simulator, episode)
        stream, parameters = lane.stream, lane.parameters
        rows, actions = (
            np.empty((self.steps, spaces.row_size)),
            np.empty((self.steps, spaces.action_size)),
        )
        costs, pieces, at = np.empty(self.steps), list[Piece](), 0
        act, prepared, layout = simulator.policy.acting(self.weights)
        noise, draws = np.split(episode_streams(self.key, 2 * self.home, 2), 2)
        while at < self.steps:
            if not time or episode is None:
                parameters = self.choices[int(uniforms(draws)[0] * len(self.choices))]
                stream = int(uniforms(draws)[0] * 2**53)
                episode = problem.begin(parameters, np.array([stream], np.uint64), episode)
            first, row, step = at, episode.row, episode.step
            for at in range(first, min(self.steps, first + problem.horizon - time)):
                rows[at] = row
                act(rows[at : at + 1], prepared, layout, noise, actions[at : at + 1])
                costs[at], status = step(actions[at])
                if status:
                    break
            at += 1
            if not status and time + at - first == problem.horizon:
                status = TRUNCATED
            pieces.append(Piece(stream, parameters, time, at - first, status, row.copy()))
            time = 0 if status else time + at - first
        assert episode is not None
        simulator.live[self.home] = stream, time, episode
        return Segment(rows, actions, costs, pieces)


@dataclass(frozen=True)
class Batch:
    """All lanes' steps, one piece of an episode after another."""

    rows: Floats
    actions: Floats
    costs: Floats
    pieces: list[Piece]
    totals: Floats  # each piece's whole episode's cost so far

    @property
    def lengths(self) -> Ints:
        return np.array([piece.length for piece in self.pieces])

    @property
    def parameters(self) -> Floats:
        return np.array([piece.parameters for piece in self.pieces])

    @property
    def episodes(self) -> Episodes:
        """An entry for each piece; the status of one that goes on is RUNNING."""
        lengths = np.array([piece.earlier + piece.length for piece in self.pieces])
        return Episodes(self.totals, lengths, np.array([piece.status for piece in self.pieces]))

    def steps(self) -> Steps:
        after = np.roll(self.rows, -1, axis=0)
        after[np.cumsum(self.lengths) - 1] = [piece.last for piece in self.pieces]
        times = np.concatenate([x.earlier + np.arange(x.length) for x in self.pieces])
        episode = np.repeat(np.arange(len(self.pieces)), self.lengths)
        return Steps(episode, times, self.rows, self.actions, self.costs, after)


class Lanes:
    """The learner's record of each lane, which is all that a checkpoint needs."""

    def __init__(self, count: int, discount: float) -> None:
        self._lanes, self._discount = [Lane()] * count, discount

    def collect(
        self, sampling: Sampling, key: Key, steps: int, weights: Floats, choices: Floats
    ) -> Batch:
        """Take ``steps`` steps in each lane."""
        requests = [
            SegmentRequest(key, k, x, steps, weights, choices) for k, x in enumerate(self._lanes)
        ]
        found = sampling.source([replace(x, lane=replace(x.lane, actions=None)) for x in requests])
        if missed := [request for request in requests if found[request.home] is None]:
            for request, segment in zip(missed, sampling.source(missed), strict=True):
                found[request.home] = segment
        segments = [segment for segment in found if segment is not None]
        totals = [
            total for k, segment in enumerate(segments) for total in self._advance(k, segment)
        ]
        sampling.steps += steps * len(segments)
        return Batch(
            np.concatenate([segment.rows for segment in segments]),
            np.concatenate([segment.actions for segment in segments]),
            np.concatenate([segment.costs for segment in segments]),
            [piece for segment in segments for piece in segment.pieces],
            np.array(totals),
        )

    def _advance(self, index: int, segment: Segment) -> list[float]:
        lane, totals, at = self._lanes[index], [], 0
        for piece in segment.pieces:
            weights = self._discount ** np.arange(piece.earlier, piece.earlier + piece.length)
            own = float(weights @ segment.costs[at : (at := at + piece.length)])
            totals.append(own + lane.cost if piece.earlier else own)
        actions = segment.actions[-piece.length :]
        if piece.earlier and lane.actions is not None:
            actions = np.vstack([lane.actions, actions])
        going = Lane(piece.stream, piece.parameters, len(actions), totals[-1], actions)
        self._lanes[index] = Lane() if piece.status else going
        return totals

    def save(self) -> Arrays:
        going = [lane for lane in self._lanes if lane.actions is not None]
        return {
            "lane_steps": np.array([lane.steps for lane in self._lanes]),
            "lane_streams": np.array([lane.stream for lane in going], np.int64),
            "lane_costs": np.array([lane.cost for lane in going]),
            "lane_parameters": np.array([lane.parameters for lane in going]),
            "lane_actions": np.vstack(
                [x.actions for x in going if x.actions is not None] or [nothing()]
            ),
        }

    def load(self, checkpoint: Arrays) -> None:
        steps, at = checkpoint.get("lane_steps", np.zeros(0, int)), 0
        for k, index in enumerate(np.flatnonzero(steps)):
            stream, cost, parameters = (
                checkpoint[f"lane_{name}"][k] for name in ("streams", "costs", "parameters")
            )
            actions = checkpoint["lane_actions"][at : (at := at + steps[index])]
            self._lanes[index] = Lane(
                int(stream), np.array(parameters), len(actions), float(cost), np.array(actions)
            )
