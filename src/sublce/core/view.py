"""A text as kernels see it: symbols of any width, read forward or from the end.

Every algorithm reads the text through a `View`, so one compiled copy serves all alphabets, and an
index over the mirrored view answers backward queries with no reversed copy of the text.
"""

import dataclasses
from collections.abc import Iterator
from typing import Self

import numpy as np

from sublce.core.scanning import common_bytes, common_vector, common_word
from sublce.kernels.compile import inline, routine
from sublce.kernels.intrinsics import (
    VECTOR_BYTES,
    keep_out_of_line,
    load_word,
    prefetch,
    shift_right,
    swap_bytes,
)
from sublce.kernels.struct import Struct
from sublce.system.arrays import Array, Bytes

SIGN_BIT = -(1 << 63)
_PREFETCH_BYTES = 256


class View(Struct):
    data: Bytes
    size: int  # in symbols
    log_width: int  # a symbol is 1 << log_width bytes
    signed: int
    big_endian: int
    backward: int  # position 0 is the last symbol

    @classmethod
    def of(cls, symbols: Array) -> Self:
        dtype = symbols.dtype
        log_width = dtype.itemsize.bit_length() - 1
        signed, big_endian = dtype.kind == "i", dtype.byteorder == ">"
        return cls(symbols.view(np.uint8), len(symbols), log_width, signed, big_endian, False)

    def mirrored(self) -> Self:
        return dataclasses.replace(self, backward=not self.backward)

    def symbols(self) -> Array:
        """The symbols in this view's order, with no copy."""
        code = f"{'<>'[self.big_endian]}{'ui'[self.signed]}{1 << self.log_width}"
        return self.data.view(code)[:: -1 if self.backward else 1]

    def arrays(self) -> Iterator[tuple[str, Array]]:
        return iter(())  # the text is borrowed, so no index counts or saves it

    @inline
    def note_read(self, symbols: int) -> None:
        """Told of the symbols that `match`, `match_with` and `Hasher.move` read, and of no others.

        Those are all that any method's `extend` reads, so a subclass can count a query's work. Of
        a verification, it sees the comparisons and the look-ups of prefixes, but not the sliding
        window. It does not see the scan that `Direction` makes before it asks the structure.
        """

    @inline
    def offset(self, start: int, count: int) -> int:
        """Where in `data` the `count` symbols from `start` begin."""
        return (self.size - start - count if self.backward else start) << self.log_width

    @inline
    def match_with(self, i: int, other: "View", j: int, limit: int) -> int:
        """The common prefix of self[i:] and other[j:], up to `limit`. The views must be alike."""
        room = min(self.size - i, other.size - j)
        matched = self._common(i, other, j, max(0, min(limit, room)), room, self.backward)
        self.note_read(2 * matched + 2)
        return matched

    @inline
    def _common(self, i: int, other: "View", j: int, count: int, room: int, backward: int) -> int:
        x, y, log_width = self.offset(i, 0), other.offset(j, 0), self.log_width
        return (
            common_bytes(
                self.data, x, other.data, y, count << log_width, room << log_width, backward
            )
            >> log_width
        )

    @inline
    def match(self, i: int, j: int, limit: int) -> int:
        """lce(i, j) by scanning, up to `limit`."""
        return self.match_with(i, self, j, limit)

    @inline
    def match_word(self, i: int, other: "View", j: int) -> int:
        """`match_with` up to 8 bytes, which both sides must have."""
        x, y = self.offset(i, 0), other.offset(j, 0)
        return common_word(self.data, x, other.data, y, self.backward) >> self.log_width

    @inline
    def match_vector(self, i: int, j: int) -> int:
        """`match` up to VECTOR_BYTES, which both sides must have."""
        x, y = self.offset(i, 0), self.offset(j, 0)
        return common_vector(self.data, x, y, self.backward) >> self.log_width

    @inline
    def match_back_with(self, i: int, other: "View", j: int, limit: int) -> int:
        """The common suffix of self[:i] and other[:j], up to `limit` <= min(i, j)."""
        return self._common(i, other, j, limit, min(i, j), self.backward ^ 1)

    @inline
    def match_back(self, i: int, j: int, limit: int) -> int:
        return self.match_back_with(i, self, j, limit)

    @routine
    def _wide_symbol(self, i: int) -> int:
        keep_out_of_line()
        width, start = 1 << self.log_width, self.offset(i, 1)
        value = 0
        for k in range(width):
            value = (value << 8) | int(self.data[start + (k if self.big_endian else width - 1 - k)])
        return value

    @inline
    def symbol(self, i: int) -> int:
        """Symbol i in the top bits of a word, such that words compare as the symbols do."""
        value = self._wide_symbol(i) if self.log_width else int(self.data[self.offset(i, 1)])
        return (value << (64 - (8 << self.log_width))) ^ (0 if self.signed else SIGN_BIT)

    @routine
    def _any_leading_word(self, i: int, count: int) -> int:
        keep_out_of_line()
        word, symbols = 0, 8 >> self.log_width
        if count < symbols or self.big_endian or self.backward:
            for k in range(min(count, symbols)):
                word |= shift_right(self.symbol(i + k) ^ SIGN_BIT, (8 * k) << self.log_width)
            return word
        loaded, bits = load_word(self.data, i << self.log_width), 8 << self.log_width
        for k in range(symbols):
            symbol = (shift_right(loaded, k * bits) << (64 - bits)) ^ (self.signed << 63)
            word |= shift_right(symbol, k * bits)
        return word

    @inline
    def leading_word(self, i: int, count: int) -> int:
        """The first 8 bytes' worth of `count` symbols from i. Unsigned, words sort as strings."""
        if count < 8 or self.log_width | self.signed:
            return self._any_leading_word(i, count)
        word = load_word(self.data, self.size - i - 8 if self.backward else i)
        return word if self.backward else swap_bytes(word)

    @inline
    def prefetch_word(self, i: int) -> None:
        first = self.offset(i, 8 >> self.log_width)
        prefetch(self.data, first)
        prefetch(self.data, first + 7)

    @inline
    def prefetch_span(self, start: int, count: int) -> None:
        first = self.offset(start, count)
        last = first + (count << self.log_width) - 1
        while first < last:
            prefetch(self.data, first)
            first += VECTOR_BYTES
        prefetch(self.data, last)

    @inline
    def prefetch_around(self, i: int, before: int, after: int) -> None:
        """The first lines that `match_back` and `match` load from i. They load whole vectors."""
        vector, most = VECTOR_BYTES >> self.log_width, _PREFETCH_BYTES >> self.log_width
        # -(-x & -vector) rounds x up to a whole number of vectors.
        before, after = -(-min(before, most) & -vector), -(-min(after, most) & -vector)
        self.prefetch_span(i - before, before + after)
