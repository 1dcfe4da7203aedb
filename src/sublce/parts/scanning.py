"""Comparing bytes directly: one word first, since most pairs differ at once, then vectors.

A load may look past `count`, but never past either buffer: a mapped file can end at a page's end.
"""

from sublce.machine.arrays import Bytes
from sublce.machine.compile import inline, routine
from sublce.machine.intrinsics import (
    VECTOR_BYTES,
    bytes_equal_to,
    differing_bytes,
    leading_zeros,
    load_word,
    trailing_zeros,
)


@routine
def _long_prefix(first: Bytes, i: int, second: Bytes, j: int, count: int) -> int:
    room = min(len(first) - i, len(second) - j)
    done = 0
    vector_stop = min(count, room - VECTOR_BYTES + 1)
    while done < vector_stop:
        differing = differing_bytes(first, i + done, second, j + done)
        if differing:
            return min(done + trailing_zeros(differing), count)
        done += VECTOR_BYTES
    while done + 8 <= count and load_word(first, i + done) == load_word(second, j + done):
        done += 8
    while done < count and first[i + done] == second[j + done]:
        done += 1
    return min(done, count)


@routine
def _long_suffix(first: Bytes, i: int, second: Bytes, j: int, count: int) -> int:
    done = 0
    vector_stop = min(count, min(i, j) - VECTOR_BYTES + 1)
    while done < vector_stop:
        back = done + VECTOR_BYTES
        differing = differing_bytes(first, i - back, second, j - back)
        if differing:
            return min(done + leading_zeros(differing), count)
        done = back
    while done < count and first[i - done - 1] == second[j - done - 1]:
        done += 1
    return min(done, count)


@inline
def common_prefix(first: Bytes, i: int, second: Bytes, j: int, count: int) -> int:
    """How many of the `count` bytes from first[i] and second[j] agree. Both must have that many."""
    if count >= 8:
        differing = load_word(first, i) ^ load_word(second, j)
        if differing:
            return trailing_zeros(differing) >> 3
    return _long_prefix(first, i, second, j, count)


@inline
def common_suffix(first: Bytes, i: int, second: Bytes, j: int, count: int) -> int:
    """How many of the `count` bytes before first[i] and second[j] agree, going backward."""
    if count >= 8:
        differing = load_word(first, i - 8) ^ load_word(second, j - 8)
        if differing:
            return leading_zeros(differing) >> 3
    return _long_suffix(first, i, second, j, count)


@inline
def find_byte(data: Bytes, start: int, stop: int, value: int) -> int:
    """The first offset in start..stop that holds `value`, or `stop`. It loads 63 bytes more."""
    while start < stop:
        found = bytes_equal_to(data, start, value, 0)
        if found:
            return min(start + trailing_zeros(found), stop)
        start += VECTOR_BYTES
    return stop
