"""Models that mix slowly, as (S * A, S) matrices with (S, A) rewards."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import rmdp_dist


def _model(following, shares, rewards):
    following, shares = np.broadcast_arrays(following, shares)
    rows = np.repeat(np.arange(rewards.size), following.shape[-1])
    matrix = sparse.csr_array(
        (shares.ravel(), (rows, following.ravel())), (rewards.size, len(rewards))
    )
    return rmdp_dist.from_arrays(matrix, rewards, layout="SAS")


def warehouse(side, penalty=0.0, pits=0.0):
    """A robot heads for the middle of a floor, and goes another way one time in four."""
    cells, random = np.arange(side * side).reshape(side, side), np.random.default_rng(0)
    walled = np.pad(cells, 1, "edge")
    steps = np.stack([walled[:-2, 1:-1], walled[2:, 1:-1], walled[1:-1, :-2], walled[1:-1, 2:]], -1)
    following = np.repeat(steps.reshape(-1, 1, 4), 4, axis=1)
    rewards, goal = -random.uniform(0.5, 1.5, (side * side, 4)), cells[side // 2, side // 2]
    rewards[1, 0] -= penalty
    rewards[3] -= penalty
    stuck = np.append(np.flatnonzero(random.random(side * side) < pits), goal)
    following[stuck], rewards[stuck] = stuck[:, None, None], 0.0
    return _model(following, 1 / 12 + np.eye(4) * 2 / 3, rewards)


def ladder(size):
    """Climbing is slow and pays only at the top; resting pays a little."""
    following = np.clip(np.arange(size)[:, None, None] + np.arange(-1, 2), 0, size - 1)
    rewards = np.zeros((size, 2))
    rewards[:, 0], rewards[-1] = 0.002, 1.0
    return _model(following, np.array([[0.7, 0.3, 0.0], [0.1, 0.4, 0.5]]), rewards)


def buffer(size, speeds=5):
    """Jobs come in bursts, and a faster machine costs more."""
    held, speed = np.arange(size)[:, None], np.arange(speeds)
    following = np.clip((held - speed)[..., None] + np.arange(5), 0, size - 1)
    return _model(
        following, np.array([0.3, 0.3, 0.2, 0.1, 0.1]), -(20 * held / size + 0.3 * speed**2)
    )


def stages(size, width=16):
    """Each step leads to the next stage, and the last one to the first."""
    random = np.random.default_rng(0)
    following = (np.arange(size) // width + 1)[:, None, None] * width + random.integers(
        width, size=(size, 4, 3)
    )
    return _model(
        following % size, random.dirichlet(np.ones(3), (size, 4)), random.random((size, 4))
    )


def matrix_of(model):
    parts = (
        model.probability,
        model.next_state.astype(np.int32),
        model.entry_starts.astype(np.int32),
    )
    return sparse.csr_array(parts, shape=(model.pairs, len(model.states)))


def policy_iteration(matrix, rewards, discount):
    """The textbook's, with a sparse LU factorisation."""
    size, actions = matrix.shape[1], matrix.shape[0] // matrix.shape[1]
    taken = np.arange(size) * actions + rewards.reshape(size, -1).argmax(axis=1)
    while True:
        values = spsolve(
            (sparse.eye_array(size) - discount * matrix[taken]).tocsc(), rewards[taken]
        )
        worth = rewards + discount * (matrix @ values)
        best = np.arange(size) * actions + worth.reshape(size, -1).argmax(axis=1)
        if not (gains := worth[best] - worth[taken] > 1e-7 * (1 - discount)).any():
            return values
        taken[gains] = best[gains]
