"""Seeds: places where several symbols in a row equal those a period further on.

A vector comparison tries 64 places. Most periods are long, and have room for a seed so long that it
holds two whole blocks of four symbols. With a block in each byte, one comparison rules out 252.
"""

from typing import Self

import numpy as np

from sublce.core.view import View
from sublce.kernels.compile import inline
from sublce.kernels.intrinsics import VECTOR_BYTES, differing_bytes, shift_right, trailing_zeros
from sublce.kernels.struct import Struct
from sublce.system.arrays import Bytes

SEED = 8
_LONG_SEED, _LONG_PERIOD = 11, 32
_BLOCK = 4


class SeededPiece(Struct):
    """A copy of some letters, with room for vectors after them."""

    text: View
    mirrored: View
    blocks: Bytes  # those that start at 0, 4, 8 and so on; then those at 1, 5, 9; and so on

    @classmethod
    def of(cls, letters: Bytes) -> Self:
        size = _BLOCK * (len(letters) // _BLOCK + 2 + VECTOR_BYTES)
        padded = np.zeros(size + _BLOCK, np.uint8)
        padded[: len(letters)] = letters
        # Two bits of a letter tell the four bases apart, and equal letters have equal bits.
        codes = (padded >> 1) & 3
        blocks = codes[:size] + 4 * codes[1:-3] + 16 * codes[2:-2] + 64 * codes[3:-1]
        text = View.of(padded)
        return cls(text, text.mirrored(), blocks.reshape(-1, _BLOCK).T.ravel())

    @inline
    def _skip(self, at: int, stop: int, period: int) -> int:
        """A place from `at` on that no long seed comes before."""
        blocks, block = self.blocks, (at + _BLOCK - 1) // _BLOCK
        further = period % _BLOCK * (len(blocks) // _BLOCK) + period // _BLOCK
        while block * _BLOCK < stop + _BLOCK:
            equal = ~differing_bytes(blocks, block, blocks, block + further)
            equal &= shift_right(equal, 1)
            if equal:
                return max(at, (block + trailing_zeros(equal) - 1) * _BLOCK + 1)
            block += VECTOR_BYTES - 1
        return stop

    @inline
    def next_seed(self, at: int, limit: int, period: int) -> int:
        """The first that lies in at..limit, or `limit` if there is none."""
        data, length = self.text.data, SEED if period < _LONG_PERIOD else _LONG_SEED
        stop = limit - length + 1
        while at < stop:
            if length == _LONG_SEED:
                at = min(self._skip(at, stop, period), stop)
            equal = ~differing_bytes(data, at, data, at + period)
            equal &= shift_right(equal, 1)
            equal &= shift_right(equal, 2)
            equal &= shift_right(equal, 4)
            equal &= shift_right(equal, length - SEED)
            if equal:
                at += trailing_zeros(equal)
                break
            at += VECTOR_BYTES - length + 1
        return at if at < stop else limit
