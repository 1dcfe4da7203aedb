"""A vector filter for the places where a few symbols of a text recur with at most k mismatches.

It compares low bytes, so it may pass a place that has more mismatches, but it loses none.
"""

from typing import Self

import numpy as np

from sublce.core.view import View
from sublce.kernels.compile import inline
from sublce.kernels.hamming import LONGEST_PATTERN, places_with_matches
from sublce.kernels.intrinsics import VECTOR_BYTES, shift_right, trailing_zeros
from sublce.kernels.struct import Struct
from sublce.matching.qgrams import SYMBOL_STARTS, low_offset
from sublce.system.arrays import Bytes
from sublce.text.dna import SAME

# With 8 + 3k symbols, random bases pass at fewer than one place in 60,000.
_EXACT_SYMBOLS, _SYMBOLS_PER_MISMATCH = 8, 3


class Sieve(Struct):
    text: View  # forward
    length: int  # of the pattern
    least_matches: int
    direction: int  # in which the pattern is read: 1, or -1 for a mirror image
    table: Bytes  # what each byte of the pattern asks for
    ignored: int  # bits that are taken as set in every byte

    @classmethod
    def of(
        cls,
        text: View,
        longest: int,
        k: int,
        direction: int = 1,
        table: bytes = SAME,
        ignored: int = 0,
    ) -> Self:
        """For a pattern of at most `longest` symbols, and no more than are worth comparing."""
        length = min(longest, _EXACT_SYMBOLS + _SYMBOLS_PER_MISMATCH * k, LONGEST_PATTERN)
        asked = np.frombuffer(table, np.uint8) | np.uint8(ignored)
        return cls(text, length, max(0, length - k), direction, asked, ignored)

    @inline
    def width(self) -> int:
        """How many places one call of `places` covers."""
        return VECTOR_BYTES >> self.text.log_width

    @inline
    def places(self, pattern: int, start: int, stop: int) -> int:
        """A bit for each place where the pattern may recur, of the first `width` in start..stop.

        The pattern is read from position `pattern` on, and must lie inside the text.
        """
        text, log_width = self.text, self.text.log_width
        unwanted_bytes = max(0, VECTOR_BYTES - ((stop - start) << log_width))
        wanted: int = SYMBOL_STARTS[log_width] & shift_right(-1, unwanted_bytes)
        if start + self.length + self.width() > text.size:
            return wanted  # a vector would pass the text's end, so the last few places all pass
        return wanted & places_with_matches(
            text.data,
            low_offset(text, start),
            1 << log_width,
            low_offset(text, pattern),
            self.direction << log_width,
            self.table,
            self.ignored,
            self.length,
            self.least_matches,
        )

    @inline
    def first_of(self, places: int) -> int:
        """How far the first of these places is from their `start`."""
        return trailing_zeros(places) >> self.text.log_width
