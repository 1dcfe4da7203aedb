"""What the kernels of one round agree on, and the words that they pass to one another.

A super-k-mer's context is the text that its windows cover. Its row has three words:

- IDENTITY, a hash of the whole context; or later WHERE, the address at which to read the context.
- PLACE, the context's address in the corpus, with the distances of its windows from the anchor.
- KEY, a hash of the anchor's k-mer, above the context's length in bytes.

An extent is one word for some bytes of a piece: their offset in it, above their number.

The mode says which windows repeat. With FIRST it is those that occur earlier, with NONE those that
occur anywhere else, and with AGAINST those that occur in another text. BY_DOCUMENT is FIRST where
only some documents are sources, and it tells two kinds of repeat apart: a window that an earlier
document has, and one that is only earlier in its OWN. A document is one or more whole records.
"""

import numpy as np

from sublce.core.records import Records
from sublce.kernels.compile import inline
from sublce.kernels.intrinsics import as_word, shift_right
from sublce.kernels.struct import Struct
from sublce.matching.anchoring import Anchoring
from sublce.matching.coding import Coding
from sublce.system.arrays import Bytes, Words

FIRST, NONE, AGAINST, BY_DOCUMENT = range(4)
# A document is searched for repeats and is a source of later ones, is only searched, or is neither.
SOURCE, NO_SOURCE, SKIPPED = range(3)
KEEP = {"first": FIRST, "none": NONE}

IDENTITY, PLACE, KEY, COLUMNS = range(4)
WHERE = IDENTITY
EXTENT_BITS = 36
OWN = 1 << (EXTENT_BITS - 1)  # a flag in an extent, between its offset and its number of bytes
EXTENT_MASK = OWN - 1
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
    documents: Records  # by address; only for BY_DOCUMENT
    roles: Bytes  # of each document; empty if all are sources

    @inline
    def marks_starts(self) -> bool:
        """Whether a copy may repeat only in part, so that each window needs a mark of its own."""
        return self.mode >= AGAINST

    @inline
    def address(self, place: int) -> int:
        return self.anchoring.unpack(place)[0]

    @inline
    def role(self, address: int) -> int:
        if len(self.roles):
            return as_word(self.roles[np.uint64(self.documents.holding(address))])
        return NO_SOURCE if self.mode == AGAINST and address >= self.split else SOURCE

    @inline
    def is_source(self, address: int) -> bool:
        """Whether a window here makes later ones repeats."""
        return self.role(address) == SOURCE

    @inline
    def is_own(self, earlier: int, address: int) -> bool:
        """Whether the mode is BY_DOCUMENT, and these two addresses are in one document."""
        if self.mode != BY_DOCUMENT:
            return False
        return bool(self.documents.bounds[np.uint64(self.documents.holding(address))] <= earlier)

    @inline
    def piece(self, address: int) -> int:
        return address >> self.piece_bits

    @inline
    def extent(self, address: int, nbytes: int) -> int:
        return ((address & ((1 << self.piece_bits) - 1)) << EXTENT_BITS) | nbytes

    @inline
    def bucket(self, key: int) -> int:
        return (shift_right(key & ~self.length_mask, 32) * self.buckets) >> 32
