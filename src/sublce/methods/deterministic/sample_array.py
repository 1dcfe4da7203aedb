"""A sparse suffix array of some samples, and the search of a stretch's suffixes in it (§2.5)."""

from typing import Self

import numpy as np

from sublce.core.view import SIGN_BIT
from sublce.kernels.compile import inline, routine
from sublce.kernels.intrinsics import keep_out_of_line, leading_zeros, stack_table
from sublce.kernels.struct import Struct
from sublce.methods.deterministic.long_matches import LongMatches
from sublce.suffixes.sparse import SortedSuffixes
from sublce.system.arrays import UNLIMITED, Words

_BATCH = 256
# Comparing this many symbols again is one vector of bytes, which is cheaper than an RMQ.
_RESCAN_SYMBOLS = 32


class SampleArray(Struct):
    """Its arrays are by place in sorted order. The places 0 and count + 1 are sentinels."""

    long: LongMatches
    suffixes: SortedSuffixes  # of all samples, by block
    step: int
    blocks: Words
    samples: Words
    keys: Words  # each sample's first 8 bytes, such that keys compare as the strings do
    tie_stops: Words  # at the first place with a key, the first with a larger one
    visitors: Words  # there too, the last suffix that had the key
    reaches: Words  # its longest match, or 0 if that was short
    fingers: Words  # and its place, negated unless the one before had the same
    positions: Words  # the best match so far
    lengths: Words

    @classmethod
    def of(cls, long: LongMatches, suffixes: SortedSuffixes, step: int, capacity: int) -> Self:
        return cls(long, suffixes, step, *np.zeros((9, capacity + 2), np.int64))

    @inline
    def _key(self, position: int) -> int:
        text = self.long.text
        return text.leading_word(position, text.size - position) ^ SIGN_BIT

    @inline
    def select(self, order: Words, first: int) -> int:
        """Take the samples of those blocks in `order` that are `first` or later, and count them."""
        count = 0
        for block in order:
            self.blocks[count + 1] = block
            count += block >= first
        self.keys[0], self.keys[count + 1] = SIGN_BIT, ~SIGN_BIT
        self.lengths[0] = self.lengths[count + 1] = UNLIMITED
        self.tie_stops[count + 1], self.reaches[count + 1], stop = count + 1, 0, count + 1
        for place in range(count, 0, -1):
            self.samples[place] = (self.blocks[place] + 1) * self.step - 1
            self.keys[place] = self._key(self.samples[place])
            stop = stop if self.keys[place] == self.keys[place + 1] else place + 1
            self.tie_stops[place], self.reaches[place], self.lengths[place] = stop, 0, 0
        return count

    @inline
    def _offer(self, place: int, position: int, length: int) -> None:
        if length > self.lengths[np.uint64(place)]:
            # A key is padded with zeros where the text ends, and those match nothing.
            length = min(length, self.long.text.size - self.samples[place])
            if length > self.lengths[place]:
                self.positions[place], self.lengths[place] = position, length

    @inline
    def _offer_by_key(self, place: int, position: int, key: int) -> None:
        bits = leading_zeros(key ^ self.keys[np.uint64(place)])
        self._offer(place, position, bits >> (3 + self.long.text.log_width))

    @routine
    def _search_ties(self, position: int, start: int) -> None:
        """Manber and Myers' search among the samples with the suffix's key, from place `start`.

        `below` and `above` are its LCEs with the samples that bound the range. The LCE of the
        middle sample with the bound that matches further either decides the step, or lets the scan
        start where that match ended. So the search costs O(ℓ + log n).
        """
        keep_out_of_line()
        text = self.long.text
        first, stop, reach = start, self.tie_stops[start], self.reaches[start]
        visitor, self.visitors[start] = self.visitors[start], position
        # A suffix that follows the last one past its longest match has the same matches.
        if reach and self.long.along(visitor, position - visitor, 0, reach + 1) > reach:
            return
        finger = self.fingers[start] if reach else 0
        below = above = 0
        while first < stop:
            middle = (first + stop) >> 1
            # After two suffixes with one place, as in a run, the samples around it are tried first.
            if first <= finger <= stop:
                middle = finger - 1 if first < finger else finger
            sample = self.samples[np.uint64(middle)]
            common, longer, tied = min(below, above), max(below, above), True
            if longer - common > _RESCAN_SYMBOLS:
                bound = self.blocks[first - 1 if below > above else stop]
                shared = self.suffixes.lce(bound, self.blocks[middle])
                common, tied = min(shared, longer), shared == longer
            if tied:
                common = self.long.lce(position, sample, self.blocks[middle], common)
            ended = sample + common == text.size
            if ended or text.symbol(sample + common) < text.symbol(position + common):
                first, below = middle + 1, common
            else:
                stop, above = middle, common
        self.fingers[start] = first if first == abs(finger) else -first
        self.reaches[start] = max(below, above) if max(below, above) > _RESCAN_SYMBOLS else 0
        self._offer(first - 1, position, below)
        self._offer(first, position, above)

    @inline
    def search(self, count: int, start: int, stop: int) -> None:
        """Offer each suffix in start..stop, which precede all samples, to its two neighbours."""
        table = stack_table(2, _BATCH)
        keys, places = table[0], table[1]
        for first in range(start, stop, _BATCH):
            batch = min(_BATCH, stop - first)
            for k in range(batch):
                keys[k], places[k] = self._key(first + k), 0
            # All the batch's binary searches take each step together, so that none waits or
            # branches. Each ends at the last place with a smaller key.
            left = count + 1
            while left > 1:
                half = left >> 1
                for k in range(batch):
                    places[k] += half & -int(self.keys[np.uint64(places[k] + half)] < keys[k])
                left -= half
            for k in range(batch):
                key, place = keys[k], places[k] + 1
                self._offer_by_key(place - 1, first + k, key)
                if key == self.keys[np.uint64(place)]:
                    self._search_ties(first + k, place)
                    place = self.tie_stops[np.uint64(place)]
                self._offer_by_key(place, first + k, key)

    @inline
    def spread(self, count: int) -> None:
        """A sample with no searched suffix next to it in the order inherits its neighbour's."""
        for start, end, direction in ((2, count + 1, 1), (count - 1, 0, -1)):
            for place in range(start, end, direction):
                source = place - direction
                if self.lengths[source] > self.lengths[place]:
                    shared = self.suffixes.lce(self.blocks[source], self.blocks[place])
                    self._offer(place, self.positions[source], min(self.lengths[source], shared))
