"""The table of one text's anchors, and the matches that another text's anchors find in it.

An anchor is a minimizer, together with the windows that chose it.
"""

from functools import partial
from typing import Self

import numpy as np

from sublce.core.records import Records
from sublce.core.structure import scanner
from sublce.core.view import View
from sublce.jobs.mems.anchors import KEY, PLACE, find_anchors, positions_of
from sublce.jobs.shared.anchoring import Anchoring
from sublce.jobs.shared.extender import Extender
from sublce.jobs.shared.rows import FINISHED
from sublce.machine.arrays import Words
from sublce.machine.compile import inline, kernel, routine
from sublce.machine.intrinsics import prefetch, shift_right
from sublce.machine.runner import Runner
from sublce.machine.struct import Struct
from sublce.suffixes.radix_sort import sort_by_top_bits
from sublce.suffixes.string_sort import Substrings, sort_within_groups
from sublce.text.stored import Stored

COLUMNS = 3  # the match's start on each side, and its length
FEW = 16
_AHEAD = 8
_KEY_BITS = 33  # three passes of the sort


class Side(Struct):
    text: View
    records: Records

    def stored(self) -> Stored:
        return Stored.of(self.text.symbols(), self.records.bounds)

    @inline
    def room_before(self, anchor: int) -> int:
        return self.records.room_before(anchor + 1) - 1


class AnchorTable(Struct):
    """Each entry is the top bits of an anchor's key above its position; entries are sorted by key.

    A large group is sorted by the text to the left of its anchors, so that those that would only
    continue a match lie together and can be passed over.
    """

    side: Side
    anchoring: Anchoring
    entries: Words
    position_bits: int
    directory: Words  # the first entry for each value of a key's top bits
    directory_bits: int

    @classmethod
    def of(cls, side: Side, anchoring: Anchoring, unmatched: int | None, runner: Runner) -> Self:
        text, bits = side.text, max(side.text.size.bit_length(), 64 - _KEY_BITS)

        def entries_in(start: int, stop: int) -> Words:
            anchors = find_anchors(side.stored(), anchoring, start, stop)
            positions = positions_of(anchors, anchoring)
            entries: Words = ((anchors[:, KEY] >> bits) << bits) | positions
            return entries if unmatched is None else entries[text.data[positions] != unmatched]

        entries = np.concatenate(runner.over("indexing", entries_in, text.size, anchoring.piece()))
        entries = runner.whole("indexing", partial(sort_by_top_bits, entries, bits), len(entries))
        directory_bits = max(1, min(len(entries).bit_length() - 2, 64 - bits))
        directory = np.zeros((1 << directory_bits) + 1, np.int64)
        count = runner.whole(
            "indexing", lambda: _tidy(entries, directory, directory_bits), len(entries)
        )
        built = cls(side, anchoring, entries[:count], bits, directory, directory_bits)
        built._sort_large_groups(runner)
        return built

    def _sort_large_groups(self, runner: Runner) -> None:
        entries, text, bounds = self.entries, self.side.text, self.side.records.bounds
        spanning = np.flatnonzero(((entries[FEW:] ^ entries[:-FEW]) >> self.position_bits) == 0)
        if len(spanning) == 0:
            return
        large = np.zeros(len(entries), bool)
        for offset in range(FEW + 1):
            large[spanning + offset] = True
        chosen = entries[large]
        keys, positions = chosen >> self.position_bits, chosen & ((1 << self.position_bits) - 1)
        edges = np.concatenate([[0], np.flatnonzero(np.diff(keys)) + 1, [len(keys)]])
        record_starts = bounds[bounds.searchsorted(positions, "right") - 1]
        context_starts = np.maximum(record_starts, positions - self.anchoring.choices)
        contexts = Substrings(
            scanner(text.mirrored()), text.size - positions, text.size - context_starts
        )
        order = np.arange(len(chosen))
        sort_within_groups(contexts, order, edges, runner)
        entries[large] = chosen[order]

    @inline
    def position(self, entry: int) -> int:
        position: int = self.entries[entry] & ((1 << self.position_bits) - 1)
        return position

    @inline
    def bucket(self, key: int) -> int:
        return shift_right(key, 64 - self.directory_bits)

    @inline
    def _first_from(self, bucket: int, top: int) -> int:
        low: int = self.directory[bucket]
        high = self.directory[bucket + 1]
        while low < high:
            middle = (low + high) >> 1
            if shift_right(self.entries[middle], self.position_bits) < top:
                low = middle + 1
            else:
                high = middle
        return low

    @routine
    def group(self, key: int) -> tuple[int, int]:
        bucket, top = self.bucket(key), shift_right(key, self.position_bits)
        return self._first_from(bucket, top), self._first_from(bucket, top + 1)


@kernel
def _tidy(entries: Words, directory: Words, bits: int) -> int:
    """Drop the anchors that two chunks both found, and fill the directory."""
    count = 0
    for entry in entries:
        if count == 0 or entry != entries[count - 1]:
            entries[count] = entry
            count += 1
            directory[shift_right(entry, 64 - bits) + 1] += 1
    for bucket in range(1, len(directory)):
        directory[bucket] += directory[bucket - 1]
    return count


class Matcher(Struct):
    streamed: Side
    table: AnchorTable
    extender: Extender

    @inline
    def _left(self, here: int, there: int, limit: int) -> int:
        ours, theirs = self.streamed.text, self.table.side.text
        return ours.match_back_with(
            here, theirs, there, min(limit, self.table.side.room_before(there))
        )

    @routine
    def _edge(self, here: int, length: int, low: int, high: int, upper: bool) -> int:
        """In a sorted group, one edge of the entries whose `length` symbols to the left match."""
        ours, theirs = self.streamed.text, self.table.side.text
        while low < high:
            middle = (low + high) >> 1
            there = self.table.position(middle)
            left = self._left(here, there, length)
            if left == length:
                smaller = upper
            elif left == self.table.side.room_before(there):
                smaller = True
            else:
                smaller = theirs.symbol(there - left - 1) < ours.symbol(here - left - 1)
            low, high = (middle + 1, high) if smaller else (low, middle)
        return low

    @routine
    def _match_anchor(self, key: int, place: int, out: Words, count: int) -> int:
        """Write the matches whose first window is one of this anchor's, as far as they fit."""
        table = self.table
        entry, stop = table.group(key)
        if entry == stop:
            return count
        here, near, far = table.anchoring.unpack(place)
        reach = min(far + 1, self.streamed.room_before(here))
        skip_from = skip_to = 0
        if stop - entry > FEW:
            entry, stop = (
                self._edge(here, near, entry, stop, False),
                self._edge(here, near, entry, stop, True),
            )
            if reach > far:
                skip_from = self._edge(here, reach, entry, stop, False)
                skip_to = self._edge(here, reach, skip_from, stop, True)
        for k in range(entry, stop - (skip_to - skip_from)):
            there = table.position(k if k < skip_from else k + skip_to - skip_from)
            left = self._left(here, there, reach)
            if near <= left <= far:
                room = min(
                    self.streamed.records.room_after(here), table.side.records.room_after(there)
                )
                length = left + self.extender.extend(here, there, room)
                if length >= table.anchoring.length:
                    if count < len(out):
                        out[count, 0], out[count, 1], out[count, 2] = (
                            here - left,
                            there - left,
                            length,
                        )
                    count += 1
        return count

    @kernel
    def match(self, anchors: Words, start: int, out: Words) -> tuple[int, int]:
        table, last = self.table, len(anchors) - 1
        count = 0
        for k in range(start, last + 1):
            prefetch(table.directory, table.bucket(anchors[min(k + 3 * _AHEAD, last), KEY]))
            prefetch(
                table.entries,
                table.directory[table.bucket(anchors[min(k + 2 * _AHEAD, last), KEY])],
            )
            first, stop = table.group(anchors[min(k + _AHEAD, last), KEY])
            for entry in range(first, min(stop, first + _AHEAD)):
                table.side.text.prefetch_span(table.position(entry) - 32, 33)
            more = self._match_anchor(anchors[k, KEY], anchors[k, PLACE], out, count)
            if more > len(out):
                return count, k
            count = more
        return count, FINISHED
