"""The words of a table of anchors, and the bundles that crowded keys form.

An entry is a few bits of a key (its tag), a kind, and a super-k-mer's place. Its context is the
text of its windows, with the symbol before them if the record has one. Entries with equal contexts
start a match with the same anchors of another text, so one comparison serves a bundle of them.
"""

from typing import Self

import numpy as np

from sublce.core.records import Records
from sublce.core.view import View
from sublce.kernels.compile import inline, kernel, routine
from sublce.kernels.intrinsics import shift_right
from sublce.kernels.struct import Struct
from sublce.matching.anchoring import Anchoring
from sublce.matching.hashing import folded_product
from sublce.system.arrays import Words
from sublce.text.stored import Stored
from sublce.text.text import Text

# The words after a BUNDLE are its other members' positions. Those after a SPLIT are only skipped,
# since its key's entries have moved to a finer level. In both, the second word also has the number
# of all their words, above its position.
LONE, BUNDLE, SPLIT = range(3)
KIND_BITS = 2
_AHEAD = 8


class Side(Struct):
    text: View
    records: Records

    @classmethod
    def of(cls, text: Text) -> Self:
        return cls(View.of(text.symbols), Records.of(text.bounds))

    def stored(self) -> Stored:
        return Stored.of(self.text.symbols(), self.records.bounds)

    @inline
    def room_before(self, anchor: int) -> int:
        """How many symbols of the anchor's own record lie before it."""
        return self.records.room_before(anchor + 1) - 1


class Entries(Struct):
    """How to read and write the entries of one text."""

    side: Side
    anchoring: Anchoring
    position_bits: int
    place_bits: int
    crowd: int  # the most entries or bundles that a look-up compares with, short of the last level

    @classmethod
    def of(cls, side: Side, anchoring: Anchoring, crowd: int) -> Self:
        bits = side.text.size.bit_length()
        return cls(side, anchoring, bits, bits + 2 * anchoring.bits, crowd)

    @inline
    def lone(self, key: int, place: int) -> int:
        return (key << (self.place_bits + KIND_BITS)) | place

    @inline
    def same_tag(self, entry: int, other: int) -> bool:
        return ((entry ^ other) >> (self.place_bits + KIND_BITS)) == 0

    @inline
    def kind(self, entry: int) -> int:
        return (entry >> self.place_bits) & ((1 << KIND_BITS) - 1)

    @inline
    def place(self, entry: int) -> int:
        return entry & ((1 << self.place_bits) - 1)

    @inline
    def position(self, entry: int) -> int:
        return self.place(entry) >> (2 * self.anchoring.bits)

    @inline
    def member(self, words: Words, at: int) -> int:
        """The position of a bundle's member, other than its first."""
        position: int = words[np.uint64(at)] & ((1 << self.position_bits) - 1)
        return position

    @inline
    def span(self, words: Words, at: int) -> int:
        """How many words an entry stands for, itself included."""
        if self.kind(words[np.uint64(at)]) == LONE:
            return 1
        return shift_right(words[np.uint64(at + 1)], self.position_bits)

    @inline
    def _mark(self, words: Words, start: int, stop: int, kind: int) -> None:
        """Turn lone entries into one of this `kind`, or several if their count overflows a word."""
        while stop - start > 1:
            count = min(stop - start, shift_right(-1, max(self.position_bits, 1)))
            words[start] |= kind << self.place_bits
            for at in range(start + 1, start + count):
                words[at] = self.position(words[at])
            words[start + 1] |= count << self.position_bits
            start += count

    @inline
    def _same_context(self, entry: int, other: int) -> bool:
        side, anchoring = self.side, self.anchoring
        if (entry ^ other) & ((1 << (2 * anchoring.bits)) - 1):
            return False
        (i, near, far), j = anchoring.unpack(self.place(entry)), self.position(other)
        before = min(far + 1, side.room_before(i))
        length = before + anchoring.length - near
        return (
            j >= before
            and side.text.match(i - before, j - before, length) == length
            and min(far + 1, side.room_before(j)) == before
        )

    @routine
    def _gather_like(self, words: Words, start: int, stop: int) -> int:
        """Move the entries with one context to the front. Returns where they end.

        The context is that of an entry drawn at random, so that a common one is soon taken.
        """
        drawn = shift_right(folded_product(words[start], self.anchoring.secrets[0]), 1)
        model, end = words[start + drawn % (stop - start)], start
        for at in range(start, stop):
            entry = words[np.uint64(at)]
            if self._same_context(model, entry):
                words[np.uint64(at)], words[np.uint64(end)] = words[np.uint64(end)], entry
                end += 1
        return end

    @routine
    def _bundle(self, words: Words, start: int, stop: int, last: bool, ends: Words) -> bool:
        """Bundle the entries of one key, unless they have too many contexts and can be split."""
        for at in range(start, min(stop, start + _AHEAD * self.crowd)):
            self.side.text.prefetch_around(self.position(words[at]), 1, 1)
        count, ends[0] = 0, start
        while count < self.crowd and ends[count] < stop:
            ends[count + 1] = self._gather_like(words, ends[count], stop)
            count += 1
        if ends[count] < stop and not last:
            return False
        for bundle in range(count):
            self._mark(words, ends[bundle], ends[bundle + 1], BUNDLE)
        return True

    @kernel
    def thin(self, words: Words, edges: Words, last: bool, ends: Words, moved: Words) -> int:
        """Bundle or split each crowded key of the buckets. Returns how many places have `moved`.

        `ends` is room for `crowd` + 1 words.
        """
        count = 0
        for bucket in range(len(edges) - 1):
            start, stop = edges[bucket], edges[bucket + 1]
            while stop - start > self.crowd:
                model, end = words[start], start
                for at in range(start, stop):
                    if self.same_tag(model, words[at]):
                        words[at], words[end] = words[end], words[at]
                        end += 1
                if end - start > self.crowd and not self._bundle(words, start, end, last, ends):
                    for at in range(start, end):
                        moved[count + at - start] = self.place(words[at])
                    count += end - start
                    self._mark(words, start, end, SPLIT)
                start = end
        return count
