"""The super-maximal matches of a query: stretches that occur, and lie in no longer one that does.

They ascend in both their starts and their ends. So after one that ends at e, the next has the
window that ends at e + 1, or starts later still, and the windows between need no look. Of the
matches that have a window and end after e, the next is the one that reaches furthest to the left,
and then to the right. A tree gives that by branch and bound.
"""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from sublce.core.records import Records
from sublce.core.view import View
from sublce.jobs.finder.periods import first_periodic, run_end
from sublce.jobs.finder.sampling import key_at, load_windows
from sublce.jobs.finder.searching import COUNT, COUNTING, EARLIEST, FINDING_EARLIEST, Search
from sublce.jobs.finder.trees import LARGE_CELL, LEAF, LEFT, RIGHT, AnchorTrees
from sublce.kernels.compile import inline, kernel, routine
from sublce.kernels.intrinsics import as_word, keep_out_of_line, stack_table
from sublce.matching.extender import Extender, LazyIndex
from sublce.matching.minimizers import chunk_of
from sublce.matching.rows import FINISHED, produce_rows
from sublce.run.runner import Runner, spans
from sublce.system.arrays import UNLIMITED, Array, Words
from sublce.text.utf8 import is_lead

# A match's stretch of the query, how often it occurs in the text, and where first.
START, END, OCCURRENCES, SOURCE, COLUMNS = range(5)
_PIECE = 1 << 20
_AHEAD = 2
# The state of a sweep: its first window, the rows written, the end of the latest, the earliest
# start that the next can have, and the record.
_BEGAN, _ROWS, _REACHED, _NEXT_START, _RECORD_START, _RECORD_END, _STATE = range(7)
# A cell to search has, in columns RIGHT and LEFT, the most that its entries can agree on each side.
_LOW, _HIGH, _SIDE, _CELL_COLUMNS = range(2, 6)
_Sides: TypeAlias = tuple[int, int]  # the lengths of a match's left and right sides
_Least: TypeAlias = tuple[int, int, int]  # that a match must have: of each side, and of their sum


@inline
def _improves(left: int, right: int, least: _Least, best: _Sides) -> bool:
    long_enough = left >= least[0] and right >= least[1] and left + right >= least[2]
    return long_enough and (left > best[0] or (left == best[0] and right > best[1]))


class Matcher(Search):
    query_records: Records
    utf8: int  # a match then starts and ends with a whole character
    min_length: int
    tallied: int  # whether rows get their OCCURRENCES and SOURCE, and are whole matches
    forward: Extender
    backward: Extender
    state: Words
    buckets: Words  # of the super-k-mers that are loaded

    @inline
    def extend(self, here: int, there: int, limit: int, side: int) -> int:
        if side == LEFT:
            return self.backward.extend(self.trees.text.size - here, self.query.size - there, limit)
        return self.forward.extend(here, there, limit)

    @inline
    def _splits_character(self, position: int) -> bool:
        return bool(
            self.utf8 and position < self.query.size and not is_lead(self.query.data[position])
        )

    @inline
    def _whole_characters(self, common: int, anchor: int, side: int) -> int:
        """As much of a side's first `common` symbols as ends between two characters."""
        start, step = (anchor + self.trees.anchoring.kmer, -1) if side == LEFT else (anchor, 1)
        while common > 0 and self._splits_character(start + step * common):
            common -= 1
        return common

    @inline
    def _try_entry(
        self, entry: int, anchor: int, cell: Words, least: _Least, best: _Sides, is_deep: int
    ) -> tuple[_Sides, int, int]:
        """Compare an entry of a cell, and lower the cell's bounds if all its entries part with it.

        Returns the best sides now, and the entry's `agreement` on the side that splits the cell.
        """
        trees, split = self.trees, cell[_SIDE]
        left, right, on_split = cell[LEFT], cell[RIGHT], (0, 0)
        for side in (split, split ^ 1):
            shared = trees.shared_by(cell[_LOW], cell[_HIGH], side, is_deep)
            if shared or _improves(left, right, least, best):
                common, order = self.agreement(
                    trees.position(entry), anchor, cell[side], side, is_deep
                )
                whole = self._whole_characters(common, anchor, side)
                left, right = (whole, right) if side == LEFT else (left, whole)
                if common < shared:
                    cell[side] = whole
                if side == split:
                    on_split = whole, order
        if _improves(left, right, least, best):
            best = left, right
        return best, on_split[0], on_split[1]

    @inline
    def _limit_to_the_depth(self, cell: Words, anchor: int, is_deep: int) -> None:
        """Rows that are not tallied need only cover the windows that occur, and pieces do that.

        A piece must still have `min_length` characters, of up to four bytes each.
        """
        depth = self.trees.deep_depth
        if is_deep and not self.tallied and depth >= 4 * (self.min_length + 1):
            for side in (RIGHT, LEFT):
                if cell[side] > depth:
                    cell[side] = self._whole_characters(depth, anchor, side)

    @routine
    def _furthest(self, anchor: int, bucket: int, least: _Least) -> _Sides:
        """The sides of the match that reaches furthest left, and then right; or (0, 0)."""
        keep_out_of_line()
        trees, cells, best = self.trees, stack_table(64, _CELL_COLUMNS), (0, 0)
        first, stop = trees.entries_of(bucket)
        for root in range(first, stop, 1 << trees.tree_bits):
            cell, top = cells[0], 1
            cell[RIGHT] = self.state[_RECORD_END] - anchor
            cell[LEFT] = anchor + trees.anchoring.kmer - self.state[_NEXT_START]
            cell[_LOW], cell[_HIGH] = root, min(root + (1 << trees.tree_bits), stop)
            cell[_SIDE], is_deep = RIGHT, as_word(cell[_HIGH] - root >= trees.deep_entries)
            self._limit_to_the_depth(cell, anchor, is_deep)
            while top:
                top -= 1
                cell = cells[top]
                if not _improves(cell[LEFT], cell[RIGHT], least, best):
                    continue
                low, high = cell[_LOW], cell[_HIGH]
                side = cell[_SIDE] = trees.splitting_side(low, high, cell[_SIDE], is_deep)
                middle, is_leaf, common, order = (low + high) >> 1, high - low <= LEAF, 0, 0
                if not is_leaf:
                    trees.prefetch_sides(low, middle, trees.anchoring.length, 1)
                    trees.prefetch_sides(middle + 1, high, trees.anchoring.length, 1)
                for entry in range(low if is_leaf else middle, high if is_leaf else middle + 1):
                    best, common, order = self._try_entry(entry, anchor, cell, least, best, is_deep)
                if not is_leaf:
                    # On the splitter's far side from the query, no entry agrees further than the
                    # splitter does. The near half may, so it goes on top and is searched first.
                    near, far = cells[top + 1], cell
                    near[RIGHT], near[LEFT] = cell[RIGHT], cell[LEFT]
                    near[_SIDE] = far[_SIDE] = side ^ 1
                    near[_LOW], near[_HIGH] = (middle + 1, high) if order < 0 else (low, middle)
                    far[_LOW], far[_HIGH] = (low, middle) if order < 0 else (middle + 1, high)
                    far[side] = common if order else far[side]
                    top += 2
        return best

    @inline
    def _write(self, out: Words, start: int, end: int, count: int, source: int) -> None:
        row = out[self.state[_ROWS]]
        row[START], row[END], row[OCCURRENCES], row[SOURCE] = start, end, count, source
        self.state[_ROWS] += 1
        self.state[_REACHED] = end

    @routine
    def _write_next(self, anchor: int, bucket: int, first: int, last: int, out: Words) -> bool:
        """Write the next match that has one of the windows first..last, which have this anchor."""
        keep_out_of_line()
        anchoring = self.trees.anchoring
        kmer_end = anchor + anchoring.kmer
        least_end = max(first + anchoring.length, self.state[_REACHED] + 1)
        least = kmer_end - last, least_end - anchor, self.min_length + anchoring.kmer
        left, right = self._furthest(anchor, bucket, least)
        self.state[_NEXT_START] = (kmer_end - left if left else last) + 1
        if left == 0:
            return False
        start, end, pattern = kmer_end - left, anchor + right, self.patterns
        self.set_pattern(0, start, end, anchor, bucket)
        # Trees are in the text's order, so the first occurrence is in the first that has any.
        more_trees = self.tallied > 0
        while more_trees:
            more_trees = self.search_next_trees(1, COUNTING if pattern[COUNT] else FINDING_EARLIEST)
        self._write(out, start, end, pattern[COUNT], pattern[EARLIEST] - (anchor - start))
        return True

    @inline
    def _prefetch(self, number: int, loaded: int) -> None:
        """The top of the trees that the next super-k-mers will search."""
        trees = self.trees
        first, stop = trees.entries_of(self.buckets[min(number + 2 * _AHEAD, loaded - 1)])
        trees.prefetch_cell(first, stop)
        first, stop = trees.entries_of(self.buckets[min(number + _AHEAD, loaded - 1)])
        middle, length = (first + stop) >> 1, trees.anchoring.length
        trees.prefetch_sides(first, stop, length, 1)
        if stop - first > LEAF:
            trees.prefetch_sides(first, middle, length, 1)
            trees.prefetch_sides(middle + 1, stop, length, 1)

    @inline
    def _cheapest_from(self, number: int, loaded: int) -> int:
        """The super-k-mer to search next, if no match that is left starts before this one.

        A match has at least `min_length - length + 1` windows. So one that starts from here on has
        a window in, or starts after, any super-k-mer that begins among that many. Of those, the one
        with the smallest bucket is taken. That spares most of boilerplate's large trees.
        """
        trees, edges = self.trees, self.minimizers.edges
        latest = edges[number] + self.min_length - trees.anchoring.length
        cheapest, least = number, UNLIMITED
        while number < loaded and edges[number] <= latest:
            first, stop = trees.entries_of(self.buckets[number])
            # Small trees all cost about the same, so of those the furthest is best.
            if max(stop - first, LARGE_CELL) <= least:
                cheapest, least = number, max(stop - first, LARGE_CELL)
            number += 1
        return cheapest

    @routine
    def _sweep(self, window: int, stop: int, out: Words) -> int:
        """Write the matches that have one of these windows, none of them periodic.

        Returns the next window to look at. That is before `stop` only if `out` is full.
        """
        keep_out_of_line()
        trees, minimizers, edges = self.trees, self.minimizers, self.minimizers.edges
        self.state[_NEXT_START] = self.state[_RECORD_START]
        while window < stop:
            origin, loaded = window, load_windows(minimizers, self.query, window, stop)
            for number in range(loaded):
                anchor = origin + minimizers.anchor(edges[np.uint64(number)])
                self.buckets[number] = trees.bucket(key_at(minimizers, self.query, anchor))
                trees.directory.prefetch(self.buckets[number])
            for number in range(loaded):
                anchor = origin + minimizers.anchor(edges[number])
                last = origin + edges[number + 1] - 1
                while window <= last:
                    if self.state[_ROWS] == len(out):
                        return window
                    self._prefetch(number, loaded)
                    if self._write_next(anchor, self.buckets[number], window, last, out):
                        window = self.state[_REACHED] - trees.anchoring.length + 1
                    else:
                        window = origin + edges[self._cheapest_from(number + 1, loaded)]
        return window

    @routine
    def _sweep_run(self, window: int, period: int, stop: int, out: Words) -> int:
        """`_sweep` for the run of the query that has this periodic window."""
        keep_out_of_line()
        query, runs, state = self.query, self.trees.runs, self.state
        length = self.trees.anchoring.length
        start = window - query.match_back(window, window + period, window - state[_RECORD_START])
        end = run_end(query, window, period, state[_RECORD_END])
        # Matches that come into the run from the left have the window just before it.
        rows = -1
        while start > state[_RECORD_START] and rows < state[_ROWS] and state[_REACHED] < end:
            rows = state[_ROWS]
            if self._sweep(start - 1, start, out) < start:
                return window
        low, high = runs.classes(query, window, period)
        earliest = max(start, out[state[_ROWS] - 1, START] + 1) if state[_ROWS] else start
        # Matches that start before this sweep's first window were written by an earlier sweep,
        # unless a match that reaches this far made that one skip their windows.
        if state[_REACHED] - length + 1 < state[_BEGAN]:
            earliest = max(earliest, state[_BEGAN])
        for first in range(earliest, min(end - self.min_length + 1, stop)):
            if state[_REACHED] >= end or low == high:
                break
            reach = min(first + runs.longest(low, high, query, first, period), end)
            while reach > first and self._splits_character(reach):
                reach -= 1
            is_new = reach > state[_REACHED] and not self._splits_character(first)
            if is_new and reach - first >= self.min_length:
                if state[_ROWS] == len(out):
                    return first
                count, source = runs.tally(query, first, reach - first, period)
                self._write(out, first, reach, count, source)
        return max(end, state[_REACHED]) - length + 1

    @kernel
    def match(self, window: int, stop: int, out: Words) -> tuple[int, int]:
        """Write the matches that have a window in window..stop, as `produce_rows` asks."""
        state, bounds, length = self.state, self.query_records.bounds, self.trees.anchoring.length
        record = self.query_records.holding(window)
        state[_BEGAN], state[_ROWS], state[_REACHED] = window, 0, 0
        while bounds[record] < stop:
            state[_RECORD_START], state[_RECORD_END] = bounds[record], bounds[record + 1]
            window, last = max(window, bounds[record]), min(bounds[record + 1] - length + 1, stop)
            while window < last:
                periodic, period = first_periodic(self.query, window, last, length)
                if window < periodic:
                    window = self._sweep(window, periodic, out)
                else:
                    window = self._sweep_run(window, period, last, out)
                if state[_ROWS] == len(out):
                    # The next call starts at the last match and finds it again. If that is no
                    # progress, no rows are returned, which asks for a larger `out`.
                    resume = out[-1, START]
                    return (len(out), resume) if resume > state[_BEGAN] else (0, state[_BEGAN])
            record += 1
        return state[_ROWS], FINISHED


def _super_maximal(batches: Iterator[Words]) -> Iterator[Words]:
    """Drop the rows that lie inside another.

    A sweep finds again the matches that reach into it from before. And the last match inside a run
    is written before it is known whether a match with the same start goes on past the run.
    """
    held = np.zeros((0, COLUMNS), np.int64)
    for batch in filter(len, batches):
        rows = np.concatenate([held, batch])
        rows = rows[np.append(True, rows[1:, END] > np.maximum.accumulate(rows[:-1, END]))]
        rows = rows[np.append(rows[:-1, START] < rows[1:, START], True)]
        yield rows[:-1]
        held = rows[-1:]
    yield held


def super_maximal_matches(
    trees: AnchorTrees,
    query: Array,
    bounds: Words,
    min_length: int,
    runner: Runner,
    *,
    utf8: bool = False,
    tallied: bool = True,
) -> Iterator[Words]:
    """Rows in order, of the matches of `min_length` or more, which is at least the trees' windows'.

    `query` has the type of the trees' text, and `bounds` are those of its records.
    """
    view, records, text = View.of(query), Records.of(bounds), trees.text.symbols()
    lazies = [LazyIndex.over(text, query, runner, backward) for backward in (False, True)]

    def fill(span: tuple[int, int], resume: int, out: Words, *both: Extender) -> tuple[int, int]:
        state = np.zeros(_STATE, np.int64)
        buckets = np.empty(chunk_of(trees.anchoring), np.int64)
        matcher = Matcher.of(trees, view, records, utf8, min_length, tallied, *both, state, buckets)
        return matcher.match(max(span[0], resume), span[1], out)

    pieces = spans(len(query) if min_length <= min(len(query), len(text)) else 0, _PIECE)
    return _super_maximal(produce_rows("matching", fill, pieces, COLUMNS, runner, *lazies))
