"""Minimizers: each window is anchored at the leftmost of its k-mers with the smallest hash.

Equal windows have their anchors at the same offset. Neighbouring windows mostly share one, and such
a run of windows is a super-k-mer. A text has about 2n/w of them, where w is the number of k-mers in
a window.
"""

from random import Random
from typing import Self

from sublce.core.window_hashes import draw_multipliers
from sublce.kernels.compile import inline
from sublce.kernels.struct import Struct
from sublce.matching.hashing import draw_secrets
from sublce.system.arrays import Hashes, Words

_FINER = 4


class Anchoring(Struct):
    """A super-k-mer's place is one word: a position, and the distances `near` and `far`.

    Its windows are those that start from `near` to `far` symbols before its anchor.
    """

    length: int  # of a window
    kmer: int
    choices: int  # how many k-mers a window has
    bits: int  # of each of the two distances
    multipliers: Hashes  # of the hash that ranks k-mers
    secrets: Words  # of the longer hash that tells them apart

    @classmethod
    def of(cls, length: int, shortest_kmer: int, last_position: int, random: Random) -> Self:
        """The k-mer takes almost a third of the window: groups are small, and anchors few."""
        choices = length - min(length, max(shortest_kmer, 5 * length // 16)) + 1
        choices = min(choices, 1 << ((63 - last_position.bit_length()) // 2))
        return cls.with_choices(length, choices, random)

    @classmethod
    def with_choices(cls, length: int, choices: int, random: Random) -> Self:
        bits, hashes = (choices - 1).bit_length(), (draw_multipliers(random), draw_secrets(random))
        return cls(length, length - choices + 1, choices, bits, *hashes)

    def finer(self, random: Random) -> Self:
        """Another with a longer k-mer and new hashes."""
        return self.with_choices(self.length, max(1, self.choices // _FINER), random)

    def density(self) -> float:
        """Anchors a symbol, where k-mers are distinct."""
        return 2 / (self.choices + 1)

    def piece(self) -> int:
        """A number of symbols that has few enough anchors to work on in the cache."""
        return max(min(self.choices << 14, 1 << 20), 4 * self.length)

    @inline
    def pack(self, position: int, near: int, far: int) -> int:
        return (((position << self.bits) | near) << self.bits) | far

    @inline
    def unpack(self, place: int) -> tuple[int, int, int]:
        mask = (1 << self.bits) - 1
        return place >> (2 * self.bits), (place >> self.bits) & mask, place & mask
