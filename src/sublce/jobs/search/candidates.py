"""For one chunk of the text, the ends that seeds point to, needle by needle.

Several seeds may point to one end, and it must be verified once. So a needle gets a row of bits
when it is first hit. A chunk in which too many are hit is done again in halves.
"""

from typing import Self

import numpy as np

from sublce.kernels.compile import inline
from sublce.kernels.struct import Struct
from sublce.system.arrays import Words

POOL_WORDS = 1 << 17
_USED, _LOW, _HIGH, _ROW_BITS = range(4)


class Candidates(Struct):
    bits: Words  # end e of the needle in row r is bit r * _ROW_BITS + e - _LOW
    state: Words
    rows: Words  # for each needle, 1 + its row, or 0
    needles: Words  # for each row, its needle
    firsts: Words  # for each row, its least marked end
    lasts: Words  # and its greatest

    @classmethod
    def of(cls, needles: int, chunk: int, slack: int) -> Self:
        """There is room for every needle when a chunk has just one end."""
        least, most = (needles * ((ends + 2 * slack) // 64 + 1) for ends in (1, chunk))
        bits = np.zeros(max(least, min(most, POOL_WORDS)), np.int64)
        return cls(bits, np.zeros(4, np.int64), *np.zeros((4, needles), np.int64))

    @inline
    def begin(self, low: int, high: int) -> None:
        """Forget all marks, and take ends in low..high from now on."""
        for row in range(self.count()):
            self.rows[self.needles[row]] = 0
            first, last = self.bit(row, self.firsts[row]), self.bit(row, self.lasts[row])
            for word in range(first >> 6, min((last >> 6) + 1, len(self.bits))):
                self.bits[np.uint64(word)] = 0
        state = self.state
        state[_USED], state[_LOW], state[_HIGH] = 0, low, high
        state[_ROW_BITS] = ((high - low) | 63) + 1

    @inline
    def count(self) -> int:
        """How many needles have a mark."""
        used: int = self.state[_USED]
        return used

    @inline
    def fit(self, times: int) -> bool:
        """Whether `bits` could hold the rows so many `times` over. Marks past its end are lost."""
        return bool(times * self.count() * self.state[_ROW_BITS] <= 64 * len(self.bits))

    @inline
    def bit(self, row: int, end: int) -> int:
        bit: int = row * self.state[_ROW_BITS] + end - self.state[_LOW]
        return bit

    @inline
    def takes(self, end: int) -> bool:
        return bool(self.state[_LOW] <= end < self.state[_HIGH])

    @inline
    def mark(self, needle: int, end: int) -> None:
        row = self.rows[np.uint64(needle)] - 1
        if row < 0:
            row = self.count()
            self.state[_USED] = self.rows[needle] = row + 1
            self.needles[row], self.firsts[row], self.lasts[row] = needle, end, end
        at = np.uint64(row)
        self.firsts[at], self.lasts[at] = min(self.firsts[at], end), max(self.lasts[at], end)
        bit = self.bit(row, end)
        if bit >> 6 < len(self.bits):
            self.bits[np.uint64(bit >> 6)] |= 1 << (bit & 63)
