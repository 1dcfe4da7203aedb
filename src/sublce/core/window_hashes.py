"""A hash of 15 or 31 bits for every window of a stretch of text.

Hashes of longer windows are mixed from four of shorter ones. Unlike a rolling hash, that has no
chain of dependent steps, so each pass vectorizes. Equal windows get equal hashes; nothing that
uses them relies on the converse.
"""

from random import Random
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from sublce.core.view import View
from sublce.kernels.compile import inline, routine
from sublce.kernels.intrinsics import (
    VECTOR_ITEMS,
    as_word,
    keep_out_of_line,
    load_word,
    shift_right,
    wrapping_product,
)
from sublce.kernels.mixing import PARTS, mix_bytes, mix_hashes
from sublce.kernels.struct import Struct
from sublce.system.arrays import Array, Bytes, Hashes, aligned_zeros

GOLDEN = 0x1E3779B97F4A7C15  # an odd multiplier with well-spread bits
_PADDING = 8 * VECTOR_ITEMS


@inline
def scrambled(word: int) -> int:
    """Each of its top bits depends on all the bits of `word`."""
    return wrapping_product(word, GOLDEN)


class WindowHasher(Struct):
    """Buffers for one thread. After `hash_windows`, `widen` lengthens the windows in place."""

    text: View
    multipliers: Hashes
    hashes: Array
    letters: Bytes  # a stretch of bytes in the view's order, with room for vectors to overshoot

    @classmethod
    def of(cls, text: View, multipliers: Hashes, symbols: int, dtype: DTypeLike) -> Self:
        """A hasher for stretches of up to `symbols`, into uint16 or uint32."""
        room = symbols + _PADDING
        return cls(text, multipliers, aligned_zeros(room, dtype), np.zeros(room, np.uint8))

    @routine
    def hash_windows(self, start: int, count: int, length: int) -> None:
        """Hash the windows of `length` in text[start:start + count]."""
        keep_out_of_line()
        text, hashes, gram = self.text, self.hashes, PARTS * self.hashes.itemsize
        if text.log_width or length < gram:
            gram = 1
            for k in range(count):
                hashes[k] = self._symbol_hash(start + k)
        else:
            data = text.data[text.offset(start, count) :]
            if text.backward:
                for k in range(count):
                    self.letters[np.uint64(k)] = data[np.uint64(count - 1 - k)]
                data = self.letters
            elif len(data) < count + _PADDING:
                for k in range(count):
                    self.letters[np.uint64(k)] = data[np.uint64(k)]
                data = self.letters
            mix_bytes(data, hashes, count - gram + 1, self.multipliers)
        widen(hashes, self.multipliers, count, gram, length)

    @inline
    def _symbol_hash(self, position: int) -> int:
        text = self.text
        offset, unused_bits = text.offset(position, 1), 64 - (8 << text.log_width)
        if offset + 8 <= len(text.data):
            word = load_word(text.data, offset) << unused_bits
        else:
            word = 0
            for k in range(1 << text.log_width):
                word |= text.data[offset + k] << (unused_bits + 8 * k)
        multiplier = (as_word(self.multipliers[0]) << 32) | as_word(self.multipliers[1])
        product = wrapping_product(shift_right(word, unused_bits), multiplier)
        return shift_right(product, 65 - 8 * self.hashes.itemsize)


@routine
def widen(hashes: Array, multipliers: Hashes, count: int, length: int, target: int) -> None:
    """Turn the hashes of windows of `length`, in `count` symbols, into those of `target`."""
    while length < target:
        # Loads at a multiple of 16 are aligned, and twice as fast.
        step = (length & -VECTOR_ITEMS) or length
        longer = min(2 * step + 2 * length, target)
        reach = longer - length
        near, far = min(step, reach), min(2 * step, reach)
        mix_hashes(hashes, count - longer + 1, near, far, reach, multipliers)
        length = longer


def draw_multipliers(random: Random) -> Hashes:
    return np.array([random.getrandbits(32) | 1 for _ in range(4)], np.uint32)
