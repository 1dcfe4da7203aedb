"""Finding the record of a position inside a kernel."""

from typing import Self

import numpy as np

from sublce.kernels.compile import inline, routine
from sublce.kernels.struct import Struct
from sublce.system.arrays import Words
from sublce.system.files import pieces_of

_RECORDS_PER_BLOCK = 4


class Records(Struct):
    bounds: Words
    directory: Words  # the record that holds the first position of each block
    block_bits: int  # a block is 1 << block_bits positions

    @classmethod
    def of(cls, bounds: Words, per_block: float = _RECORDS_PER_BLOCK) -> Self:
        """The fewer records `per_block`, the larger the directory and the shorter a search."""
        size, count = int(bounds[-1]), max(1, len(bounds) - 1)
        block_bits = int(per_block * size // count).bit_length()
        directory = np.arange(0, ((size >> block_bits) + 2) << block_bits, 1 << block_bits)
        for piece in pieces_of(directory):
            piece[:] = bounds[:-1].searchsorted(piece, "right") - 1
        return cls(bounds, directory, block_bits)

    @routine
    def holding(self, position: int) -> int:
        """The record that holds the symbol at `position`."""
        block = position >> self.block_bits
        low: int = self.directory[block]
        high = self.directory[block + 1]
        while low < high:
            middle = (low + high + 1) >> 1
            if self.bounds[middle] <= position:
                low = middle
            else:
                high = middle - 1
        return low

    @inline
    def room_after(self, position: int) -> int:
        """How many symbols of its record there are from `position` on."""
        end: int = self.bounds[self.holding(position) + 1]
        return end - position

    @inline
    def room_before(self, position: int) -> int:
        """How many symbols before `position` are in the record of the last of them."""
        start: int = self.bounds[self.holding(position - 1)]
        return position - start
