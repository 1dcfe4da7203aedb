"""Sorting words by their top bits.

NumPy's vectorized sort takes 65 ns a word on AMD's Zen 4; this radix sort takes about 20.
"""

import numpy as np

from sublce.kernels.compile import kernel
from sublce.kernels.intrinsics import shift_right
from sublce.system.arrays import Words

_DIGIT_BITS = 11
_DIGITS = 1 << _DIGIT_BITS


@kernel
def _sort_by_digit(words: Words, lowest_bit: int, cursors: Words, out: Words) -> None:
    for word in words:
        cursors[np.uint64(shift_right(word, lowest_bit) & (_DIGITS - 1))] += 1
    total = 0
    for digit in range(_DIGITS):
        cursors[digit], total = total, total + cursors[digit]
    for word in words:
        place = np.uint64(shift_right(word, lowest_bit) & (_DIGITS - 1))
        out[np.uint64(cursors[place])] = word
        cursors[place] += 1


def sort_by_top_bits(words: Words, low_bits: int) -> Words:
    """Sort stably, as unsigned, by all but the `low_bits`. It overwrites `words`."""
    spare = np.empty_like(words)
    for lowest_bit in range(low_bits, 64, _DIGIT_BITS):
        _sort_by_digit(words, lowest_bit, np.zeros(_DIGITS, np.int64), spare)
        words, spare = spare, words
    return words


@kernel
def _split(words: Words, low_bits: int, edges: Words) -> int:
    """Leave only the low bits, and list where the top bits change."""
    count = previous = 0
    for k, word in enumerate(words):
        edges[count] = k
        count += (k == 0) | ((word >> low_bits) != previous)
        previous = word >> low_bits
        words[k] = word & ((1 << low_bits) - 1)
    edges[count] = len(words)
    return count + 1


def number_bits(count: int) -> int:
    """How many low bits of a key make way for its number, if there are `count` items."""
    return max(count.bit_length(), 64 - 4 * _DIGIT_BITS)


def group_by_key(keys: Words) -> tuple[Words, Words]:
    """The items' numbers in order of key, and the edges of the groups. It overwrites `keys`.

    Only a key's top bits count, since the item's number travels in the low ones.
    """
    low_bits = number_bits(len(keys))
    keys &= -1 << low_bits
    keys |= np.arange(len(keys))
    order, edges = sort_by_top_bits(keys, low_bits), np.empty(len(keys) + 1, np.int64)
    return order, edges[: _split(order, low_bits, edges)]
