"""A multilayer perceptron in compiled code, in single precision like Torch.

``sizes`` lists the layers' widths. The flat weights hold, for each layer, its (inputs, outputs)
matrix and then its bias. Matrix products go to BLAS, a whole batch of episodes at a time.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from rmdp_dist.arrays import Floats, Ints, Singles
from rmdp_dist.compiled import jit, vectorised


def layers_of(weights: Floats, sizes: Ints) -> Iterator[tuple[Floats, Floats]]:
    """Yield each layer's (inputs, outputs) matrix and its bias."""
    for inputs, outputs in pairwise(sizes.tolist()):
        own, weights = np.split(weights, [(inputs + 1) * outputs])
        yield own[:-outputs].reshape(inputs, outputs), own[-outputs:]


def orthogonal(sizes: Ints, last_gain: float, generator: np.random.Generator) -> Floats:
    """Draw orthogonal matrices of gain sqrt(2), but for the last, and zero biases."""
    parts = []
    for k, (inputs, outputs) in enumerate(pairwise(sizes), 2):
        basis = np.linalg.qr(generator.normal(size=(max(inputs, outputs), min(inputs, outputs))))[0]
        gain = last_gain if k == len(sizes) else np.sqrt(2)
        parts += [gain * (basis if inputs >= outputs else basis.T).ravel(), np.zeros(outputs)]
    return np.concatenate(parts)


@vectorised
def _activate(values: Singles, bias: Singles, tanh: bool) -> None:
    for i in range(len(values)):
        row = values[i]
        if tanh:
            for j in range(len(row)):
                row[j] = fast_tanh(row[j] + bias[j])
        else:
            for j in range(len(row)):
                row[j] = max(row[j] + bias[j], np.float32(0))


@vectorised
def fast_tanh(x: np.float32) -> np.float32:
    """Lambert's continued fraction: within 2e-7, and unlike the C library's it vectorises."""
    half = min(max(x, np.float32(-9)), np.float32(9)) * np.float32(0.25)
    square = half * half
    above = np.float32(135135) + square * (np.float32(17325) + square * (np.float32(378) + square))
    below = np.float32(62370) + square * (np.float32(3150) + square * np.float32(28))
    value = half * above / (np.float32(135135) + square * below)
    for _ in range(2):  # tanh(2y) = 2 tanh(y) / (1 + tanh(y)^2)
        value = (value + value) / (np.float32(1) + value * value)
    return value


@jit
def _layer(
    values: Singles, weights: Singles, at: int, width: int, last: bool, tanh: bool
) -> Singles:
    end = at + values.shape[1] * width
    out = np.dot(values, weights[at:end].reshape(values.shape[1], width))
    if last:
        for i in range(len(out)):
            for j in range(width):
                out[i, j] += weights[end + j]
    else:
        _activate(out, weights[end : end + width], tanh)
    return out


@jit
def _inputs(states: Floats, scale: Floats) -> Singles:
    values = np.empty((len(states), len(scale)), np.float32)
    for i in range(len(states)):
        for d in range(len(scale)):
            values[i, d] = states[i, d] / scale[d]
    return values


@jit
def activations(
    weights: Singles, sizes: Ints, tanh: bool, states: Floats, scale: Floats
) -> list[Singles]:
    """Return every layer's (rows, width) values, from the scaled inputs to the outputs.

    This is the network's definition. `lanes` is a faster form, and the tests hold the two together.
    """
    layers, at = [_inputs(states, scale)], 0
    for k in range(1, len(sizes)):
        layers.append(_layer(layers[-1], weights, at, sizes[k], k == len(sizes) - 1, tanh))
        at += (sizes[k - 1] + 1) * sizes[k]
    return layers


@jit
def forward(weights: Singles, sizes: Ints, tanh: bool, states: Floats, scale: Floats) -> Singles:
    return activations(weights, sizes, tanh, states, scale)[-1]


@vectorised
def _through_activation(signal: Singles, values: Singles, tanh: bool) -> None:
    for i in range(len(signal)):
        for j in range(signal.shape[1]):
            value = values[i, j]
            signal[i, j] *= np.float32(1) - value * value if tanh else np.float32(value > 0)


def backward(weights: Singles, layers: list[Singles], tanh: bool, outer: Floats) -> Singles:
    """Return the gradient in the weights, given the gradient ``outer`` in the outputs."""
    gradient, signal, end = np.empty_like(weights), outer.astype(np.float32), len(weights)
    ones = np.ones(len(signal), np.float32)
    for values in reversed(layers[:-1]):
        middle = end - signal.shape[1]
        start = middle - values.shape[1] * signal.shape[1]
        gradient[middle:end] = ones @ signal
        gradient[start:middle] = (values.T @ signal).ravel()
        if start > 0:
            signal = signal @ weights[start:middle].reshape(values.shape[1], -1).T
            _through_activation(signal, values, tanh)
        end = start
    return gradient
