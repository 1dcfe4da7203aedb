"""A vector filter for the places where a short string may occur.

A gram is the low bytes of up to eight symbols, packed into a word with the first one lowest. For
wide symbols a hit is only a candidate. Views must be forward.
"""

from sublce.machine.compile import inline
from sublce.machine.intrinsics import (
    VECTOR_BYTES,
    as_word,
    bytes_equal_to,
    load_word,
    trailing_zeros,
)
from sublce.parts.view import View

LONGEST_GRAM = 8
_SYMBOL_STARTS = (-1, 0x5555555555555555, 0x1111111111111111, 0x0101010101010101)


@inline
def _low_offset(text: View, position: int) -> int:
    return (position + text.big_endian << text.shift) - text.big_endian


@inline
def low_byte(text: View, position: int) -> int:
    return as_word(text.data[_low_offset(text, position)])


@inline
def gram_at(text: View, position: int, length: int) -> int:
    """Bytes past `length` are arbitrary."""
    if text.shift == 0 and position + 8 <= text.size:
        return load_word(text.data, position)
    gram = 0
    for k in range(length):
        gram |= low_byte(text, position + k) << 8 * k
    return gram


@inline
def find_gram(text: View, start: int, stop: int, gram: int, length: int, ignored: int) -> int:
    """The first position in start..stop where the gram is, or `stop` <= size - length + 1.

    The bits of `ignored` are taken as set in every byte.
    """
    shift = text.shift
    vector_stop = min(stop, text.size - length - (VECTOR_BYTES >> shift) + 1)
    while start < vector_stop:
        found = _SYMBOL_STARTS[shift]
        for k in range(LONGEST_GRAM):
            # A fixed count of loads unrolls; a short gram repeats its last symbol.
            at = min(k, length - 1)
            wanted = gram >> 8 * at | ignored
            found &= bytes_equal_to(text.data, _low_offset(text, start + at), wanted, ignored)
        if found:
            return min(start + (trailing_zeros(found) >> shift), stop)
        start += VECTOR_BYTES >> shift
    while start < stop:
        k = 0
        while k < length and (low_byte(text, start + k) ^ gram >> 8 * k) & 0xFF & ~ignored == 0:
            k += 1
        if k == length:
            return start
        start += 1
    return stop
