"""Ruling out most windows of a text by a Bloom filter of another text's k-mers.

A window has `stride` k-mers, so each k-mer lies in `stride` windows, and every window contains
exactly one of the k-mers that are `stride` apart. Only those are tried. If one is not in the
filter, none of its windows occurs in the other text.
"""

import numpy as np

from sublce.core.window_hashes import scrambled
from sublce.kernels.compile import inline
from sublce.kernels.intrinsics import as_word, prefetch, shift_right
from sublce.matching.walking import Walker
from sublce.system.arrays import Array, Words

# A set of a k-mer's windows has a bit for each, and must fit in an item of `Sifter.offsets`.
LONGEST_STRIDE = 16


class Sifter(Walker):
    """A k-mer's window is named by the offset at which it has that k-mer."""

    sieve: Words  # the Bloom filter: each k-mer sets four bits of one word
    # Empty, unless each record of the other text is one window. Then a k-mer lies in few of its
    # windows, and this has, by the k-mer's hash, a bit for each offset at which one has it.
    offsets: Array
    filling: int  # the text is the filter's own, and its k-mers go in
    hits: Words  # the k-mers of a chunk that pass, each above the set of its windows to look up

    @inline
    def _mixed(self, kmer: int) -> int:
        return scrambled(as_word(self.minimizers.hashes[np.uint64(kmer)]))

    @inline
    def _sieve_place(self, kmer: int) -> tuple[int, int]:
        """A k-mer's word of the filter, and its bits there."""
        mixed = self._mixed(kmer)
        bits = (1 << shift_right(mixed, 58)) | (1 << ((mixed >> 52) & 63))
        bits |= (1 << ((mixed >> 46) & 63)) | (1 << ((mixed >> 40) & 63))
        return (mixed >> 16) & (len(self.sieve) - 1), bits

    @inline
    def _offsets_place(self, kmer: int) -> int:
        return (self._mixed(kmer) >> 16) & (len(self.offsets) - 1)

    @inline
    def _expect(self, kmer: int) -> None:
        prefetch(self.sieve, self._sieve_place(kmer)[0])

    @inline
    def _passes(self, kmer: int) -> bool:
        word, bits = self._sieve_place(kmer)
        return bool((self.sieve[np.uint64(word)] & bits) == bits)

    @inline
    def _add(self, kmers: int) -> None:
        """Put the first `kmers` of the chunk into the filter."""
        for kmer in range(kmers if len(self.offsets) else 0):
            self._expect(kmer)
            prefetch(self.offsets, self._offsets_place(kmer))
        for kmer in range(kmers):
            word, bits = self._sieve_place(kmer)
            self.sieve[np.uint64(word)] |= bits
            if len(self.offsets):
                # The chunk is one window, so a k-mer's number is its offset.
                self.offsets[self._offsets_place(kmer)] |= 1 << kmer

    @inline
    def sift(self, windows: int) -> int:
        """List the `hits` of a chunk of so many windows, whose k-mers are hashed. Counts them."""
        stride = self.minimizers.anchoring.choices
        self._add(windows + stride - 1 if self.filling else 0)
        count, kmers = 0, range(stride - 1, windows + stride - 1, stride)
        for kmer in kmers:
            self._expect(kmer)
        for kmer in kmers:
            self.hits[np.uint64(count)] = kmer
            count += self._passes(kmer)
        return self._narrow(count, windows)

    @inline
    def _narrow(self, count: int, windows: int) -> int:
        """Give each hit the set of its windows to look up, and keep those that have any.

        Texts share far more k-mers than windows. Each window of a hit also has the k-mer half a
        stride before it or half a stride after, so two more tries of the filter spare most looks.
        """
        hits, stride = self.hits, self.minimizers.anchoring.choices
        half, last, kept = stride >> 1, windows + stride - 2, 0
        for kmer in hits[:count]:
            if len(self.offsets):
                prefetch(self.offsets, self._offsets_place(kmer))
            else:
                self._expect(kmer - half)
                self._expect(min(kmer + stride - half, last))
        for kmer in hits[:count]:
            # Those of its windows that start inside the chunk.
            offsets = ~(-1 << stride) & (-1 << max(0, kmer + 1 - windows))
            if len(self.offsets):
                offsets &= as_word(self.offsets[self._offsets_place(kmer)])
            else:
                before = (-1 << half) * self._passes(kmer - half)
                after = ~(-1 << half) * self._passes(min(kmer + stride - half, last))
                offsets &= before | after
            hits[np.uint64(kept)] = (kmer << LONGEST_STRIDE) | offsets
            kept += offsets != 0
        return kept

    @inline
    def windows_of(self, hit: int, count: int, resume: int, uneven: bool) -> tuple[int, int]:
        """One of the `count` hits and its set of windows, empty if all start before `resume`."""
        if not 0 <= hit < count:
            return 0, 0
        kmer, offsets = self.hits[hit] >> LONGEST_STRIDE, self.hits[hit] & ~(-1 << LONGEST_STRIDE)
        return kmer, offsets * (self.minimizers.offset(kmer, uneven) >= resume)
