"""Sorting rows of int64 by their columns, the first column first.

The leading bits in which rows differ are packed above each row's number, and those words are radix
sorted. Rows that still tie are few, or already in order, and are merge sorted.
"""

import numpy as np

from sublce.kernels.compile import inline, kernel, routine
from sublce.kernels.intrinsics import leading_zeros, prefetch, shift_right, wrapping_sum
from sublce.suffixes.radix_sort import sort_by_top_bits
from sublce.system.arrays import Words

_KEY_BITS = 33  # three passes of the radix sort
_AHEAD = 16


@kernel
def _pack_keys(rows: Words, key_bits: int, keys: Words) -> None:
    for k in range(len(rows)):
        keys[k] = k
    used = 0
    for column in range(rows.shape[1]):
        least = most = rows[0, column]
        for k in range(len(rows)):
            least, most = min(least, rows[k, column]), max(most, rows[k, column])
        # ~x + 1 is -x, with no overflow that LLVM could rely on.
        negated = wrapping_sum(~least, 1)
        bits = 64 - leading_zeros(wrapping_sum(most, negated))
        kept = min(bits, key_bits - used)
        used += kept
        for k in range(len(rows) if kept else 0):
            value = shift_right(wrapping_sum(rows[k, column], negated), bits - kept)
            keys[k] |= value << (64 - used)
        if used == key_bits:
            break


@inline
def _precedes(rows: Words, a: int, b: int) -> bool:
    for column in range(rows.shape[1]):
        if rows[np.uint64(a), column] != rows[np.uint64(b), column]:
            return bool(rows[np.uint64(a), column] < rows[np.uint64(b), column])
    return False


@routine
def _merge_sort(rows: Words, order: Words, spare: Words) -> None:
    width = 1
    while width < len(order):
        for middle in range(width, len(order), 2 * width):
            if not _precedes(rows, order[middle], order[middle - 1]):
                continue
            for k in range(width):
                spare[k] = order[middle - width + k]
            left, right, stop = 0, middle, min(middle + width, len(order))
            while left < width:
                if right < stop and _precedes(rows, order[right], spare[left]):
                    order[left + right - width] = order[right]
                    right += 1
                else:
                    order[left + right - width] = spare[left]
                    left += 1
        width *= 2


@kernel
def _gather(rows: Words, keys: Words, low_bits: int, out: Words, flat_out: Words) -> None:
    """The part of `out` that is not yet written, seen as `flat_out`, is the merge's spare room."""
    numbers, columns, start = (1 << low_bits) - 1, rows.shape[1], 0
    for k in range(len(keys)):
        key, keys[k] = keys[k], keys[k] & numbers
        prefetch(rows, (keys[min(k + _AHEAD, len(keys) - 1)] & numbers) * columns)
        if k + 1 < len(keys) and ((key ^ keys[k + 1]) >> low_bits) == 0:
            continue
        if start < k:
            _merge_sort(rows, keys[start : k + 1], flat_out[start * columns :])
        for tied in range(start, k + 1):
            for column in range(columns):
                out[np.uint64(tied), column] = rows[np.uint64(keys[np.uint64(tied)]), column]
        start = k + 1


def sort_rows(rows: Words) -> Words:
    """A sorted copy."""
    rows = np.ascontiguousarray(rows, np.int64)
    out, keys = np.empty_like(rows), np.empty(len(rows), np.int64)
    if len(rows):
        low_bits = max(len(rows).bit_length(), 64 - _KEY_BITS)
        _pack_keys(rows, 64 - low_bits, keys)
        _gather(rows, sort_by_top_bits(keys, low_bits), low_bits, out, out.ravel())
    return out
