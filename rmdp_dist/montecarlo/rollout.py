"""Running a block of episodes in lock step.

There is one loop. It is compiled when the policy's ``act`` and the problem's ``step`` are, and
otherwise Python runs it and calls them on the whole batch. Episodes still running are kept in
the first rows.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import types
from numba.extending import is_jitted

from rmdp_dist.arrays import Floats, Ints
from rmdp_dist.compiled import inline, jit, leaf
from rmdp_dist.compiled.internals import by_address
from rmdp_dist.policies import Policy
from rmdp_dist.problems import RUNNING, TRUNCATED, Problem
from rmdp_dist.streams import Streams


class Steps(NamedTuple):
    """One row a transition, ordered by time and then by the episodes' place in the batch."""

    episode: Ints
    time: Ints
    before: Floats
    action: Floats
    cost: Floats
    after: Floats


class Episodes(NamedTuple):
    """One entry an episode. ``status`` tells termination from reaching the time limit."""

    total: Floats
    length: Ints
    status: Ints


class _Running(NamedTuple):
    episode: Ints
    state: Floats
    parameters: Floats
    streams: Streams
    action: Floats
    cost: Floats
    status: Ints


@inline
def _copy_rows(source: Floats, first: int, target: Floats, at: int, count: int) -> None:
    for i in range(count):
        for d in range(source.shape[1]):
            target[at + i, d] = source[first + i, d]


@leaf
def _record_start(live: _Running, count: int, time: int, steps: Steps, at: int) -> None:
    _copy_rows(live.state, 0, steps.before, at, count)
    _copy_rows(live.action, 0, steps.action, at, count)
    for i in range(count):
        steps.episode[at + i], steps.time[at + i] = live.episode[i], time


@leaf
def _record_end(live: _Running, count: int, steps: Steps, at: int) -> None:
    _copy_rows(live.state, 0, steps.after, at, count)
    for i in range(count):
        steps.cost[at + i] = live.cost[i]


@leaf
def _settle(live: _Running, count: int, weight: float, episodes: Episodes) -> int:
    """Add the step's costs, drop the episodes that ended, and return how many go on."""
    for i in range(count - 1, -1, -1):
        episode = live.episode[i]
        episodes.total[episode] += weight * live.cost[i]
        episodes.length[episode] += 1
        if live.status[i] != RUNNING:
            episodes.status[episode], live.status[i] = live.status[i], RUNNING
            count -= 1
            live.episode[i], live.streams[i] = live.episode[count], live.streams[count]
            _copy_rows(live.state, count, live.state, i, 1)
            _copy_rows(live.parameters, count, live.parameters, i, 1)
    return count


def _loop(
    act: Callable[..., None],
    step: Callable[..., None],
    prepared: Floats,
    layout: Ints,
    constants: Floats,
    horizon: int,
    discount: float,
    live: _Running,
    episodes: Episodes,
    steps: Steps,
) -> int:
    count, recorded, weight = len(live.state), 0, 1.0
    recording = len(steps.cost) > 0
    for time in range(horizon):
        state, action, streams = live.state[:count], live.action[:count], live.streams[:count]
        act(state, prepared, layout, streams, action)
        if recording:
            _record_start(live, count, time, steps, recorded)
        cost, status = live.cost[:count], live.status[:count]
        step(state, action, live.parameters[:count], constants, streams, cost, status)
        if recording:
            _record_end(live, count, steps, recorded)
            recorded += count
        count = _settle(live, count, weight, episodes)
        weight *= discount
        if count == 0:
            break
    return recorded


_compiled_loop = jit(_loop)


_TABLE, _VECTOR, _WHOLE = types.float64[:, ::1], types.float64[::1], types.int64[::1]
_ACT = (_TABLE, _VECTOR, _WHOLE, types.uint64[::1], _TABLE)
_STEP = (_TABLE, _TABLE, _TABLE, _VECTOR, types.uint64[::1], _VECTOR, _WHOLE)
_pointer = functools.cache(by_address)  # so that one cached loop serves every policy and problem


def rollout(
    problem: Problem,
    policy: Policy,
    weights: Floats,
    parameters: Floats,
    streams: Streams,
    horizon: int,
    record: bool,
    greedy: bool = False,
) -> tuple[Episodes, Steps]:
    """Run an episode for each stream, under one row of ``parameters`` or a row for each."""
    count, size = len(streams), policy.spaces.action_size
    rows = np.array(np.broadcast_to(parameters, (count, parameters.shape[-1])), float, order="C")
    state = np.array(problem.reset(rows, streams), float, order="C")
    live = _Running(
        np.arange(count),
        state,
        rows,
        streams,
        np.zeros((count, size)),
        np.zeros(count),
        np.zeros(count, np.int64),
    )
    episodes = Episodes(np.zeros(count), np.zeros(count, np.int64), np.full(count, TRUNCATED))
    room, width = count * horizon * record, state.shape[1]
    steps = Steps(
        np.empty(room, np.int32),
        np.empty(room, np.int32),
        np.empty((room, width)),
        np.empty((room, size)),
        np.empty(room),
        np.empty((room, width)),
    )
    loop: Callable[..., int] = _loop
    acting = policy.acting(weights, greedy)
    act: object = acting.act
    step: object = problem.step
    if is_jitted(act) and is_jitted(step):
        loop, act, step = _compiled_loop, _pointer(act, _ACT), _pointer(step, _STEP)
    discount = 1.0 if problem.episodic else float(problem.discount)
    used = loop(
        act,
        step,
        acting.prepared,
        acting.layout,
        problem.constants,
        horizon,
        discount,
        live,
        episodes,
        steps,
    )
    return episodes, Steps(*(column[:used] for column in steps))  # type: ignore[arg-type]
