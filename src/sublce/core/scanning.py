"""Comparing bytes directly, forward or backward from two offsets.

A load may look past `count`, but never past `room`, which is what both buffers have in that
direction: a mapped file can end at a page's end.
"""

from sublce.kernels.compile import inline, routine
from sublce.kernels.intrinsics import (
    NARROW_BYTES,
    VECTOR_BYTES,
    differing_bytes,
    differing_narrow,
    keep_out_of_line,
    leading_zeros,
    load_word,
    trailing_zeros,
)
from sublce.system.arrays import Bytes


@routine
def _near_the_end(first: Bytes, i: int, second: Bytes, j: int, count: int, backward: int) -> int:
    keep_out_of_line()
    for done in range(count):
        at = ~done if backward else done
        if first[i + at] != second[j + at]:
            return done
    return count


@inline
def common_bytes(
    first: Bytes, i: int, second: Bytes, j: int, count: int, room: int, backward: int
) -> int:
    """How many of `count` <= `room` bytes agree."""
    done = 0
    step = -VECTOR_BYTES if backward else VECTOR_BYTES
    at = min(step, 0)
    while done < min(count, room - VECTOR_BYTES + 1):
        differing = differing_bytes(first, i + at, second, j + at)
        if differing:
            return min(count, done + _agreeing_bits(differing, backward))
        done += VECTOR_BYTES
        at += step
    if done >= count:
        return count
    at -= min(step, 0)
    return done + _near_the_end(first, i + at, second, j + at, count - done, backward)


@inline
def common_word(first: Bytes, i: int, second: Bytes, j: int, backward: int) -> int:
    """How many of 8 bytes agree. Most pairs differ here, and a vector would touch another line."""
    at = -8 if backward else 0
    return _agreeing_bits(load_word(first, i + at) ^ load_word(second, j + at), backward) >> 3


@inline
def common_vector(data: Bytes, i: int, j: int, backward: int) -> int:
    """How many of VECTOR_BYTES agree."""
    at = -VECTOR_BYTES if backward else 0
    return _agreeing_bits(differing_bytes(data, i + at, data, j + at), backward)


@inline
def common_narrow(data: Bytes, i: int, j: int, start: int, stop: int) -> int:
    """The first offset from `start` where data[i:] and data[j:] differ, or `stop`, 16 at a time.

    A lone query waits for every cache line that it loads, and a wide vector always spans two.
    """
    for done in range(start, stop, NARROW_BYTES):
        differing = differing_narrow(data, i + done, j + done)
        if differing:
            return done + trailing_zeros(differing)
    return stop


@inline
def _agreeing_bits(differing: int, backward: int) -> int:
    from_the_top, from_the_bottom = leading_zeros(differing), trailing_zeros(differing)
    return from_the_top if backward else from_the_bottom
