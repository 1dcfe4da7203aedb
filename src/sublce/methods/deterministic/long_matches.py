"""The LCE of a suffix and a sample, for a build that would scan the same long matches many times.

Two suffixes that match one sample for long match each other too. So each sample remembers its last
long match, and the next suffix is compared with that suffix instead. In periodic text, whatever
the period, those pairs lie on a few diagonals, and what is known of each diagonal is remembered.
Every shortcut gives only a lower bound, from which a scan finds the mismatch.
"""

from typing import Self

import numpy as np

from sublce.core.view import View
from sublce.core.window_hashes import scrambled
from sublce.kernels.compile import inline, routine
from sublce.kernels.intrinsics import keep_out_of_line, shift_right
from sublce.kernels.struct import Struct
from sublce.system.arrays import UNLIMITED, Words

_SHORT = 64  # symbols that are scanned before any shortcut is tried
_DIAGONAL, _START, _END, _COLUMNS = range(4)
_ROW_BITS = 10


class LongMatches(Struct):
    text: View
    last: Words  # for each block, a suffix and its LCE with the block's sample
    memos: Words  # rows in which text[_START:_END] equals the text _DIAGONAL further on
    period: Words  # one word: a diagonal on which a match lately overlapped itself, or 0

    @classmethod
    def of(cls, text: View, blocks: int) -> Self:
        sizes = 2 * blocks, _COLUMNS << _ROW_BITS, 1
        return cls(text, *(np.zeros(size, np.int64) for size in sizes))

    @inline
    def along(self, i: int, diagonal: int, known: int, limit: int) -> int:
        """lce(i, i + diagonal) up to `limit`, when it is at least `known`."""
        memo = self.memos[_COLUMNS * shift_right(scrambled(diagonal), 64 - _ROW_BITS) :]
        start, end, stop = i, i + known, i + limit
        if memo[_DIAGONAL] == diagonal and i <= memo[_END]:
            if end < memo[_START]:
                end += self.text.match(end, end + diagonal, min(memo[_START], stop) - end)
            if end >= memo[_START]:
                start, end = min(start, memo[_START]), max(end, memo[_END])
        end += self.text.match(end, end + diagonal, stop - end)
        memo[_DIAGONAL], memo[_START], memo[_END] = diagonal, start, end
        period = self.period[0]
        if diagonal != period and end - i >= diagonal and (period == 0 or diagonal % period):
            self.period[0] = diagonal
        return min(end - i, limit)

    @routine
    def _long(self, i: int, sample: int, block: int, known: int) -> int:
        keep_out_of_line()
        other, length, period = self.last[2 * block], self.last[2 * block + 1], self.period[0]
        if length > known:
            diagonal = abs(i - other)
            known = self.along(min(i, other), diagonal, known, length) if diagonal else length
        elif length == 0 and period and (sample - i) % period == 0:
            # A sample's first match, which lasts as long as a run that holds both positions.
            in_run = i + period + self.along(i, period, 0, UNLIMITED) - sample
            known, self.period[0] = max(known, in_run), period if in_run > 0 else 0
        known += self.text.match(i + known, sample + known, UNLIMITED)
        self.last[2 * block], self.last[2 * block + 1] = i, known
        return known

    @inline
    def lce(self, i: int, sample: int, block: int, known: int) -> int:
        """The LCE of suffix i and the later `sample` of `block`, which is at least `known`."""
        matched = self.text.match(i + known, sample + known, _SHORT)
        return (
            known + matched if matched < _SHORT else self._long(i, sample, block, known + matched)
        )
