"""Networks that were exported as graphs: ONNX, and Torch's ``.pt2``.

The first input is the observation and the first output the action. As in our own exports, a
further input may be a memory, which the last output renews, and the last may be the mask.
"""

import io
from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from gymnasium import spaces as gym

from rmdp_dist.arrays import Floats
from rmdp_dist.errors import InputError
from rmdp_dist.policies.base import Spaces
from rmdp_dist.policies.foreign.base import Foreign
from rmdp_dist.settings import require_extra
from rmdp_dist.streams import Streams


class _Input(NamedTuple):
    name: str
    shape: list[int | None]  # None where any length will do
    dtype: str


class _Graph(Foreign):
    def _declare(self, inputs: list[_Input]) -> None:
        keys = set(self.observed.keys()) if isinstance(self.observed, gym.Dict) else set()
        self._inputs, self._keyed = inputs, bool(keys) and keys <= {x.name for x in inputs}
        others = [x for x in inputs if x.name not in keys] if self._keyed else inputs[1:]
        self._mask = (
            others.pop()
            if self.spaces.masked and others and others[-1].shape[-1] == sum(self.spaces.counts)
            else None
        )
        self._remembers = (
            others.pop() if others and others[-1].name in ("memory", "given_1") else None
        )
        if others:
            raise InputError(
                f"it has the input {others[0].name!r}, which the simulator does not give"
            )
        first = inputs[0].shape
        # A graph of one observation has no axis for the batch.
        self._single = not self._keyed and first == list(
            self.observed.shape or [self.spaces.observation_size]
        )
        self.batched = first[0] is None and self._remembers is None

    @abstractmethod
    def _run(self, given: list[np.ndarray]) -> list[np.ndarray]: ...

    def begin(self) -> None:
        self._memory: np.ndarray | None = None

    def _fed(self, item: _Input, rows: Floats) -> np.ndarray:
        if item is self._remembers:
            values = (
                np.zeros((len(rows), item.shape[-1] or 0)) if self._memory is None else self._memory
            )
        elif item is self._mask:
            values = self.masks(rows)
        elif self._keyed:
            values = self.observations(rows)[item.name]
        elif isinstance(self.observed, gym.Discrete) and item.shape[1:] in ([], [1]):
            values = self.observations(rows)
        else:
            values = rows[:, : self.spaces.observation_size]
        shape = [-1 if size is None else size for size in item.shape[0 if self._single else 1 :]]
        if -1 not in shape and np.prod(shape) != values[0].size:
            raise InputError(
                f"its input has the shape {shape}, but an observation has {values[0].size} entries"
            )
        return values.astype(item.dtype).reshape(shape if self._single else [len(rows), *shape])

    def actions(self, rows: Floats, streams: Streams | None) -> Floats:
        # A fixed batch must be filled, and a free one may have been traced for two or more.
        size = 1 if self._single else self._inputs[0].shape[0] or max(len(rows), 2)
        padded = np.resize(rows, (size, rows.shape[1]))
        outputs = self._run([self._fed(item, padded) for item in self._inputs])
        self._memory = outputs[-1] if self._remembers else None
        return self.from_outputs(outputs[0].reshape(size, -1)[: len(rows)], rows)


class Onnx(_Graph):
    def __init__(self, spaces: Spaces, data: bytes, normaliser: bytes | None) -> None:
        super().__init__(spaces, data, normaliser)
        require_extra("onnxruntime", "onnx", "an ONNX policy")
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        self._session = onnxruntime.InferenceSession(data, options, ["CPUExecutionProvider"])
        self._declare(
            [
                _Input(
                    item.name,
                    [size if isinstance(size, int) else None for size in item.shape],
                    {"float": "float32"}.get(kind := item.type[len("tensor(") : -1], kind),
                )
                for item in self._session.get_inputs()
            ]
        )

    def _run(self, given: list[np.ndarray]) -> list[np.ndarray]:
        return self._session.run(
            None, {x.name: y for x, y in zip(self._inputs, given, strict=True)}
        )


class Exported(_Graph):
    def __init__(self, spaces: Spaces, data: bytes, normaliser: bytes | None) -> None:
        super().__init__(spaces, data, normaliser)
        import torch

        program = torch.export.load(io.BytesIO(data))
        self._module, traced = (
            program.module(),
            {x.name: x.meta.get("val") for x in program.graph.nodes},
        )
        self._declare(
            [
                _Input(
                    str(name),
                    [size if isinstance(size, int) else None for size in traced[name].shape],
                    str(traced[name].dtype).removeprefix("torch."),
                )
                for name in program.graph_signature.user_inputs
            ]
        )

    def _run(self, given: list[np.ndarray]) -> list[np.ndarray]:
        import torch

        with torch.no_grad():
            outputs = self._module(*map(torch.from_numpy, given))
        return [x.numpy() for x in (outputs if isinstance(outputs, tuple | list) else [outputs])]
