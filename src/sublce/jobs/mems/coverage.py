"""How much of a text lies in some match, in a bit a symbol however many matches there are."""

import numpy as np

from sublce.kernels.compile import kernel
from sublce.kernels.intrinsics import count_ones
from sublce.matching.bits import no_bits, set_bits
from sublce.system.arrays import Array, Words
from sublce.text.text import Text

_BLOCK_BITS = 10


@kernel
def _mark(starts: Words, ends: Words, bits: Words, reaches: Words) -> None:
    for k in range(len(starts)):
        block = (starts[k] >> _BLOCK_BITS) + 1
        set_bits(bits, starts[k], min(ends[k], block << _BLOCK_BITS))
        reaches[block] = max(reaches[block], ends[k])


@kernel
def _count(bits: Words, reaches: Words) -> int:
    reach = count = 0
    for block in range(len(reaches)):
        reach = max(reach, reaches[block])
        if reach > block << _BLOCK_BITS:
            set_bits(bits, block << _BLOCK_BITS, min(reach, (block + 1) << _BLOCK_BITS))
    for word in bits:
        count += count_ones(word)
    return count


class Coverage:
    """A match marks only its first block and leaves its end with the next, however long it is."""

    def __init__(self, text: Text) -> None:
        self._text, self._bits = text, no_bits(len(text))
        self._reaches = np.zeros((len(text) >> _BLOCK_BITS) + 2, np.int64)

    def add(self, matches: Array, side: str) -> None:
        """`side` is "ref" or "query"."""
        starts = self._text.bounds[matches[f"{side}_record"]] + matches[f"{side}_start"]
        _mark(starts, starts + matches["length"], self._bits, self._reaches)

    def share(self) -> float:
        return _count(self._bits, self._reaches) / max(1, len(self._text))
