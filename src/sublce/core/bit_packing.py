"""Arrays of numbers in as few bits each as the largest needs."""

from typing import Self

import numpy as np

from sublce.kernels.compile import inline, kernel
from sublce.kernels.intrinsics import as_word, load_word, prefetch, shift_right
from sublce.kernels.struct import Struct
from sublce.run.runner import Runner
from sublce.system.arrays import Array, Bytes, Words

# One load of eight bytes holds a number of this many bits, wherever in a byte it starts.
MOST_BITS = 57
# A multiple of 64, so that no two pieces write to one word.
_PIECE = 1 << 20


@kernel
def _pack(numbers: Array, bits: int, words: Words, start: int, stop: int) -> None:
    written, pending, filled = (start * bits) >> 6, 0, 0
    for k in range(start, stop):
        number = as_word(numbers[np.uint64(k)])
        pending |= number << filled
        filled += bits
        if filled >= 64:
            words[np.uint64(written)] = pending
            written, filled = written + 1, filled - 64
            pending = number >> (bits - filled)
    if filled:
        words[written] = pending


@kernel
def _unpack(packed: "PackedArray", start: int, out: Words) -> None:
    for k in range(len(out)):
        out[k] = packed.at(start + k)


class PackedArray(Struct):
    """Number k is at bit k·`bits`, little-endian. A spare word follows, for the last one's load."""

    data: Bytes
    bits: int
    count: int

    @classmethod
    def of(cls, numbers: Array, runner: Runner) -> Self:
        """The numbers must not be negative."""
        bits, count = max(1, int(numbers.max(initial=0)).bit_length()), len(numbers)
        words = np.zeros(cls.bytes_for(count, bits) // 8, np.int64)
        runner.over("packing", lambda *span: _pack(numbers, bits, words, *span), count, _PIECE)
        return cls(words.view(np.uint8), bits, count)

    @staticmethod
    def bytes_for(count: int, bits: int) -> int:
        return 8 * (-(-count * bits // 64) + 1)

    def numbers(self, start: int, stop: int) -> Words:
        out = np.empty(stop - start, np.int64)
        _unpack(self, start, out)
        return out

    @inline
    def at(self, k: int) -> int:
        bit = k * self.bits
        return shift_right(load_word(self.data, bit >> 3), bit & 7) & ((1 << self.bits) - 1)

    @inline
    def prefetch(self, k: int) -> None:
        prefetch(self.data, (k * self.bits) >> 3)
