"""What the kernels of one round agree on, and the words that they pass to one another.

A super-k-mer's context is the text that its windows cover. Its row has three words:

- IDENTITY, a hash of the whole context; or later WHERE, the address at which to read the context.
- PLACE, the context's address in the corpus, with the distances of its windows from the anchor.
- KEY, a hash of the anchor's k-mer, above the context's length in bytes.

An extent is one word for some bytes of a piece: their offset in it, above their number.
"""

from sublce.kernels.compile import inline
from sublce.kernels.intrinsics import shift_right
from sublce.kernels.struct import Struct
from sublce.matching.anchoring import Anchoring
from sublce.matching.coding import Coding
from sublce.system.arrays import UNLIMITED, Words

FIRST, NONE, AGAINST = range(3)
KEEP = {"first": FIRST, "none": NONE}

IDENTITY, PLACE, KEY, COLUMNS = range(4)
WHERE = IDENTITY
EXTENT_BITS = 36
EXTENT_MASK = (1 << EXTENT_BITS) - 1
LARGEST_PIECE_BITS = 63 - EXTENT_BITS


class Rules(Struct):
    anchoring: Anchoring
    coding: Coding
    mode: int
    split: int  # the address of the corpus, after the text that it is checked against
    piece_bits: int
    length_mask: int  # the low bits of a KEY
    buckets: int  # of keys
    secrets: Words

    @inline
    def address(self, place: int) -> int:
        return self.anchoring.unpack(place)[0]

    @inline
    def is_source(self, address: int) -> bool:
        """Whether a window here makes later ones repeats."""
        return address < (self.split if self.mode == AGAINST else UNLIMITED)

    @inline
    def piece(self, address: int) -> int:
        return address >> self.piece_bits

    @inline
    def extent(self, address: int, nbytes: int) -> int:
        return ((address & ((1 << self.piece_bits) - 1)) << EXTENT_BITS) | nbytes

    @inline
    def bucket(self, key: int) -> int:
        return (shift_right(key & ~self.length_mask, 32) * self.buckets) >> 32
