"""A vector filter for the places where a q-gram may occur.

A q-gram is q <= 8 consecutive symbols. Their low bytes are packed into a word, the first lowest.
For wide symbols a hit is only a candidate. Views must be forward.
"""

from sublce.core.view import View
from sublce.kernels.compile import inline
from sublce.kernels.intrinsics import (
    VECTOR_BYTES,
    as_word,
    bytes_equal_to,
    load_word,
    trailing_zeros,
)

LONGEST_QGRAM = 8
# For each log_width, the bits of a vector's byte mask that fall on a whole number of symbols.
SYMBOL_STARTS = (-1, 0x5555555555555555, 0x1111111111111111, 0x0101010101010101)


@inline
def low_offset(text: View, position: int) -> int:
    """The offset of a symbol's low byte: its first, or if big-endian, the one before the next's."""
    return ((position + text.big_endian) << text.log_width) - text.big_endian


@inline
def low_byte(text: View, position: int) -> int:
    return as_word(text.data[low_offset(text, position)])


@inline
def qgram_at(text: View, position: int, length: int) -> int:
    """Bytes past `length` are arbitrary."""
    if text.log_width == 0 and position + 8 <= text.size:
        return load_word(text.data, position)
    qgram = 0
    for k in range(length):
        qgram |= low_byte(text, position + k) << (8 * k)
    return qgram


@inline
def find_qgram(text: View, start: int, stop: int, qgram: int, length: int, ignored: int) -> int:
    """The first position in start..stop where the q-gram is, or `stop` if there is none.

    `stop` must be at most text.size - length + 1. The bits of `ignored` are taken as set in
    every byte.
    """
    log_width = text.log_width
    vector_stop = min(stop, text.size - length - (VECTOR_BYTES >> log_width) + 1)
    while start < vector_stop:
        found = SYMBOL_STARTS[log_width]
        for k in range(LONGEST_QGRAM):
            # A fixed count of loads unrolls; a short q-gram repeats its last symbol.
            at = min(k, length - 1)
            wanted = (qgram >> (8 * at)) | ignored
            found &= bytes_equal_to(text.data, low_offset(text, start + at), wanted, ignored)
        if found:
            return min(start + (trailing_zeros(found) >> log_width), stop)
        start += VECTOR_BYTES >> log_width
    while start < stop:
        k, compared_bits = 0, 0xFF & ~ignored
        while k < length:
            if (low_byte(text, start + k) ^ (qgram >> (8 * k))) & compared_bits:
                break
            k += 1
        if k == length:
            return start
        start += 1
    return stop
