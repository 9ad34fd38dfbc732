"""The distribution of an action: any number of discrete choices, and then a Gaussian.

A network's outputs hold each choice's logits and then the scaled means. ``counts`` gives the
choices' sizes, and ``head`` the Gaussian's centres, spreads and deviations. ``masks`` has a 0 for
each option that is not allowed, or no columns.
"""

import math

import numpy as np

from rmdp_dist.arrays import Floats, Ints, Singles
from rmdp_dist.compiled import inline, jit
from rmdp_dist.mirror.simplex import softmax
from rmdp_dist.streams import Streams, choose, normal, uniform


@inline
def _shares(logits: Singles, mask: Floats, out: Floats) -> None:
    for a in range(len(out)):
        out[a] = logits[a] if not len(mask) or mask[a] else -math.inf
    softmax(out)


@jit
def choice_shares(outputs: Singles, masks: Floats, counts: Ints) -> Floats:
    """Return the (n, sum of counts) probabilities of the discrete options."""
    shares = np.empty((len(outputs), counts.sum()))
    for i in range(len(outputs)):
        at = 0
        for count in counts:
            _shares(outputs[i, at:], masks[i, at:], shares[i, at : at + count])
            at += count
    return shares


@jit
def draw(
    outputs: Singles,
    masks: Floats,
    counts: Ints,
    head: Floats,
    greedy: bool,
    streams: Streams,
    action: Floats,
) -> None:
    """Fill each row of ``action`` with a sample, or with the most likely action."""
    size, shares = len(head) // 3, choice_shares(outputs, masks, counts)
    for i in range(len(outputs)):
        at = 0
        for k, count in enumerate(counts):
            own = shares[i, at : at + count]
            chosen = own.argmax() if greedy else choose(own, uniform(streams, i))
            action[i, k] = chosen if own[chosen] > 0 else own.argmax()  # rounding can pass the last
            at += count
        for d in range(size):
            noise = 0.0 if greedy else head[2 * size + d] * normal(streams, i)
            action[i, len(counts) + d] = head[d] + head[size + d] * outputs[i, at + d] + noise


@jit
def likelihoods(
    outputs: Singles, masks: Floats, counts: Ints, head: Floats, actions: Floats
) -> tuple[Floats, Floats]:
    """Return log pi(action), up to a constant, and its gradient for each row.

    The gradient's columns are the outputs and then the log deviations.
    """
    size, width, shares = len(head) // 3, outputs.shape[1], choice_shares(outputs, masks, counts)
    logs = np.full(len(outputs), -np.log(head[2 * size :]).sum())
    slopes = np.empty((len(outputs), width + size))
    for i in range(len(outputs)):
        at = 0
        for k, count in enumerate(counts):
            chosen = at + int(actions[i, k])
            logs[i] += math.log(max(shares[i, chosen], 1e-300))
            for a in range(at, at + count):
                slopes[i, a] = (a == chosen) - shares[i, a]
            at += count
        for d in range(size):
            spread, deviation = head[size + d], head[2 * size + d]
            noise = (
                actions[i, len(counts) + d] - head[d] - spread * outputs[i, at + d]
            ) / deviation
            logs[i] -= 0.5 * noise * noise
            slopes[i, at + d], slopes[i, width + d] = noise * spread / deviation, noise * noise - 1
    return logs, slopes


@jit
def entropy_slopes(outputs: Singles, masks: Floats, counts: Ints) -> Floats:
    """Return the gradient of the discrete choices' entropy in their logits."""
    shares = choice_shares(outputs, masks, counts)
    terms = -shares * np.log(np.maximum(shares, 1e-300))
    for i in range(len(outputs)):
        at = 0
        for count in counts:
            entropy = terms[i, at : at + count].sum()
            for a in range(at, at + count):
                terms[i, a] -= shares[i, a] * entropy
            at += count
    return terms
