"""Putting the entries of each tree in the order that `trees.py` defines, by selecting medians."""

import itertools

import numpy as np

from sublce.core.records import Records
from sublce.core.view import View
from sublce.core.window_hashes import scrambled
from sublce.jobs.finder.trees import LEAF, LEFT, RIGHT, compare_sides
from sublce.machine.arrays import UNLIMITED, Array, Words
from sublce.machine.compile import inline, kernel, routine
from sublce.machine.intrinsics import (
    VECTOR_BYTES,
    as_word,
    keep_out_of_line,
    leading_zeros,
    prefetch,
    product_bits,
    shift_right,
    stack_table,
)
from sublce.machine.runner import Runner
from sublce.machine.struct import Struct

# While it is ordered, an entry is one word: its position, above the lengths of its two sides.
_SIDE_BITS = 12
MOST_DEPTH = (1 << _SIDE_BITS) - 1
POSITION_BITS = 64 - 2 * _SIDE_BITS
_PIECE = 1 << 17
_AHEAD = 24
# From this many entries on, a pivot is worth choosing from a sample.
_SAMPLED = 96
_LOW, _HIGH, _SIDE, _SHARED, _SHARED_ACROSS = range(5)


class _Orderer(Struct):
    text: View
    records: Records
    kmer: int
    depth: int
    words: Words
    spare: Words

    @inline
    def _word(self, position: int) -> int:
        bounds, record = self.records.bounds, self.records.holding(position)
        left: int = min(position + self.kmer - bounds[record], self.depth)
        right: int = min(bounds[record + 1] - position, self.depth)
        return (((position << _SIDE_BITS) | left) << _SIDE_BITS) | right

    @inline
    def _side(self, word: int, side: int, shared: int) -> tuple[int, int]:
        """Where an entry's side goes on after `shared` bytes, and how many bytes it has left."""
        log_width = self.text.log_width
        start = (shift_right(word, 2 * _SIDE_BITS) + side * self.kmer) << log_width
        length = ((word >> (side * _SIDE_BITS)) & MOST_DEPTH) << log_width
        return start - shared if side == LEFT else start + shared, length - shared

    @inline
    def _partition_by(
        self, low: int, high: int, pivot: int, side: int, shared: int
    ) -> tuple[int, int, int]:
        data, words, spare = self.text.data, self.words, self.spare
        there, their_length = self._side(pivot, side, shared)
        less, equal, greater, least = low, low, high - 1, UNLIMITED
        for k in range(low, high):
            coming = self._side(words[np.uint64(k + _AHEAD)], side, shared)[0]
            prefetch(data, coming - side)
            prefetch(data, coming - VECTOR_BYTES if side == LEFT else coming + VECTOR_BYTES - 1)
            word = words[np.uint64(k)]
            here, length = self._side(word, side, shared)
            common, order = compare_sides(data, here, data, there, min(length, their_length), side)
            order, least = order or length - their_length, min(least, common)
            # The outcome cannot be predicted, so the word goes to all three places.
            words[np.uint64(less)] = spare[np.uint64(equal)] = spare[np.uint64(greater)] = word
            less, equal, greater = less + (order < 0), equal + (order == 0), greater - (order > 0)
        for k in range(equal - low):
            words[np.uint64(less + k)] = spare[np.uint64(low + k)]
        for k in range(greater + 1, high):
            words[np.uint64(k)] = spare[np.uint64(k)]
        return less, greater + 1, shared + least

    @routine
    def _partition(
        self, low: int, high: int, pivot: int, side: int, shared: int
    ) -> tuple[int, int, int]:
        """Put the sides that are less than the pivot's first, and those that are greater last.

        All have their first `shared` bytes in common. Returns the range of the equal ones, and how
        many bytes all turned out to have in common.
        """
        keep_out_of_line()
        if side == LEFT:
            return self._partition_by(low, high, pivot, LEFT, shared)
        return self._partition_by(low, high, pivot, RIGHT, shared)

    @inline
    def _any_of(self, low: int, high: int) -> int:
        return low + product_bits(scrambled(self.words[np.uint64(low)] ^ high), high - low, 64)

    @routine
    def _quickselect(self, low: int, high: int, rank: int, side: int, shared: int) -> None:
        while high - low > 1 and low <= rank < high:
            pivot = self.words[np.uint64(self._any_of(low, high))]
            first, stop, shared = self._partition(low, high, pivot, side, shared)
            low, high = (low, first) if rank < first else (stop, high)

    @inline
    def _pivot(self, low: int, high: int, rank: int, side: int, shared: int) -> int:
        """An entry that is likely to sort close to `rank`, on the side that leaves less to do."""
        words, count = self.words, high - low
        if count < _SAMPLED:
            return as_word(words[np.uint64(self._any_of(low, high))])
        drawn = 1 << ((64 - leading_zeros(count)) >> 1)
        for k in range(low, low + drawn):
            other = self._any_of(k, high)
            words[k], words[other] = words[other], words[k]
        chosen = low + 1 + (rank - low) * (drawn - 2) // count
        self._quickselect(low, low + drawn, chosen, side, shared)
        return as_word(words[chosen])

    @inline
    def _split(self, low: int, high: int, side: int, shared: int) -> int:
        """Put a cell's median in its middle. Returns how many bytes all its sides share."""
        middle, shared_by_all = (low + high) >> 1, -1
        while high - low > 1 and low <= middle < high:
            pivot = self._pivot(low, high, middle, side, shared)
            first, stop, shared = self._partition(low, high, pivot, side, shared)
            shared_by_all = shared if shared_by_all < 0 else shared_by_all
            low, high = (low, first) if middle < first else (stop, high)
        return shared_by_all

    @routine
    def _order_tree(self, count: int) -> None:
        cells, waiting = stack_table(64, 5), 0
        low, high, side, shared, shared_across = 0, count, RIGHT, 0, 0
        while True:
            while high - low > LEAF:
                shared, shared_across = shared_across, self._split(low, high, side, shared)
                middle, side, cell = (low + high) >> 1, side ^ 1, cells[waiting]
                cell[_LOW], cell[_HIGH], cell[_SIDE] = middle + 1, high, side
                cell[_SHARED], cell[_SHARED_ACROSS] = shared, shared_across
                high, waiting = middle, waiting + 1
            if waiting == 0:
                return
            waiting -= 1
            cell = cells[waiting]
            low, high, side = cell[_LOW], cell[_HIGH], cell[_SIDE]
            shared, shared_across = cell[_SHARED], cell[_SHARED_ACROSS]

    @kernel
    def order(self, positions: Array, edges: Words) -> None:
        """Order the trees that lie between `edges`."""
        words, last = self.words, edges[-1] - 1
        for tree in range(len(edges) - 1):
            first, count = edges[tree], edges[tree + 1] - edges[tree]
            for k in range(count):
                coming = as_word(positions[np.uint64(min(first + k + _AHEAD, last))])
                self.text.prefetch_around(coming, 1, 1)
                words[np.uint64(k)] = self._word(as_word(positions[np.uint64(first + k)]))
            self._order_tree(count)
            for k in range(count):
                positions[np.uint64(first + k)] = shift_right(words[np.uint64(k)], 2 * _SIDE_BITS)


def order_trees(
    text: View,
    records: Records,
    kmer: int,
    depth: int,
    positions: Array,
    edges: Words,
    runner: Runner,
) -> None:
    """Order each tree of `positions` in place. `edges` has where each starts, and then the end."""

    def order(piece: Words) -> None:
        buffers = np.zeros((2, np.diff(piece).max() + _AHEAD), np.int64)
        _Orderer(text, records, kmer, depth, *buffers).order(positions, piece)

    cuts = np.unique([*edges.searchsorted(range(0, len(positions), _PIECE)), len(edges) - 1])
    pieces = [edges[first : last + 1] for first, last in itertools.pairwise(cuts)]
    runner.each("ordering", order, pieces)
