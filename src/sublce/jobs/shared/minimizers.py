"""Finding the anchors that an `Anchoring` defines, and the copies that need none."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from sublce.core.records import Records
from sublce.core.view import View
from sublce.core.window_hashes import GOLDEN, WindowHasher
from sublce.jobs.shared.anchoring import ANCHOR_COLUMNS, KEY, PLACE, Anchoring
from sublce.machine.arrays import UNLIMITED, Hashes, Words, untouched
from sublce.machine.compile import inline, kernel, routine
from sublce.machine.intrinsics import (
    VECTOR_ITEMS,
    as_word,
    items_at_most,
    load_word,
    product_bits,
    shift_right,
    smallest,
    trailing_zeros,
)
from sublce.machine.struct import Struct

SOURCE, TARGET, COUNT, COPY_COLUMNS = range(4)

_CHUNK = 1 << 13
_KEY_BYTES = 64
_RECENT_BITS = 12
_AHEAD = 4


@inline
def _first_at_most(hashes: Hashes, start: int, stop: int, value: int) -> int:
    while start < stop:
        found = items_at_most(hashes, start, value)
        if found:
            return min(start + trailing_zeros(found), stop)
        start += VECTOR_ITEMS
    return stop


@inline
def _anchor_of(hashes: Hashes, window: int, choices: int) -> int:
    return _first_at_most(
        hashes, window, window + choices, smallest(hashes, window, window + choices)
    )


@inline
def _next_anchor(
    hashes: Hashes, window: int, anchor: int, choices: int, stop: int
) -> tuple[int, int]:
    """The next window before `stop` that has another anchor, and that anchor."""
    value = as_word(hashes[np.uint64(anchor)])
    end = min(anchor + 1, stop - 1) + choices
    smaller = _first_at_most(hashes, window + choices, end, value - 1) if value else end
    if smaller < end:
        return smaller - choices + 1, smaller
    if anchor + 1 >= stop:
        return stop, anchor
    # In a run the same k-mer is a period away, which spares a pass over the whole window.
    same = _first_at_most(hashes, anchor + 1, end, value)
    return anchor + 1, same if same < end else _anchor_of(hashes, anchor + 1, choices)


@inline
def _mixed(word: int) -> int:
    """Both halves of a product, so that no change to the input has a fixed effect."""
    return word * GOLDEN ^ product_bits(word, GOLDEN, 64)


class _Finder(Struct):
    anchoring: Anchoring
    hasher: WindowHasher
    records: Records
    recent: Words  # by its top bits, a window's sketch and its last place; empty to find no copies
    anchors: Words
    copies: Words
    counts: Words  # of words in `anchors` and in `copies`; then the window after the last copy

    @classmethod
    def of(
        cls,
        text: View,
        records: Records,
        anchoring: Anchoring,
        chunk: int,
        count: int,
        copies: bool,
    ) -> Self:
        """A finder that hashes `chunk` windows at a time, and has room for `count` rows."""
        return cls(
            anchoring,
            WindowHasher.of(text, anchoring.multipliers, count and chunk + anchoring.length),
            records,
            np.full(copies * (2 << _RECENT_BITS), -1),
            untouched(ANCHOR_COLUMNS * count),
            untouched(COPY_COLUMNS * count * copies),
            np.zeros(3, np.int64),
        )

    def found(self) -> Words:
        return self.anchors[: self.counts[0]].reshape(-1, ANCHOR_COLUMNS)

    @inline
    def _key(self, position: int, kmer_hash: int) -> int:
        """A 64-bit hash of the k-mer. Its window hash alone is short, and small by choice."""
        text = self.hasher.text
        start, count = position << text.log_width, self.anchoring.kmer << text.log_width
        # Where no longer k-mer can tell two windows apart, this one must.
        count = count if self.anchoring.choices() == 1 else min(count, _KEY_BYTES)
        key = kmer_hash + (as_word(self.anchoring.multipliers[0]) << 32)
        if count < 8:
            word = 0
            for offset in range(start, start + count):
                word = word << 8 | text.data[offset]
            key = _mixed(_mixed(key) ^ word)
        else:
            for offset in range(0, count, 8):
                key = _mixed(key ^ load_word(text.data, start + min(offset, count - 8)))
        return key * GOLDEN

    @inline
    def _sketch(self, window: int, seed: int) -> int:
        """A hash of a window's two ends and its anchor, which few other windows share."""
        text, length = self.hasher.text, self.anchoring.length
        if length << text.log_width >= 8:
            seed = (seed ^ load_word(text.data, window << text.log_width)) * GOLDEN
            seed ^= shift_right(seed, 29) ^ load_word(
                text.data, (window + length << text.log_width) - 8
            )
        return seed * GOLDEN

    @routine
    def _note_copy(self, source: int, target: int, stop: int) -> None:
        """Skip the windows from `target` on that repeat those from `source`."""
        length = self.anchoring.length
        limit = min(self.records.room_after(source), stop - target + length - 1)
        count = self.hasher.text.match(source, target, limit) - length + 1
        if count > 0:
            copy = self.copies[self.counts[1] :]
            copy[SOURCE], copy[TARGET], copy[COUNT] = source, target, count
            self.counts[1] += COPY_COLUMNS
            self.counts[2] = target + count

    @routine
    def _walk(self, base: int, start: int, stop: int, record_stop: int) -> None:
        """The anchors of windows start..stop of one record. Hashes count from `base`."""
        hashes, counts, choices = self.hasher.hashes, self.counts, self.anchoring.choices()
        window, stop = start - base, stop - base
        anchor = _anchor_of(hashes, window, choices)
        while window < stop:
            key = self._key(base + anchor, as_word(hashes[anchor]))
            if len(self.recent):
                sketch = self._sketch(base + window, key + anchor - window)
                slot = 2 * shift_right(sketch, 64 - _RECENT_BITS)
                if self.recent[slot] == sketch and self.recent[slot + 1] >= 0:
                    self._note_copy(self.recent[slot + 1], base + window, record_stop)
                self.recent[slot], self.recent[slot + 1] = sketch, base + window
                if base + window < counts[2]:
                    window = counts[2] - base
                    anchor = _anchor_of(hashes, window, choices) if window < stop else 0
                    continue
            following, next_anchor = _next_anchor(hashes, window, anchor, choices, stop)
            place = self.anchoring.pack(base + anchor, anchor - following + 1, anchor - window)
            self.anchors[counts[0] + KEY], self.anchors[counts[0] + PLACE] = key, place
            counts[0] += ANCHOR_COLUMNS
            window, anchor = following, next_anchor

    @inline
    def _rows(self) -> int:
        return as_word(max(self.counts[0] // ANCHOR_COLUMNS, self.counts[1] // COPY_COLUMNS))

    @kernel
    def find(self, start: int, stop: int, chunk: int, most: int) -> int:
        """Go on until there are `most` anchors or copies. Returns the first window not done."""
        length, bounds = self.anchoring.length, self.records.bounds
        base = start
        while base < stop and self._rows() < most:
            end = min(base + chunk, stop)
            self.hasher.hash_windows(base, end - base + length - 1, self.anchoring.kmer)
            record = self.records.holding(base)
            while bounds[record] < end:
                first, record_stop = (
                    max(bounds[record], base),
                    min(bounds[record + 1] - length + 1, stop),
                )
                if first < min(record_stop, end):
                    self._walk(base, first, min(record_stop, end), record_stop)
                record += 1
            base = max(end, self.counts[2])
        return base

    @kernel
    def find_in_stretches(self, stretches: Words, most: int) -> int:
        """Start afresh, and stop once there are `most` anchors. Counts the stretches done."""
        anchoring, text = self.anchoring, self.hasher.text
        self.counts[0] = done = 0
        while done < len(stretches) and self._rows() < most:
            coming = anchoring.windows(stretches[min(done + _AHEAD, len(stretches) - 1)])[0]
            text.prefetch_span(coming, min(anchoring.length + 32, 256))
            start, stop = anchoring.windows(stretches[done])
            # Hashing costs a window's length however few the windows, so neighbours share it.
            end = done + 1
            while end < len(stretches):
                following = anchoring.windows(stretches[end])[1]
                if following - start > 1 << anchoring.bits:
                    break
                stop, end = following, end + 1
            self.hasher.hash_windows(start, stop - start + anchoring.length - 1, anchoring.kmer)
            for stretch in stretches[done:end]:
                first, last = anchoring.windows(stretch)
                self._walk(start, first, last, last)
            done = end
        return done


def _batches(
    text: View,
    records: Records,
    anchoring: Anchoring,
    span: tuple[int, int],
    most: int,
    copies: bool,
) -> Iterator[tuple[Words, Words]]:
    start, stop = span[0], min(span[1], text.size - anchoring.length + 1)
    count = max(0, stop - start)
    chunk = min(count, max(_CHUNK, 2 * anchoring.length))
    finder = _Finder.of(text, records, anchoring, chunk, min(count, most + chunk), copies)
    while True:
        start = finder.find(start, stop, chunk, most)
        yield finder.found(), finder.copies[: finder.counts[1]].reshape(-1, COPY_COLUMNS)
        if start >= stop:
            return
        finder.counts[:2] = 0


def find_anchors(
    text: View, records: Records, anchoring: Anchoring, span: tuple[int, int]
) -> Words:
    """The anchors of the windows that start in `span`, as rows in order."""
    return next(_batches(text, records, anchoring, span, UNLIMITED, copies=False))[0]


def anchors_and_copies(
    text: View, records: Records, anchoring: Anchoring, span: tuple[int, int], most: int = UNLIMITED
) -> Iterator[tuple[Words, Words]]:
    """`find_anchors` in batches of about `most` rows, each of which overwrites the last.

    Windows that plainly repeat earlier ones in the span get no anchors, and are reported instead:
    `COUNT` windows from `TARGET` equal those from `SOURCE`. That keeps periodic text from having
    an anchor a symbol.
    """
    return _batches(text, records, anchoring, span, most, copies=True)


def anchors_of_stretches(
    text: View, records: Records, anchoring: Anchoring, stretches: Words, most: int
) -> Iterator[Words]:
    """The anchors of these windows alone, about `most` at a time. A batch overwrites the last."""
    longest = 1 << anchoring.bits
    finder = _Finder.of(text, records, anchoring, longest, most + longest, False)
    while len(stretches):
        stretches = stretches[finder.find_in_stretches(stretches, most) :]
        yield finder.found()
