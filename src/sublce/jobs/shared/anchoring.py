"""Anchors for windows of one length: the leftmost k-mer with the smallest hash in each window.

Equal windows have their anchors at the same offset, and a run of neighbouring windows shares one,
so a text has about 2n/w anchors, where w is the number of k-mers in a window.
"""

from random import Random, SystemRandom
from typing import Self

from sublce.core.window_hashes import draw_multipliers
from sublce.machine.arrays import Hashes, Words
from sublce.machine.compile import inline, kernel
from sublce.machine.struct import Struct

KEY, PLACE, ANCHOR_COLUMNS = range(3)

_FINER = 4


class Anchoring(Struct):
    """An anchor's place is one word: its position, and how far before it its windows start."""

    length: int  # of a window
    kmer: int
    bits: int  # of each of the two distances
    multipliers: Hashes

    @classmethod
    def of(cls, length: int, shortest_kmer: int, size: int) -> Self:
        """A third of the window goes to the k-mer, which keeps groups small and anchors few."""
        choices = length - min(length, max(shortest_kmer, length // 3)) + 1
        choices = min(choices, 1 << (63 - size.bit_length()) // 2)
        bits = (choices - 1).bit_length()
        return cls(length, length - choices + 1, bits, draw_multipliers(SystemRandom()))

    def finer(self) -> Self:
        """Another with a longer k-mer and a new hash. It packs its words alike."""
        choices = max(1, self.choices() // _FINER)
        multipliers = draw_multipliers(Random(self.multipliers.tobytes()))
        return type(self)(self.length, self.length - choices + 1, self.bits, multipliers)

    def density(self) -> float:
        """Anchors a symbol, where k-mers are distinct."""
        return 2 / (self.choices() + 1)

    def positions(self, anchors: Words) -> Words:
        return anchors[:, PLACE] >> 2 * self.bits

    def piece(self) -> int:
        """A number of symbols that has few enough anchors to work on in the cache."""
        return max(min(self.choices() << 14, 1 << 20), 4 * self.length)

    @kernel
    def choices(self) -> int:
        """How many k-mers a window has."""
        return self.length - self.kmer + 1

    @inline
    def pack(self, position: int, nearest: int, farthest: int) -> int:
        return (position << self.bits | nearest) << self.bits | farthest

    @inline
    def unpack(self, place: int) -> tuple[int, int, int]:
        mask = (1 << self.bits) - 1
        return place >> 2 * self.bits, place >> self.bits & mask, place & mask

    @inline
    def stretch(self, start: int, count: int) -> int:
        """One word for `count` windows from `start` that have one anchor."""
        return start << self.bits | count - 1

    @inline
    def windows(self, stretch: int) -> tuple[int, int]:
        """Where a stretch's windows start and stop."""
        start = stretch >> self.bits
        return start, start + (stretch & (1 << self.bits) - 1) + 1


def hash_ranges(anchors: Words, ranges: int) -> Words:
    """Which of `ranges` equal ranges of hashes each anchor is in."""
    # The key's top bits are left for grouping inside the range.
    return (anchors[:, KEY] >> 8 & 0xFFFFFF) * ranges >> 24
