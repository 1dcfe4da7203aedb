"""LCE queries from inside your own Numba function, at native speed.

Pass `index.handle` as an argument, and keep the index alive while the function runs: a handle is
a bare pointer, so do not store it in a jitclass or a typed container.

>>> import numba
>>> from sublce import jit
>>> @numba.njit
... def longest_border(handle, n):
...     for period in range(1, n):
...         if jit.lce(handle, 0, period) == n - period:
...             return n - period
...     return 0
>>> longest_border(sublce.build(b"abracadabra").handle, 11)
4
"""

from sublce.core.queries import Direction, Handle
from sublce.kernels.compile import inline, small_kernel
from sublce.kernels.intrinsics import as_word
from sublce.system.arrays import UNLIMITED

__all__ = ["lce", "lce_back"]


@inline
def _checked(direction: Direction, i: int, j: int, limit: int) -> int:
    if min(i, j) < 0 or max(i, j) > direction.structure.text.size:
        raise IndexError("a position is out of range")
    if limit < 0:
        raise ValueError("limit must be at least 0")
    return direction.lce(i, j, limit)


# `| 0` refuses a float when the caller is compiled; a cast would truncate it.
@small_kernel
def lce(handle: Handle, i: int, j: int, limit: int = UNLIMITED) -> int:
    """`Index.lce` for one pair. A position outside 0..n raises IndexError."""
    return _checked(handle.forward, as_word(i | 0), as_word(j | 0), as_word(limit | 0))


@small_kernel
def lce_back(handle: Handle, i: int, j: int, limit: int = UNLIMITED) -> int:
    """`Index.lce_back` for one pair. The index must be built with `backward=True`."""
    if not handle.backward.structure.text.backward:
        raise ValueError("lce_back needs an index built with backward=True")
    return _checked(handle.backward, as_word(i | 0), as_word(j | 0), as_word(limit | 0))
