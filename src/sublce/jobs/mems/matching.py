"""The matches that the anchors of a streamed text find in the table of another.

A match is reported where its first window meets its copy. That window starts as far before the
anchor as the two texts agree, so the distance must be among the windows of both super-k-mers.
"""

import numpy as np

from sublce.jobs.mems.anchors import KEY, PLACE
from sublce.jobs.mems.entries import SPLIT, Entries, Side
from sublce.jobs.mems.levels import Level, cell_key
from sublce.kernels.compile import inline, kernel, routine
from sublce.kernels.intrinsics import keep_out_of_line
from sublce.kernels.struct import Struct
from sublce.matching.extender import Extender
from sublce.matching.rows import FINISHED
from sublce.system.arrays import Words

COLUMNS = 4  # the match's start on each side, its length, and whether it is on the reverse strand
_AHEAD = 8


class MemFinder(Struct):
    streamed: Side
    entries: Entries
    extender: Extender
    forward: int  # how many symbols of the indexed text come before its reverse complement

    @inline
    def _write(self, start: int, copy: int, room: int, row: Words) -> None:
        """The match whose first windows start here. The streamed record has `room` from there."""
        window = self.entries.anchoring.length
        room = min(room, self.entries.side.records.room_after(copy)) - window
        length = window + self.extender.extend(start + window, copy + window, room)
        reverse = copy >= self.forward
        row[0], row[2], row[3] = start, length, reverse
        row[1] = 2 * self.forward - copy - length if reverse else copy

    @routine
    def _expect_text(self, level: Level, key: int) -> bool:
        """Start to load the text of a key's entries. Returns whether the key was split instead."""
        entries, words, bucket = self.entries, level.words, level.bucket(key)
        at, stop = level.edges[np.uint64(bucket)], level.edges[np.uint64(bucket + 1)]
        wanted = entries.lone(key, 0)
        while at < stop:
            entry = words[np.uint64(at)]
            if entries.same_tag(wanted, entry):
                if entries.kind(entry) == SPLIT:
                    return True
                entries.side.text.prefetch_around(entries.position(entry), 1, 1)
            at += entries.span(words, at)
        return False

    @routine
    def _expect_cells(self, level: Level, here: int, near: int, far: int, words: bool) -> None:
        """Start to load the edges of these cells' buckets or, if those have come, their `words`."""
        keep_out_of_line()
        for cell in range(near >> level.shift, (far >> level.shift) + 1):
            distance = cell << level.shift
            key = cell_key(self.streamed.text, self.entries.anchoring, here, distance, level.shift)
            if words:
                level.expect_words(key)
            else:
                level.expect_edges(key)

    @routine
    def _match_cell(
        self, level: Level, key: int, here: int, near: int, far: int, out: Words, count: int
    ) -> int:
        """Count the matches that start `near` to `far` before `here`, and write those that fit."""
        entries, words, bucket = self.entries, level.words, level.bucket(key)
        ours, theirs, window = self.streamed, entries.side, entries.anchoring.length
        following, stop = level.edges[np.uint64(bucket)], level.edges[np.uint64(bucket + 1)]
        wanted, counted = entries.lone(key, 0), count
        while following < stop:
            at, entry = following, words[np.uint64(following)]
            following += entries.span(words, at)
            if not entries.same_tag(wanted, entry):
                continue
            there, least, most = entries.anchoring.unpack(entries.place(entry))
            least, most = max(least, near), min(most, far)
            if least > most:
                continue
            left = ours.text.match_back_with(here, theirs.text, there, min(most + 1, here, there))
            if left < least:
                continue
            left = min(left, ours.room_before(here), theirs.room_before(there))
            rest = window - left
            if left > most or ours.text.match_with(here, theirs.text, there, rest) < rest:
                continue
            if counted + following - at <= len(out):
                room = left + ours.records.room_after(here)
                for member in range(at, following):
                    if member + _AHEAD < following:
                        theirs.text.prefetch_word(entries.member(words, member + _AHEAD) + rest)
                    copy = there if member == at else entries.member(words, member)
                    self._write(here - left, copy - left, room, out[counted + member - at])
            counted += following - at
        return counted

    @inline
    def _match_anchor(
        self, levels: tuple[Level, ...], key: int, place: int, split: bool, out: Words, count: int
    ) -> int:
        """Take the anchor's windows in order, each on the first level where its key is whole."""
        anchoring, depth = self.entries.anchoring, 0
        here, near, far = anchoring.unpack(place)
        while far >= near:
            level = levels[depth]
            nearest = max(near, (far >> level.shift) << level.shift)
            if depth:
                key = cell_key(self.streamed.text, anchoring, here, far, level.shift)
                split = self._expect_text(level, key)
            if split:
                depth += 1
                if depth > 1:
                    self._expect_cells(levels[depth], here, nearest, far, False)
                self._expect_cells(levels[depth], here, nearest, far, True)
                continue
            count, far = self._match_cell(level, key, here, nearest, far, out, count), nearest - 1
            # The next window may lie in another cell of the coarser levels too.
            while depth > 1 and (far ^ nearest) >> levels[depth - 1].shift:
                depth -= 1
        return count

    @kernel
    def match(
        self, levels: tuple[Level, ...], anchors: Words, start: int, out: Words
    ) -> tuple[int, int]:
        """The rows of each anchor lie together, after those of the anchors before it."""
        first, last, count = levels[0], len(anchors) - 1, 0
        splits = 0  # a bit for each anchor from k on whose key is known to be split
        if start > last:
            return 0, FINISHED
        for k in range(start - _AHEAD, last + 1):
            first.expect_edges(anchors[min(k + 3 * _AHEAD, last), KEY])
            first.expect_words(anchors[min(k + 2 * _AHEAD, last), KEY])
            splits >>= 1
            if k + _AHEAD <= last and self._expect_text(first, anchors[k + _AHEAD, KEY]):
                splits |= 1 << _AHEAD
                here, near, far = self.entries.anchoring.unpack(anchors[k + _AHEAD, PLACE])
                self._expect_cells(levels[1], here, near, far, False)
            if k < start:
                continue
            key, place = anchors[k, KEY], anchors[k, PLACE]
            more = self._match_anchor(levels, key, place, (splits & 1) == 1, out, count)
            if more > len(out):
                return count, k
            count = more
        return count, FINISHED
