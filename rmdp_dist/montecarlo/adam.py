"""Adam on a flat vector, with its state kept as plain arrays for checkpoints."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from rmdp_dist.arrays import Arrays, ArrayState, Floats, Singles, nothing
from rmdp_dist.compiled import vectorised


@dataclass
class Adam(ArrayState):
    """Torch's own, on any of its devices."""

    moments: Floats = field(default_factory=nothing)  # (2, size), from the first step on
    adam_steps: int = 0

    def load(self, checkpoint: Arrays) -> Self:
        # The first checkpoints had no count, since Adam stepped once in each iteration.
        return super().load({"adam_steps": checkpoint["iteration"], **checkpoint})

    def step(self, weights: Floats, gradient: Floats, rate: float, device: str = "cpu") -> Floats:
        """Return the weights after one step against ``gradient``."""
        import torch
        from torch.optim.adam import adam

        moments = self.moments if self.moments.size else np.zeros((2, len(weights)))
        # Apple's GPUs have no double precision.
        kind = torch.float32 if device == "mps" else None
        table = torch.as_tensor(np.vstack([weights, gradient, moments]), dtype=kind).to(device)
        adam(
            [table[0]],
            [table[1]],
            [table[2]],
            [table[3]],
            [],
            [torch.tensor(float(self.adam_steps))],
            foreach=False,
            amsgrad=False,
            beta1=0.9,
            beta2=0.999,
            lr=rate,
            weight_decay=0.0,
            eps=1e-8,
            maximize=False,
        )
        updated = np.asarray(table.cpu().numpy(), dtype=float)
        self.moments, self.adam_steps = updated[2:], self.adam_steps + 1
        return np.asarray(updated[0])


@vectorised
def clipped_adam_step(
    weights: Singles, gradient: Singles, moments: Singles, steps: int, rate: float
) -> None:
    """Take Adam's step number ``steps`` in place, with the gradient's norm cut to 0.5.

    It takes microseconds, where Torch's would cost as much as a small minibatch's gradient.
    """
    squares = np.float32(0)
    for slope in gradient:
        squares += slope * slope
    shrink = np.float32(min(1.0, 0.5 / (np.sqrt(squares) + 1e-9)))
    stride, bias = np.float32(rate / (1 - 0.9**steps)), np.float32(1 / (1 - 0.999**steps))
    first, second = moments[0], moments[1]
    for i in range(len(weights)):
        slope = shrink * gradient[i]
        first[i] += np.float32(0.1) * (slope - first[i])
        second[i] += np.float32(0.001) * (slope * slope - second[i])
        weights[i] -= stride * first[i] / (np.sqrt(bias * second[i]) + np.float32(1e-5))
