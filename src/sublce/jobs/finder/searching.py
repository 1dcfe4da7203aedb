"""Counting and listing the occurrences of patterns in the trees.

The cells that wait to be searched, of all the patterns of a group, are on one stack. They are taken
off many at a time, so that their cache misses overlap.
"""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from sublce.core.view import View
from sublce.jobs.finder.periods import first_periodic, run_end
from sublce.jobs.finder.sampling import key_at, load_windows, minimizers_for
from sublce.jobs.finder.trees import LEAF, LEFT, RIGHT, AnchorTrees, compare_sides
from sublce.kernels.compile import inline, kernel, routine
from sublce.kernels.intrinsics import keep_out_of_line, stack_table
from sublce.kernels.struct import Struct
from sublce.matching.minimizers import Minimizers
from sublce.system.arrays import UNLIMITED, Words, untouched

GROUP = 32
# A row for each pattern of the group. The lengths of its sides are in columns RIGHT and LEFT.
ANCHOR, FIRST_ENTRY, STOP_ENTRY, COUNT, EARLIEST, _IS_DEEP = range(2, 8)
_PERIOD, _CANDIDATES, _PATTERN_COLUMNS = range(8, 11)
# Beside counting, a search can find the EARLIEST entry, or list all in `found`.
COUNTING, FINDING_EARLIEST, LISTING = range(3)
# A row for each cell. A bit of its `fences` is set once a splitter that matches the pattern on one
# side bounds the cell: two bits for each side. Between four such splitters, every entry matches.
_PATTERN, _LOW, _HIGH, _SIDE, _FENCES, _CELL_COLUMNS = range(6)
_BOTH_FENCES = 0b11
# Deeper cells are always higher on the stack, and a batch of GROUP cells pushes two each. So the
# stack has at most 2·GROUP cells of each level.
_MOST_LEVELS = 32
_MOST_CANDIDATES = 8
_CANDIDATE_COLUMNS = 2 * _MOST_CANDIDATES  # an anchor and its bucket for each


@inline
def _is_fenced(fences: int, side: int) -> bool:
    return (fences >> (2 * side)) & _BOTH_FENCES == _BOTH_FENCES


class Search(Struct):
    """One thread's buffers, for patterns that are stretches of `query`."""

    trees: AnchorTrees
    query: View
    minimizers: Minimizers
    patterns: Words
    cells: Words
    found: Words  # the number of occurrences in the last tree that was listed, and then those

    @classmethod
    def of(cls, trees: AnchorTrees, query: View, *more: Any) -> Self:
        patterns = np.empty(GROUP * _PATTERN_COLUMNS, np.int64)
        cells = np.empty(2 * GROUP * _MOST_LEVELS * _CELL_COLUMNS, np.int64)
        minimizers, found = minimizers_for(query, trees.anchoring), untouched(1 << trees.tree_bits)
        return cls(trees, query, minimizers, patterns, cells, found, *more)

    @inline
    def note_comparison(self) -> None:
        """Told of each side that is compared with the text, so that a subclass can count them."""

    @inline
    def extend(self, here: int, there: int, limit: int, side: int) -> int:
        """How far the text from `here` agrees with the query from `there`, past the depth."""
        text = self.trees.text
        if side == LEFT:
            return text.match_back_with(here, self.query, there, limit)
        return text.match_with(here, self.query, there, limit)

    @routine
    def agreement(
        self, position: int, anchor: int, limit: int, side: int, is_deep: int
    ) -> tuple[int, int]:
        """How much of one side of an entry agrees with that of the query's anchor, up to `limit`.

        The second number is negative if the entry sorts first. It is 0 if the trees' order does not
        tell them apart: they agree as far as `limit`, or as far as the trees' depth.
        """
        self.note_comparison()
        trees, text = self.trees, self.trees.text
        kmer, log_width, depth = trees.anchoring.kmer, text.log_width, trees.depth_of(is_deep)
        here, there = position + side * kmer, anchor + side * kmer
        near = min(limit, depth, here if side == LEFT else text.size - here)
        i, j = here << log_width, there << log_width
        common, order = compare_sides(text.data, i, self.query.data, j, near << log_width, side)
        common >>= log_width
        if common < kmer:
            return common, order
        room = trees.records.room_before(here) if side == LEFT else trees.records.room_after(here)
        if room <= common and room < min(limit, depth):
            return room, -1
        if common == depth and min(limit, room) > common:
            step, rest = -common if side == LEFT else common, min(limit, room) - common
            common += self.extend(here + step, there + step, rest, side)
        return common, order

    @inline
    def set_pattern(self, number: int, start: int, stop: int, anchor: int, bucket: int) -> None:
        """Pattern `number` is query[start:stop]. `anchor` is of a window that is not periodic."""
        pattern = self.patterns[number * _PATTERN_COLUMNS :]
        pattern[RIGHT], pattern[LEFT] = stop - anchor, anchor + self.trees.anchoring.kmer - start
        pattern[FIRST_ENTRY], pattern[STOP_ENTRY] = self.trees.entries_of(bucket)
        pattern[ANCHOR], pattern[COUNT], pattern[EARLIEST] = anchor, 0, UNLIMITED

    @inline
    def _push(self, top: int, number: int, low: int, high: int, side: int, fences: int) -> int:
        cell = self.cells[top * _CELL_COLUMNS :]
        cell[_PATTERN], cell[_LOW], cell[_HIGH] = number, low, high
        cell[_SIDE], cell[_FENCES] = side, fences
        self.trees.prefetch_cell(low, high)
        return top + (low < high)

    @inline
    def _take(self, pattern: Words, low: int, high: int, task: int) -> None:
        pattern[COUNT] += high - low
        if task == FINDING_EARLIEST:
            earliest = self.trees.earliest(low, high, pattern[_IS_DEEP])
            pattern[EARLIEST] = min(pattern[EARLIEST], earliest)
        elif task == LISTING:
            for entry in range(low, high):
                self.found[0] += 1
                self.found[self.found[0]] = self.trees.position(entry)

    @inline
    def _search_leaf(self, pattern: Words, low: int, high: int, fences: int, task: int) -> None:
        for entry in range(low, high):
            position, matches = self.trees.position(entry), True
            for side in (RIGHT, LEFT):
                if matches and not _is_fenced(fences, side):
                    common = self.agreement(
                        position, pattern[ANCHOR], pattern[side], side, pattern[_IS_DEEP]
                    )[0]
                    matches = common == pattern[side]
            if matches:
                self._take(pattern, entry, entry + 1, task)

    @inline
    def _search_cell(self, cell: Words, top: int, task: int) -> int:
        """Take the cell's splitter if it matches, and push those of its halves that may."""
        trees, number, low, high = self.trees, cell[_PATTERN], cell[_LOW], cell[_HIGH]
        pattern, fences = self.patterns[number * _PATTERN_COLUMNS :], cell[_FENCES]
        if high - low <= LEAF:
            self._search_leaf(pattern, low, high, fences, task)
            return top
        is_deep = pattern[_IS_DEEP]
        split = trees.splitting_side(low, high, cell[_SIDE], is_deep)
        middle, matches, order = (low + high) >> 1, True, 0
        for side in (split, split ^ 1):
            shared = trees.shared_by(low, high, side, is_deep)
            if _is_fenced(fences, side) or not (matches or shared):
                continue
            position, wanted = trees.position(middle), pattern[side]
            common, side_order = self.agreement(position, pattern[ANCHOR], wanted, side, is_deep)
            if common < min(wanted, shared):
                return top
            if wanted <= shared:
                fences |= _BOTH_FENCES << (2 * side)
            matches, order = matches and common == wanted, side_order if side == split else order
        if _is_fenced(fences, RIGHT) and _is_fenced(fences, LEFT):
            self._take(pattern, low, high, task)
            return top
        if matches:
            self._take(pattern, middle, middle + 1, task)
        # Past the depth, entries are in no order, so one that matches vouches for no other.
        fence = (order == 0 and pattern[split] <= trees.depth_of(is_deep)) << (2 * split)
        if order >= 0:
            top = self._push(top, number, low, middle, split ^ 1, fences | fence)
        if order <= 0:
            top = self._push(top, number, middle + 1, high, split ^ 1, fences | (fence << 1))
        return top

    @routine
    def search_next_trees(self, count: int, task: int) -> bool:
        """Search the next tree of each of `count` patterns. False if none had a tree left."""
        keep_out_of_line()
        trees, taken, top = self.trees, stack_table(GROUP, _CELL_COLUMNS), 0
        for number in range(count):
            pattern = self.patterns[number * _PATTERN_COLUMNS :]
            low = pattern[FIRST_ENTRY]
            pattern[FIRST_ENTRY] = min(low + (1 << trees.tree_bits), pattern[STOP_ENTRY])
            pattern[_IS_DEEP] = pattern[FIRST_ENTRY] - low >= trees.deep_entries
            top = self._push(top, number, low, pattern[FIRST_ENTRY], RIGHT, 0)
        had_trees, self.found[0] = top > 0, 0
        while top:
            batch = min(top, GROUP)
            top -= batch
            for k in range(batch):
                for column in range(_CELL_COLUMNS):
                    taken[k, column] = self.cells[np.uint64((top + k) * _CELL_COLUMNS + column)]
                pattern = self.patterns[taken[k, _PATTERN] * _PATTERN_COLUMNS :]
                fences = taken[k, _FENCES]
                # Until some splitter has matched, most comparisons end at once.
                far = UNLIMITED if fences else 1 + trees.anchoring.kmer
                left = 0 if _is_fenced(fences, LEFT) else min(pattern[LEFT], far)
                right = 0 if _is_fenced(fences, RIGHT) else min(pattern[RIGHT], far)
                trees.prefetch_sides(taken[k, _LOW], taken[k, _HIGH], left, right)
            for k in range(batch):
                top = self._search_cell(taken[k], top, task)
        return had_trees

    @inline
    def _find_candidates(self, pattern: Words, start: int, stop: int, candidates: Words) -> None:
        """List some anchors of a pattern with their buckets, or note the period that it has."""
        trees, query, minimizers = self.trees, self.query, self.minimizers
        length = trees.anchoring.length
        last = stop - length + 1
        # With the anchors near its middle, a pattern of up to twice the depth is counted in bulk.
        window = max(start, min(((start + last) >> 1) - length, stop - trees.depth))
        periodic, period = first_periodic(query, window, min(last, window + 2 * length), length)
        if periodic == window:
            # Take the window just after this run, or else the one just before it.
            window = run_end(query, window, period, stop) - length + 1
            if window == last:
                behind = query.match_back(periodic, periodic + period, periodic - start)
                window = periodic - behind - 1
            periodic = window + 1
        if window < start:
            pattern[_PERIOD] = period
            return
        loaded = load_windows(minimizers, query, window, periodic)
        pattern[_CANDIDATES] = min(loaded, _MOST_CANDIDATES)
        for k in range(pattern[_CANDIDATES]):
            anchor = window + minimizers.anchor(minimizers.edges[np.uint64(k)])
            candidates[2 * k] = anchor
            candidates[2 * k + 1] = bucket = trees.bucket(key_at(minimizers, query, anchor))
            trees.directory.prefetch(bucket)

    @routine
    def set_patterns(self, bounds: Words, count: int) -> None:
        """Give each pattern its anchor with the smallest bucket. A periodic one is counted now."""
        keep_out_of_line()
        trees, candidates = self.trees, stack_table(GROUP, _CANDIDATE_COLUMNS)
        for number in range(count):
            pattern = self.patterns[number * _PATTERN_COLUMNS :]
            start, stop = bounds[number], bounds[number + 1]
            pattern[_PERIOD] = pattern[_CANDIDATES] = 0
            if stop - start >= trees.anchoring.length:
                self._find_candidates(pattern, start, stop, candidates[number])
        for number in range(count):
            pattern = self.patterns[number * _PATTERN_COLUMNS :]
            start, stop = bounds[number], bounds[number + 1]
            pattern[FIRST_ENTRY] = pattern[STOP_ENTRY] = pattern[COUNT] = 0
            period = pattern[_PERIOD]
            if period:
                pattern[COUNT] = trees.runs.tally(self.query, start, stop - start, period)[0]
            least = UNLIMITED
            for k in range(pattern[_CANDIDATES]):
                anchor, bucket = candidates[number, 2 * k], candidates[number, 2 * k + 1]
                low, high = trees.entries_of(bucket)
                cost = high - low
                # Past the depth every occurrence is visited, and not just about √cost entries.
                longer_side = max(stop - anchor, anchor + trees.anchoring.kmer - start)
                if longer_side > trees.depth_of(cost >= trees.deep_entries):
                    cost *= min(cost, 1 << 20)
                if cost < least:
                    least = cost
                    self.set_pattern(number, start, stop, anchor, bucket)

    @kernel
    def count(self, bounds: Words, counts: Words) -> None:
        """Of the patterns between `bounds`. One that is shorter than a window gets 0."""
        for first in range(0, len(counts), GROUP):
            count = min(GROUP, len(counts) - first)
            self.set_patterns(bounds[first:], count)
            while self.search_next_trees(count, COUNTING):
                pass
            for number in range(count):
                counts[first + number] = self.patterns[number * _PATTERN_COLUMNS + COUNT]

    @kernel
    def _list_next_tree(self, bounds: Words) -> bool:
        """With the bounds of a pattern, begin its search. With none, go on."""
        if len(bounds):
            self.set_patterns(bounds, 1)
        return self.search_next_trees(1, LISTING)

    def occurrences(self) -> Iterator[Words]:
        """Where the whole query occurs, in sorted batches. It must be as long as a window."""
        bounds = np.array([0, self.query.size])
        while self._list_next_tree(bounds):
            yield np.sort(self.found[1 : 1 + self.found[0]]) - self.patterns[ANCHOR]
            bounds = bounds[:0]
        if period := int(self.patterns[_PERIOD]):
            yield from self.trees.runs.occurrences(self.query, self.query.size, period)
