"""Every use of Numba's private interfaces. `tests/test_internals.py` fails if one changes."""

import sys
from collections.abc import Callable
from typing import Any, Protocol

from llvmlite import ir
from numba import types
from numba.core import cgutils, event
from numba.core.serialize import dumps
from numba.extending import intrinsic

LANES = 64
WITHOUT_REFERENCE_COUNTS = {"_nrt": False}


class Store(Protocol):
    """What Numba asks of the file that holds a function's compiled forms."""

    def load(self, key: object) -> object: ...
    def save(self, key: object, data: object) -> None: ...
    def flush(self) -> None: ...


def keep_in(dispatcher: Any, store_at: Callable[[str], Store]) -> None:
    """Turn on a function's cache, with our store in the folder that Numba chooses."""
    dispatcher.enable_caching()
    dispatcher._cache._cache_file = store_at(dispatcher._cache.cache_path)


def serialised(entry: object) -> bytes:
    """Pickle a compiled form, which the standard pickler cannot do."""
    return dumps(entry)


def python_body(value: object) -> object:
    """Return the Python function behind a compiled function or an intrinsic, or the value."""
    return getattr(value, "py_func", None) or getattr(value, "_defn", value)


def by_address(dispatcher: Any, signature: tuple[object, ...]) -> object:
    """Return a pointer to one compiled form, so that a caller need not be compiled for it."""
    dispatcher.compile(signature)
    return types.CompileResultWAP(dispatcher.overloads[signature])


@intrinsic
def weighted_rows(typing: Any, inputs: Any, weights: Any, stride: Any, relu: Any, out: Any) -> Any:
    """out = bias + sum of weight * row. Written out, since Numba keeps no vector in registers.

    ``weights`` holds a number for each row of ``inputs`` and then the bias, ``stride`` apart.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows, numbers, target = (
            context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (0, 1, 4)
        )
        count = builder.extract_value(rows.shape, 0)
        row = ir.VectorType(ir.FloatType(), LANES)

        def weight(index: Any) -> Any:
            number = builder.load(builder.gep(numbers.data, [builder.mul(index, arguments[2])]))
            first = builder.insert_element(row(None), number, cgutils.int32_t(0))
            return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, LANES)(None))

        total = cgutils.alloca_once_value(builder, weight(count))
        with cgutils.for_range(builder, count) as loop:
            place = builder.gep(builder.bitcast(rows.data, row.as_pointer()), [loop.index])
            term = builder.fmul(
                weight(loop.index), builder.load(place, align=4), flags=["contract"]
            )
            builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        result = builder.load(total)
        cut = builder.select(builder.fcmp_ordered("<", result, row(None)), row(None), result)
        result = builder.select(arguments[3], cut, result)
        builder.store(result, builder.bitcast(target.data, row.as_pointer()), align=4)
        return context.get_dummy_value()

    return types.void(inputs, weights, types.intp, types.boolean, out), emit


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask the CPU for ``array[index]`` before compiled code needs it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        # For reading, into every level of the cache, as data.
        hints = [cgutils.int32_t(hint) for hint in (0, 3, 1)]
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(hint.type for hint in hints)])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *hints])
        return context.get_dummy_value()

    return types.void(array, index), emit


class _Notice(event.Listener):
    shown = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__
        if not self.shown and module.startswith("rmdp_dist"):
            self.shown = True
            print("Compiling numerical code; later calls reuse it.", file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        """Only the start is worth a message."""


event.register("numba:compile", _Notice())
