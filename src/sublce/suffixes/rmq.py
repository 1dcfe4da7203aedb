"""Range minimum queries (RMQ) over an LCP array, which give the LCE of any two sorted suffixes.

A sparse table covers whole blocks, and the two ends of a range are scanned.
"""

from collections.abc import Callable
from typing import Self

import numpy as np

from sublce.kernels.checks import (
    require,
    require_array,
    require_equal,
    require_number,
    require_range,
)
from sublce.kernels.compile import inline, routine
from sublce.kernels.intrinsics import (
    VECTOR_ITEMS,
    as_word,
    keep_out_of_line,
    leading_zeros,
    prefetch,
)
from sublce.kernels.minima import smallest
from sublce.kernels.struct import Struct
from sublce.run.runner import spans
from sublce.system.arrays import UNLIMITED, Array

# A block is scanned with vectors. At 64 entries the table over blocks is smaller than the array
# for any length that 64 bits can hold.
_BLOCK_BITS = 6
_BLOCK = 1 << _BLOCK_BITS
_CHECKED_AT_ONCE = 1 << 20


class RangeMinima(Struct):
    lcp: Array  # lcp[r] is between ranks r - 1 and r; padded for vector loads
    table: Array  # row k, column b: the minimum of 2^k blocks from block b
    blocks: int

    @staticmethod
    def allocate(count: int, dtype: type[np.integer]) -> Array:
        """A zeroed LCP array of `count` entries, with the padding that `of` expects."""
        return np.zeros(count + VECTOR_ITEMS, dtype)

    @staticmethod
    def entries(count: int) -> int:
        """How many array elements the structure holds for `count` suffixes."""
        blocks = count >> _BLOCK_BITS
        return count + VECTOR_ITEMS + blocks * blocks.bit_length()

    @classmethod
    def of(cls, lcp: Array) -> Self:
        blocks = (len(lcp) - VECTOR_ITEMS) >> _BLOCK_BITS
        table = np.zeros((blocks.bit_length(), blocks), lcp.dtype)
        if blocks:
            lcp[: blocks * _BLOCK].reshape(blocks, _BLOCK).min(axis=1, out=table[0])
        for row in range(1, len(table)):
            half = 1 << (row - 1)
            np.minimum(table[row - 1, :-half], table[row - 1, half:], out=table[row, :-half])
        return cls(lcp, table.reshape(-1), blocks)

    def check_layout(self, count: int, dtype: type[np.integer]) -> None:
        blocks = count >> _BLOCK_BITS
        require_number(self, "blocks", blocks)
        require_array(self, "lcp", dtype, count + VECTOR_ITEMS)
        require_array(self, "table", dtype, blocks * blocks.bit_length())

    def check_ranks(
        self, owner: Struct, name: str, ranks: Array, rooms: Callable[[int, int], Array]
    ) -> None:
        """Check these arrays and the `ranks` that lead into them, which are in a field of `owner`.

        rooms(start, stop) gives the lengths of those samples' suffixes, which no LCP can exceed.
        """
        require_range(owner, name, ranks, len(ranks))
        require_range(self, "lcp", self.lcp, UNLIMITED)
        unused = [self.lcp[0], *self.lcp[-VECTOR_ITEMS:]]
        require(self, "lcp", not any(unused), "has a value that is between no two suffixes")
        seen = np.zeros(len(ranks), bool)
        for start, stop in spans(len(ranks), _CHECKED_AT_ONCE):
            some = ranks[start:stop]
            seen[some] = True
            fits = np.maximum(self.lcp[some], self.lcp[some + 1]) <= rooms(start, stop)
            require(self, "lcp", fits, "has a match that passes the end of the text")
        require(owner, name, seen, "has one rank twice")
        require_equal(self, self.of(self.lcp), "the LCP array")

    @inline
    def _table_cells(self, start: int, stop: int) -> tuple[int, int]:
        first, last = (start + _BLOCK - 1) >> _BLOCK_BITS, stop >> _BLOCK_BITS
        row = 63 - leading_zeros(last - first)
        return row * self.blocks + first, row * self.blocks + last - (1 << row)

    @routine
    def _minimum(self, start: int, stop: int) -> int:
        keep_out_of_line()
        if stop - start < 2 * _BLOCK:
            return smallest(self.lcp, start, stop)
        left, right = self._table_cells(start, stop)
        inner = as_word(min(self.table[left], self.table[right]))
        head = smallest(self.lcp, start, (start | (_BLOCK - 1)) + 1)
        return min(inner, min(head, smallest(self.lcp, (stop - 1) & -_BLOCK, stop)))

    @inline
    def between(self, a: int, b: int) -> int:
        """The LCE of the suffixes of ranks a != b."""
        start, stop = min(a, b) + 1, max(a, b) + 1
        return as_word(self.lcp[start]) if stop - start == 1 else self._minimum(start, stop)

    @inline
    def prefetch_between(self, a: int, b: int) -> None:
        start, stop = min(a, b) + 1, max(a, b) + 1
        prefetch(self.lcp, start)
        prefetch(self.lcp, stop - 1)
        if stop - start > VECTOR_ITEMS:
            prefetch(self.lcp, start + VECTOR_ITEMS)
            prefetch(self.lcp, stop - 1 - VECTOR_ITEMS)
        if stop - start >= 2 * _BLOCK:
            left, right = self._table_cells(start, stop)
            prefetch(self.table, left)
            prefetch(self.table, right)
