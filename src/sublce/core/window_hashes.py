"""A 31-bit hash of every window of a stretch of text.

Hashes of longer windows are mixed from four of shorter ones. Unlike a rolling hash, that has no
chain of dependent steps, so each pass vectorizes. Equal windows get equal hashes; nothing that
uses them relies on the converse.
"""

from random import Random
from typing import Self

import numpy as np

from sublce.core.view import View
from sublce.machine.arrays import Hashes, aligned_zeros
from sublce.machine.compile import inline, routine
from sublce.machine.intrinsics import (
    VECTOR_ITEMS,
    as_word,
    keep_out_of_line,
    load_word,
    mix_hashes,
    shift_right,
    spread_bytes,
    wrapping_product,
)
from sublce.machine.struct import Struct

GOLDEN = 0x1E3779B97F4A7C15  # an odd multiplier with well-spread bits
PADDING = 4 * VECTOR_ITEMS


@inline
def scrambled(word: int) -> int:
    """Each of its top bits depends on all the bits of `word`."""
    return wrapping_product(word, GOLDEN)


class WindowHasher(Struct):
    """Buffers for one thread. After `hash_windows`, `widen` lengthens the windows in place."""

    text: View
    multipliers: Hashes
    hashes: Hashes

    @classmethod
    def of(cls, text: View, multipliers: Hashes, symbols: int) -> Self:
        """A hasher for stretches of up to `symbols`."""
        return cls(text, multipliers, aligned_zeros(symbols + PADDING, np.uint32))

    @routine
    def hash_windows(self, start: int, count: int, length: int) -> None:
        """Hash the windows of `length` in text[start:start + count]."""
        keep_out_of_line()
        text, hashes = self.text, self.hashes
        data = text.data[text.offset(start, count) :]
        if text.log_width == 0 and length > 4:
            # Four bytes are their own hash, until the next pass mixes them.
            whole = max(0, count - VECTOR_ITEMS) & -VECTOR_ITEMS
            spread_bytes(data, count, text.backward, hashes, whole)
            for k in range(whole, count - 3):
                hashes[k] = self._four_bytes(start + k)
            widen(hashes, self.multipliers, count, 4, length)
        else:
            for k in range(count):
                hashes[k] = self._symbol_hash(start + k)
            widen(hashes, self.multipliers, count, 1, length)

    @inline
    def _four_bytes(self, position: int) -> int:
        data, offset = self.text.data, np.uint64(self.text.offset(position, 4))
        word = 0
        for k in range(4):
            word |= as_word(data[offset + np.uint64(k)]) << (8 * k)
        return word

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
        return shift_right(wrapping_product(shift_right(word, unused_bits), multiplier), 33)


@routine
def widen(hashes: Hashes, multipliers: Hashes, count: int, length: int, target: int) -> None:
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
