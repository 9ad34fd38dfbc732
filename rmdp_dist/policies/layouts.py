"""Between Gymnasium's spaces and the flat rows that a policy works on."""

import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from gymnasium import spaces as gym
from gymnasium.vector.utils import concatenate, create_empty_array

from rmdp_dist.arrays import Flags, Floats
from rmdp_dist.errors import InputError
from rmdp_dist.policies.base import Spaces

Space = gym.Space[Any]


def _leaves(space: Space) -> Iterator[Space]:
    if isinstance(space, gym.Dict | gym.Tuple):
        for part in space.spaces.values() if isinstance(space, gym.Dict) else space.spaces:
            yield from _leaves(part)
    else:
        yield space


def _described(space: Space, bounds: bool) -> list[object] | None:
    if isinstance(space, gym.Dict):
        return ["dict", [[key, _described(part, bounds)] for key, part in space.spaces.items()]]
    if isinstance(space, gym.Tuple):
        return ["tuple", [_described(part, bounds) for part in space.spaces]]
    if isinstance(space, gym.Box):
        ends = (space.low.tolist(), space.high.tolist()) if bounds else None
        return ["box", space.shape, space.dtype.name, ends]
    if isinstance(space, gym.MultiDiscrete):
        return ["multi_discrete", space.nvec.tolist(), space.dtype.name, space.start.tolist()]
    if isinstance(space, gym.Discrete):
        return ["discrete", int(space.n), int(space.start)]
    return ["multi_binary", space.shape] if isinstance(space, gym.MultiBinary) else None


def _rebuilt(data: Any) -> Space:
    match data:
        case ["dict", parts]:
            return gym.Dict([(key, _rebuilt(part)) for key, part in parts])
        case ["tuple", parts]:
            return gym.Tuple(map(_rebuilt, parts))
        case ["box", shape, kind, ends]:
            low, high = (np.full(shape, end, kind) for end in ends or (0, 1))
            return gym.Box(low, high, tuple(shape), kind)
        case ["multi_discrete", counts, kind, start]:
            return gym.MultiDiscrete(counts, kind, start=start)
        case ["discrete", count, start]:
            return gym.Discrete(count, start=start)
        case ["multi_binary", shape]:
            return gym.MultiBinary(shape)
    raise InputError("this policy's space cannot be stored, so give it flattened observations")


def observation_space(spaces: Spaces) -> Space:
    """Return the simulator's own space, or a plain vector's for any other problem."""
    if spaces.observation_space:
        return _rebuilt(json.loads(spaces.observation_space))
    return gym.Box(-np.inf, np.inf, (spaces.raw_size,), np.float64)


def action_space(spaces: Spaces) -> Space:
    """Return the simulator's own space. For any other problem a discrete action is an index."""
    if spaces.action_space:
        return _rebuilt(json.loads(spaces.action_space))
    if spaces.continuous:
        return gym.Box(np.array(spaces.low), np.array(spaces.high), dtype=np.float64)
    return gym.Discrete(len(spaces.actions))


def continuous_entries(space: Space) -> Flags:
    """Mark the entries of a flattened observation that are real numbers."""
    return np.concatenate(
        [
            np.full(gym.flatdim(leaf), isinstance(leaf, gym.Box) and leaf.dtype.kind == "f")
            for leaf in _leaves(space)
        ]
    )


def _counts_and_starts(leaf: Space) -> tuple[list[int], list[int]]:
    if isinstance(leaf, gym.Discrete):
        return [int(leaf.n)], [int(leaf.start)]
    if isinstance(leaf, gym.MultiDiscrete):
        return leaf.nvec.ravel().tolist(), leaf.start.ravel().tolist()
    if isinstance(leaf, gym.MultiBinary):
        return [2] * gym.flatdim(leaf), [0] * gym.flatdim(leaf)
    if isinstance(leaf, gym.Box):
        return [], []
    raise InputError(
        f"problem.env: its actions hold a {type(leaf).__name__}, which cannot be trained"
    )


class ActionCodec:
    """A row holds the index of each discrete choice, and then each continuous entry."""

    def __init__(self, space: Space) -> None:
        self.space, self._leaves = space, list(_leaves(space))
        choices = [_counts_and_starts(leaf) for leaf in self._leaves]
        boxes = [leaf for leaf in self._leaves if isinstance(leaf, gym.Box)]
        self.counts = [count for counts, _ in choices for count in counts]
        self.starts = np.array([start for _, starts in choices for start in starts], float)
        self.low = np.concatenate([[], *(box.low.ravel() for box in boxes)])
        self.high = np.concatenate([[], *(box.high.ravel() for box in boxes)])
        first, later, self._places = 0, len(self.counts), []
        for leaf, (counts, _) in zip(self._leaves, choices, strict=True):
            self._places.append(
                slice(first, first := first + len(counts))
                if counts
                else slice(later, later := later + gym.flatdim(leaf))
            )
        self.decode: Callable[[Floats], object] = self._decoder(space, iter(self._places))

    def _decoder(self, space: Space, places: Iterator[slice]) -> Callable[[Floats], object]:
        """Return the function from a row to a simulator's action, which runs at every step."""
        if isinstance(space, gym.Dict):
            named = {key: self._decoder(part, places) for key, part in space.spaces.items()}
            return lambda row: {key: part(row) for key, part in named.items()}
        if isinstance(space, gym.Tuple):
            parts = [self._decoder(part, places) for part in space.spaces]
            return lambda row: tuple(part(row) for part in parts)
        place, shape, kind = next(places), space.shape or (), np.dtype(space.dtype)
        if isinstance(space, gym.Discrete):
            index, start = place.start, int(space.start)
            return lambda row: int(row[index]) + start
        if not isinstance(space, gym.Box):
            return lambda row: (row[place] + self.starts[place]).astype(kind).reshape(shape)
        low, high = space.low.ravel().astype(float), space.high.ravel().astype(float)
        if kind.kind != "f":
            return lambda row: np.rint(row[place].clip(low, high)).astype(kind).reshape(shape)
        return lambda row: np.minimum(np.maximum(row[place], low), high).astype(kind).reshape(shape)

    def decode_batch(self, rows: Floats) -> object:
        """Return actions as a vector environment takes them."""
        actions = [self.decode(row) for row in rows]
        room: Any = create_empty_array(self.space, len(rows))
        return concatenate(self.space, actions, room)

    def encode(self, action: object) -> Floats:
        """Return the row of one of the simulator's actions, refusing what is not one."""
        row = np.empty(len(self.counts) + len(self.low))
        try:
            for place, part in zip(self._places, _parts(self.space, action), strict=True):
                row[place] = np.reshape(np.asarray(part, float), place.stop - place.start)
        except (ValueError, TypeError, LookupError):
            row[:] = np.nan
        return self.checked(row, action)

    def checked(self, rows: Floats, given: object) -> Floats:
        """Turn the discrete values in one row or several into indices, in place."""
        choices = rows[..., : len(self.counts)]
        choices -= self.starts
        if not (
            np.isfinite(rows).all()
            and ((choices >= 0) & (choices < self.counts) & (choices % 1 == 0)).all()
        ):
            raise InputError(f"{given!r:.80} is not an action of {self.space}")
        return rows


def _parts(space: Space, value: Any) -> Iterator[Any]:
    if isinstance(space, gym.Dict):
        for key, part in space.spaces.items():
            yield from _parts(part, value[key])
    elif isinstance(space, gym.Tuple):
        for part, item in zip(space.spaces, value, strict=True):
            yield from _parts(part, item)
    else:
        yield value


def spaces_of(observed: Space, acting: Space, scale: list[float] | None, masked: bool) -> Spaces:
    """Describe a simulator. An action without a bound is explored over a width of 2."""
    try:
        size = gym.flatdim(observed)
    except (ValueError, NotImplementedError):
        raise InputError("problem.env: its observations do not flatten to a vector") from None
    if scale is not None and len(scale) != size:
        raise InputError(f"problem.scale: needs {size} numbers, one for each observation")
    codec, single = ActionCodec(acting), isinstance(acting, gym.Discrete)
    low = np.where(
        np.isfinite(codec.low), codec.low, np.where(np.isfinite(codec.high), codec.high - 2, -1)
    )
    high = np.where(np.isfinite(codec.high), codec.high, low + 2)
    return Spaces(
        scale=scale or [1.0] * size,
        actions=(codec.starts[0] + np.arange(codec.counts[0])).tolist() if single else [],
        branches=[] if single else codec.counts,
        low=low.tolist(),
        high=high.tolist(),
        masked=masked and bool(codec.counts),
        observation_space=json.dumps(_described(observed, bounds=False)),
        action_space=json.dumps(_described(acting, bounds=True)),
    )


def flattened(space: Space, given: Any) -> tuple[Floats, bool]:
    """Return (n, size) rows for one raw observation or a batch, and whether it was one."""
    try:
        leaves = list(_leaves(space))
        parts = [np.asarray(part, float) for part in _parts(space, given)]
        single = parts[0].shape == leaves[0].shape
        columns = []
        for leaf, part in zip(leaves, parts, strict=True):
            if (batch := part[None] if single else part).shape[1:] != leaf.shape or not batch.ndim:
                raise ValueError
            counts, starts = _counts_and_starts(leaf)
            batch = batch.reshape(len(batch), -1)
            if isinstance(leaf, gym.Box | gym.MultiBinary):
                columns.append(batch)
            else:
                hot = [
                    x[:, None] == start + np.arange(n)
                    for x, n, start in zip(batch.T, counts, starts, strict=True)
                ]
                if not all(one.any(axis=1).all() for one in hot):
                    raise ValueError
                columns += hot
        return np.hstack(columns, dtype=float), single
    except (ValueError, TypeError, LookupError):
        wanted = f"the shape {space.shape}" if isinstance(space, gym.Box) else str(space)
        raise InputError(
            f"expected one observation of {wanted}, or a batch of them, not {given!r:.80}"
        ) from None
