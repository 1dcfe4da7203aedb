"""The tables j'_k and L_k of §2.1, and the two ways of §2.5 to fill them.

The text is cut into blocks of `step`. An interval of level l is 2^(l+1) blocks, and the samples of
its right half are the last positions of their blocks.
"""

from collections.abc import Iterator
from functools import partial
from typing import Self

import numpy as np

from sublce.core.view import View
from sublce.machine.arrays import UNLIMITED, Array, Words, position_type
from sublce.machine.checks import (
    require,
    require_array,
    require_number,
    require_range,
)
from sublce.machine.compile import inline, kernel, routine
from sublce.machine.intrinsics import as_word
from sublce.machine.runner import Runner, spans
from sublce.machine.struct import Struct
from sublce.suffixes.full import sort_all_suffixes
from sublce.suffixes.sparse import SortedSuffixes

_PIECE_SUFFIXES = 1 << 18
# Comparing this many symbols again is one vector of bytes, which is cheaper than an RMQ.
_RESCAN_SYMBOLS = 32


class BestMatches(Struct):
    """For each level and sample, the suffix in the left half that matches it longest."""

    step: int
    blocks: int  # whole ones
    cells: Words  # j'_k and L_k by turns

    @staticmethod
    def shape(size: int, step: int) -> tuple[int, int]:
        """The levels, and the samples of each."""
        blocks = size // step
        return max(blocks - 1, 0).bit_length(), blocks // 2

    @classmethod
    def blank(cls, size: int, step: int) -> Self:
        levels, samples = cls.shape(size, step)
        return cls(step, size // step, np.zeros(2 * levels * samples, np.int64))

    def check_layout(self, size: int, step: int) -> None:
        require_number(self, "step", step)
        require_number(self, "blocks", size // step)
        levels, samples = self.shape(size, step)
        require_array(self, "cells", np.int64, 2 * levels * samples)

    def by_level(self) -> Iterator[tuple[Words, Words, Words]]:
        """For each level, the position of each cell's sample, its j'_k and its L_k."""
        numbers = np.arange(self.blocks // 2)
        for level in range(max(self.blocks - 1, 0).bit_length()):
            blocks = ((numbers >> level) << (level + 1)) | (1 << level) | (numbers % (1 << level))
            cells = self.cells[2 * level * len(numbers) :][: 2 * len(numbers)]
            yield (blocks + 1) * self.step - 1, cells[::2], cells[1::2]

    def check_values(self, size: int) -> None:
        """A query ends only because each match leads into the left half of its interval."""
        require_range(self, "cells", self.cells, size)
        for level, (samples, positions, lengths) in enumerate(self.by_level()):
            half = self.step << level
            sound = (positions // half == samples // half - 1) & (samples + lengths <= size)
            sound = np.where(lengths > 0, sound, positions == 0)
            require(self, "cells", sound, "has a match outside its interval or the text")

    @inline
    def sample(self, block: int) -> int:
        return (block + 1) * self.step - 1

    @inline
    def cell(self, level: int, block: int) -> int:
        """Every block of a right half has bit `level` set, so their numbers leave that bit out."""
        number = ((block >> (level + 1)) << level) | (block & ((1 << level) - 1))
        return 2 * (level * (self.blocks // 2) + number)

    @inline
    def offer(self, level: int, block: int, position: int, length: int) -> None:
        cell = self.cell(level, block)
        if length > self.cells[cell + 1]:
            self.cells[cell], self.cells[cell + 1] = position, length


class _FullOrder(Struct):
    suffixes: SortedSuffixes
    order: Array
    marks: Array  # each suffix's block, doubled, plus one if it is the block's sample


@kernel
def _sweep(matches: BestMatches, full: _FullOrder, level: int, direction: int, seen: Words) -> None:
    """Offer each sample the closest suffix of its left half that comes before it in the sweep."""
    count = len(full.marks)
    for k in range(count):
        rank = k if direction > 0 else count - 1 - k
        mark = as_word(full.marks[np.uint64(rank)])
        half = mark >> (level + 1)
        seen[np.uint64(half)] = rank
        if mark & half & 1 and seen[half - 1] >= 0:
            length = full.suffixes.minima.between(seen[half - 1], rank)
            matches.offer(level, mark >> 1, full.order[seen[half - 1]], length)


@kernel
def _mark(full: _FullOrder, step: int, start: int, stop: int) -> None:
    for rank in range(start, stop):
        block, remainder = divmod(full.order[rank], step)
        full.marks[rank] = 2 * block + (remainder == step - 1)


def from_suffix_array(text: View, step: int, runner: Runner) -> BestMatches:
    """Linear space. Two sweeps a level stand for the paper's range successor queries."""
    matches = BestMatches.blank(text.size, step)
    order, suffixes = sort_all_suffixes(text, runner)
    full = _FullOrder(suffixes, order, np.empty(text.size, position_type(2 * matches.blocks + 2)))
    runner.over("matching", lambda *span: _mark(full, step, *span), text.size, 16 * _PIECE_SUFFIXES)

    def fill(level: int) -> None:
        for direction in (1, -1):
            _sweep(matches, full, level, direction, np.full((matches.blocks >> level) + 1, -1))

    runner.each("matching", fill, range(BestMatches.shape(text.size, step)[0]))
    return matches


class _Level(Struct):
    """The sparse suffix arrays of one level's right halves, and the best offer to each sample."""

    text: View
    matches: BestMatches
    suffixes: SortedSuffixes  # of all samples, by block
    level: int
    order: Words  # the blocks of each half, sorted by their samples, in place of that half

    @inline
    def right_half(self, block: int) -> tuple[int, int]:
        first = ((block >> self.level) | 1) << self.level
        return first, min(first + (1 << self.level), self.matches.blocks)


@routine
def _locate(level: _Level, position: int, first: int, stop: int) -> tuple[int, int, int]:
    """Manber and Myers' search: the suffix's place, and its LCEs with the samples on each side.

    `below` and `above` are its LCEs with the samples that bound the range. The LCE of the middle
    sample with the bound that matches further either decides the step, or lets the scan start where
    that match ended. So the search costs O(ℓ + log n).
    """
    text = level.text
    below = above = 0
    while first < stop:
        middle = (first + stop) >> 1
        sample = level.matches.sample(level.order[middle])
        common, longer = min(below, above), max(below, above)
        if longer - common > _RESCAN_SYMBOLS:
            bound = level.order[first - 1 if below > above else stop]
            shared = level.suffixes.lce(bound, level.order[middle])
            common, tied = min(shared, longer), shared == longer
        else:
            tied = True
        if tied:
            common += text.match(position + common, sample + common, UNLIMITED)
        ended = sample + common == text.size
        if ended or text.symbol(sample + common) < text.symbol(position + common):
            first, below = middle + 1, common
        else:
            stop, above = middle, common
    return first, below, above


@kernel
def _search_left_halves(level: _Level, start: int, stop: int, best: Words) -> None:
    """Offer each suffix of a left half in start..stop to its two neighbours among the samples.

    `best` has a position and a length for each place in `order`, counted from `base`.
    """
    step = level.matches.step
    base = level.right_half(start // step)[0]
    for block in range(start // step, (stop + step - 1) // step):
        first, last = level.right_half(block)
        if first <= block or first >= last:
            continue
        for position in range(max(start, block * step), min(stop, (block + 1) * step)):
            place, below, above = _locate(level, position, first, last)
            for neighbour, length in ((place - 1, below), (place, above)):
                if length and length > best[2 * (neighbour - base) + 1]:
                    best[2 * (neighbour - base)], best[2 * (neighbour - base) + 1] = (
                        position,
                        length,
                    )


@kernel
def _collect(level: _Level, base: int, best: Words) -> None:
    for k in range(len(best) // 2):
        if best[2 * k + 1]:
            level.matches.offer(level.level, level.order[base + k], best[2 * k], best[2 * k + 1])


@kernel
def _spread(level: _Level) -> None:
    """A sample with no left suffix next to it in the order inherits its neighbour's."""
    matches, order = level.matches, level.order
    for first in range(1 << level.level, matches.blocks, 2 << level.level):
        stop = level.right_half(first)[1]
        for start, end, direction in ((first + 1, stop, 1), (stop - 2, first - 1, -1)):
            for place in range(start, end, direction):
                source, target = order[place - direction], order[place]
                cell = matches.cell(level.level, source)
                length = min(matches.cells[cell + 1], level.suffixes.lce(source, target))
                matches.offer(level.level, target, matches.cells[cell], length)


def from_sparse_suffix_array(text: View, step: int, runner: Runner) -> BestMatches:
    """Space proportional to the tables. O(n²) time at worst for each of the levels."""
    matches = BestMatches.blank(text.size, step)
    starts = np.minimum(np.arange(1, matches.blocks + 2) * step - 1, text.size)
    suffixes = SortedSuffixes.of(text, starts, np.minimum(starts + step, text.size), runner)
    by_rank = np.argsort(suffixes.ranks[: matches.blocks])
    pieces = spans(text.size, _PIECE_SUFFIXES)
    levels = BestMatches.shape(text.size, step)[0]

    def search(level: _Level, span: tuple[int, int]) -> tuple[int, Words]:
        first, last = ((((edge // step) >> level.level) | 1) << level.level for edge in span)
        best = np.zeros(2 * (last - first + (1 << level.level)), np.int64)
        _search_left_halves(level, *span, best)
        return first, best

    with runner.bar("matching", levels * len(pieces)) as advance:
        for number in range(levels):
            order = by_rank[np.argsort(by_rank >> number, kind="stable")]
            level = _Level(text, matches, suffixes, number, order)
            for found in runner.quiet().stream("", partial(search, level), pieces):
                _collect(level, *found)
                advance(1)
            _spread(level)
    return matches
