"""A 31-bit hash of every window of a stretch of text.

Hashes of longer windows are mixed from four of shorter ones. Unlike a rolling hash, that has no
chain of dependent steps, so each pass vectorizes. Equal windows get equal hashes; nothing that
uses them relies on the converse.
"""

from random import Random
from typing import Self

import numpy as np

from sublce.machine.arrays import Hashes
from sublce.machine.compile import inline, routine
from sublce.machine.intrinsics import LANES, VECTOR_BYTES, load_word, mix_lanes, shift_right
from sublce.machine.struct import Struct
from sublce.parts.view import View

GOLDEN = 0x1E3779B97F4A7C15  # an odd multiplier with well-spread bits
PADDING = 4 * LANES


class WindowHasher(Struct):
    """Buffers for one thread. After `load`, `widen` lengthens the windows in place."""

    text: View
    multipliers: Hashes
    hashes: Hashes

    @classmethod
    def of(cls, text: View, multipliers: Hashes, symbols: int) -> Self:
        """A hasher for stretches of up to `symbols`."""
        spare = np.zeros(symbols + PADDING + LANES, np.uint32)
        return cls(text, multipliers, spare[-spare.ctypes.data % VECTOR_BYTES // 4 :])

    @routine
    def load(self, start: int, count: int) -> None:
        """Hash the windows of length 1 in text[start:start + count]."""
        text, hashes = self.text, self.hashes
        data = text.data[text.offset(start, count) :]
        if text.shift == 0 and not text.backward:
            for k in range(count):
                hashes[k] = data[k]
        elif text.shift == 0:
            for k in range(count):
                hashes[k] = data[np.uint64(count - 1 - k)]
        else:
            for k in range(count):
                hashes[k] = self._wide_symbol(start + k)

    @inline
    def _wide_symbol(self, position: int) -> int:
        text = self.text
        offset, unused_bits = text.offset(position, 1), 64 - (8 << text.shift)
        if offset + 8 <= len(text.data):
            word = load_word(text.data, offset) << unused_bits
        else:
            word = 0
            for k in range(1 << text.shift):
                word |= text.data[offset + k] << (unused_bits + 8 * k)
        return shift_right(shift_right(word, unused_bits) * GOLDEN, 33)

    @routine
    def widen(self, count: int, length: int, target: int) -> None:
        """Turn the hashes of windows of `length`, in `count` symbols, into those of `target`."""
        while length < target:
            longer = min(4 * length, target)
            reach = longer - length
            near, far = reach // 3, reach - reach // 3
            mix_lanes(self.hashes, count - longer + 1, near, far, reach, self.multipliers)
            length = longer


def draw_multipliers(random: Random) -> Hashes:
    return np.array([random.getrandbits(32) | 1 for _ in range(4)], np.uint32)
