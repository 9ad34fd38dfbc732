"""How this package uses Numba: cached, without the GIL, and announcing a first compilation."""

from rmdp_dist.compiled.decorators import generic, implements, inline, jit, leaf, vectorised

__all__ = ["generic", "implements", "inline", "jit", "leaf", "vectorised"]
