"""The decorators that compile a function."""

import contextlib
import functools
from collections.abc import Callable
from typing import TypeVar, cast

import numba
from numba.extending import overload

from rmdp_dist.compiled.cache import EntryFiles
from rmdp_dist.compiled.dependencies import BODIES, remember_source
from rmdp_dist.compiled.internals import WITHOUT_REFERENCE_COUNTS, keep_in

F = TypeVar("F", bound=Callable[..., object])


def jit(function: F, **options: object) -> F:
    """Compile ``function`` on first use and keep the result on disk where that is possible."""
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    # Numba raises RuntimeError when no folder is writable: then each process compiles.
    with contextlib.suppress(RuntimeError, OSError):
        remember_source(function)
        keep_in(dispatcher, functools.partial(EntryFiles, function=function))
    return cast(F, dispatcher)


def leaf(function: F) -> F:
    """Like `jit`, for code that allocates nothing and so can skip reference counting."""
    return jit(function, **WITHOUT_REFERENCE_COUNTS)


def inline(function: F) -> F:
    """Like `leaf`, for a few lines that belong inside their caller's loop."""
    return jit(function, forceinline=True, **WITHOUT_REFERENCE_COUNTS)


def vectorised(function: F) -> F:
    """Like `leaf`, allowing sums to be reordered so that they use the CPU's vector units."""
    return jit(function, fastmath={"reassoc", "contract", "nsz"}, **WITHOUT_REFERENCE_COUNTS)


def generic(function: F) -> F:
    """Declare a function whose body depends on its first argument's named tuple class."""
    BODIES[function] = {}
    return function


def implements(declared: Callable[..., object], owner: type) -> Callable[[F], F]:
    """Give compiled callers of a `generic` function this body for ``owner`` tuples.

    The tuple must come from Python, as one of the outermost compiled function's arguments.
    """

    def register(function: F) -> F:
        @functools.wraps(function)
        def choose(*types: object) -> F | None:
            return function if getattr(types[0], "instance_class", None) is owner else None

        options = {"error_model": "numpy", "forceinline": True, **WITHOUT_REFERENCE_COUNTS}
        overload(declared, jit_options=options)(choose)
        BODIES[declared][owner.__name__] = function
        with contextlib.suppress(OSError):
            remember_source(function)
        return function

    return register
