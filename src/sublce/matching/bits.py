"""Sets of positions as bits in words, lowest bit first."""

import numpy as np

from sublce.kernels.compile import inline
from sublce.kernels.intrinsics import shift_right, trailing_zeros
from sublce.system.arrays import Words


def no_bits(count: int) -> Words:
    return np.zeros(count // 64 + 2, np.int64)


@inline
def set_bits(bits: Words, start: int, stop: int) -> None:
    """Add start..stop, which is not empty."""
    first, last, mask = start >> 6, (stop - 1) >> 6, -1 << (start & 63)
    while first < last:
        bits[np.uint64(first)] |= mask
        first, mask = first + 1, -1
    bits[np.uint64(last)] |= mask & shift_right(-1, -stop & 63)


@inline
def next_bit(bits: Words, start: int, stop: int, is_set: bool) -> int:
    """The first position in start..stop that is in the set, or that is not; else `stop`."""
    flip = 0 if is_set else -1
    while start < stop:
        word = shift_right(bits[np.uint64(start >> 6)] ^ flip, start & 63)
        if word:
            return min(start + trailing_zeros(word), stop)
        start = (start | 63) + 1
    return stop
