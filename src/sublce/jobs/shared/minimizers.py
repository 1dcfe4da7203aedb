"""Finding the super-k-mers that an `Anchoring` defines, a chunk of text at a time.

Each k-mer's rank is its hash above its offset in the chunk, so the least rank in a window names the
leftmost k-mer with the smallest hash. The minima of all windows come from a few vector passes,
each of which makes the windows four times as long. No step depends on the data until the edges of
the super-k-mers are read off.
"""

from typing import Self

import numpy as np

from sublce.core.window_hashes import GOLDEN, scrambled, widen
from sublce.jobs.shared.anchoring import Anchoring
from sublce.jobs.shared.coding import OVERSHOOT, Coding, decode_utf8
from sublce.jobs.shared.hashing import folded_product
from sublce.machine.arrays import Array, Bytes, Hashes, Words, aligned_zeros
from sublce.machine.compile import inline, routine
from sublce.machine.intrinsics import (
    as_word,
    changes,
    keep_out_of_line,
    least_of_four,
    load_word,
    number_hashes,
    shift_right,
    trailing_zeros,
)
from sublce.machine.struct import Struct

# With this many windows, a chunk's hashes and ranks stay in the first-level cache.
CHUNK = 1 << 11
# Past this, 32 bits leave a rank too few bits of its hash, and ties make anchors many.
_NARROW_INDEX_BITS = 14


class Minimizers(Struct):
    """Buffers for one thread. After `load`, super-k-mer s has the windows edges[s]..edges[s + 1].

    Windows and anchors are numbered by their first symbol, from the start of the chunk.
    """

    anchoring: Anchoring
    coding: Coding
    chunk: int
    index_bits: int
    hashes: Hashes  # of each k-mer
    ranks: Array  # the least in each window
    offsets: Words  # of each symbol, in a chunk whose symbols differ in width
    edges: Words

    @classmethod
    def of(cls, anchoring: Anchoring, coding: Coding) -> Self:
        # A super-k-mer has at most `choices` windows, so a chunk holds a whole one.
        chunk = max(CHUNK, 2 * anchoring.length)
        index_bits, room = (chunk + anchoring.choices).bit_length(), chunk + anchoring.length
        room += 2 * OVERSHOOT
        return cls(
            anchoring,
            coding,
            chunk,
            index_bits,
            aligned_zeros(room, np.uint32),
            aligned_zeros(room, np.uint32 if index_bits <= _NARROW_INDEX_BITS else np.uint64),
            np.empty(room * coding.utf8, np.int64),
            np.empty(chunk + OVERSHOOT, np.int64),
        )

    @routine
    def hash_kmers(self, data: Bytes, stop: int) -> tuple[int, bool]:
        """Hash the k-mers of the first chunk of data[:stop].

        Returns the number of its windows, and whether its symbols are uneven: differ in width.
        """
        keep_out_of_line()
        anchoring, coding = self.anchoring, self.coding
        end = coding.advance(data, 0, self.chunk + anchoring.length - 1, stop)
        symbols = min(coding.count(data, 0, end), self.chunk + anchoring.length - 1)
        windows, uneven = symbols - anchoring.length + 1, (symbols << coding.log_width) != end
        if windows <= 0:
            return 0, uneven
        if uneven:
            decode_utf8(data, 0, symbols, self.hashes, 0, self.offsets)
            self.offsets[symbols] = end
        else:
            coding.spread(data, 0, symbols, self.hashes)
        widen(self.hashes, anchoring.multipliers, symbols, 1, anchoring.kmer)
        return windows, uneven

    @routine
    def load(self, data: Bytes, stop: int) -> tuple[int, bool]:
        """Find the first super-k-mers of data[:stop], as many as a chunk holds whole.

        Returns their number, and whether the symbols are uneven.
        """
        keep_out_of_line()
        anchoring, ranks, edges = self.anchoring, self.ranks, self.edges
        windows, uneven = self.hash_kmers(data, stop)
        if windows == 0:
            return 0, uneven
        kmers, covered = windows + anchoring.choices - 1, 1
        number_hashes(self.hashes, ranks, kmers, self.index_bits)
        while covered < anchoring.choices:
            last = min(3 * covered, anchoring.choices - covered)
            near, far = min(covered, last), min(2 * covered, last)
            covered += last
            least_of_four(ranks, kmers - covered + 1, near, far, last)
        count = edges[0] = 0
        for first in range(0, windows - 1, 64):
            changed = changes(ranks, first) & shift_right(-1, max(0, first + 65 - windows))
            while changed:
                count += 1
                edges[np.uint64(count)] = first + trailing_zeros(changed) + 1
                changed &= changed - 1
        edges[count + 1] = windows
        is_last = self.offset(windows + anchoring.length - 1, uneven) == stop
        return count + (is_last or count == 0), uneven

    @inline
    def offset(self, symbol: int, uneven: bool) -> int:
        """Where a symbol of the chunk starts in its data."""
        return (
            as_word(self.offsets[np.uint64(symbol)]) if uneven else symbol << self.coding.log_width
        )

    @inline
    def anchor(self, window: int) -> int:
        return as_word(self.ranks[np.uint64(window)]) & ((1 << self.index_bits) - 1)

    @inline
    def key(self, data: Bytes, anchor: int, uneven: bool) -> int:
        """64 bits from a k-mer. Its own hash is short, and small by choice, so its ends join in."""
        start, stop = self.offset(anchor, uneven), self.offset(anchor + self.anchoring.kmer, uneven)
        if stop - start >= 8:
            head, tail = load_word(data, start), load_word(data, stop - 8)
        else:
            head = tail = 0
            for offset in range(start, stop):
                head = (head << 8) | as_word(data[np.uint64(offset)])
        seed = scrambled(as_word(self.anchoring.multipliers[0]))
        mixed = folded_product(head ^ seed, GOLDEN) ^ as_word(self.hashes[np.uint64(anchor)])
        return scrambled(folded_product(mixed, GOLDEN) ^ folded_product(tail ^ seed, ~GOLDEN))
