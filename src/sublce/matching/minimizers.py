"""Finding the super-k-mers that an `Anchoring` defines, a chunk of text at a time.

Each k-mer's rank is its hash above its offset in the chunk, so the least rank in a window names the
leftmost k-mer with the smallest hash. The minima of all windows come from a few vector passes,
each of which makes the windows several times as long. No step depends on the data until the edges
of the super-k-mers are read off.

Which anchors are chosen, and their keys, are part of the format of a saved finder.
"""

from typing import Self

import numpy as np

from sublce.core.window_hashes import widen
from sublce.kernels.compile import inline, routine
from sublce.kernels.intrinsics import (
    VECTOR_ITEMS,
    as_word,
    changes,
    count_ones,
    keep_out_of_line,
    leading_zeros,
    shift_right,
    trailing_zeros,
    wrapping_sum,
)
from sublce.kernels.minima import least_of_several, least_ranks
from sublce.kernels.mixing import hash_qgrams, narrow_symbols
from sublce.kernels.struct import Struct
from sublce.matching.anchoring import Anchoring
from sublce.matching.coding import OVERSHOOT, Coding, decode_utf8
from sublce.matching.hashing import hash_bytes
from sublce.system.arrays import Array, Bytes, Hashes, Words, aligned_zeros

# With this many windows, a chunk's hashes and ranks stay in the first-level cache.
CHUNK = 1 << 11
# Past this, 32 bits leave a rank too few bits of its hash, and ties make anchors many.
_NARROW_INDEX_BITS = 14
_LONGEST_QGRAM = 16
_EDGES_AT_ONCE = 4


def chunk_of(anchoring: Anchoring) -> int:
    """The windows of a chunk. A super-k-mer has at most `choices`, so a chunk holds a whole one."""
    return max(CHUNK, 2 * anchoring.length)


class Minimizers(Struct):
    """Buffers for one thread. After `load`, super-k-mer s has the windows edges[s]..edges[s + 1].

    Windows and anchors are numbered by their first symbol, from the start of the chunk.
    """

    anchoring: Anchoring
    coding: Coding
    chunk: int
    index_bits: int
    ranked: int  # how many first symbols of a k-mer its hash is of
    letters: Bytes  # a byte for each symbol, so that hashing costs the same at any width
    hashes: Hashes  # of each k-mer
    spare: Bytes  # the same memory, for the symbols until they are letters
    ranks: Array  # the least in each window
    offsets: Words  # of each symbol, in a chunk whose symbols differ in width
    edges: Words

    @classmethod
    def of(cls, anchoring: Anchoring, coding: Coding, whole_kmers: bool = False) -> Self:
        """By default a k-mer is ranked by its first q-gram, in one pass, if that is half of it.

        With less, the k-mers of a long run would tie, and each of its windows would have an anchor.
        """
        whole_kmers = whole_kmers or anchoring.kmer > 2 * _LONGEST_QGRAM
        chunk = chunk_of(anchoring)
        index_bits, room = (chunk + anchoring.choices).bit_length(), chunk + anchoring.length
        room += 2 * OVERSHOOT
        hashes = aligned_zeros(room << (coding.log_width == 3), np.uint32)
        return cls(
            anchoring,
            coding,
            chunk,
            index_bits,
            anchoring.kmer if whole_kmers else min(anchoring.kmer, _LONGEST_QGRAM),
            aligned_zeros(room, np.uint8),
            hashes,
            hashes.view(np.uint8),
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
        rounded = (symbols + VECTOR_ITEMS - 1) & -VECTOR_ITEMS
        if uneven:
            decode_utf8(data, end, symbols, self.hashes, 0, self.offsets)
            self.offsets[symbols] = end
            narrow_symbols(self.spare, 2, self.letters, rounded)
        elif (rounded << coding.log_width) <= len(data):
            narrow_symbols(data, coding.log_width, self.letters, rounded)
        else:
            for offset in range(end):
                self.spare[offset] = data[offset]
            narrow_symbols(self.spare, coding.log_width, self.letters, rounded)
        q = min(self.ranked, _LONGEST_QGRAM)
        hash_qgrams(self.letters, q, self.hashes, symbols - q + 1, anchoring.multipliers)
        widen(self.hashes, anchoring.multipliers, symbols, q, self.ranked)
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
        kmers, levels = (
            windows + anchoring.choices - 1,
            min(63 - leading_zeros(anchoring.choices), 4),
        )
        least_ranks(self.hashes, ranks, kmers, self.index_bits, levels)
        covered = 1 << levels
        while covered < anchoring.choices:
            last = min(7 * covered, anchoring.choices - covered)
            least_of_several(ranks, kmers - covered - last + 1, covered, last)
            covered += last
        count = edges[0] = 0
        for first in range(0, windows - 1, 64):
            changed = changes(ranks, first) & shift_right(-1, max(0, first + 65 - windows))
            # Several at a time, whether they are there or not: their number cannot be predicted.
            written, count = count, count + count_ones(changed)
            while True:
                for _ in range(_EDGES_AT_ONCE):
                    written += 1
                    edges[np.uint64(written)] = first + trailing_zeros(changed) + 1
                    changed &= wrapping_sum(changed, -1)
                if not changed:
                    break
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
        """64 bits from all of a k-mer."""
        start, stop = self.offset(anchor, uneven), self.offset(anchor + self.anchoring.kmer, uneven)
        return hash_bytes(data, start, stop - start, 0, self.anchoring.secrets)
