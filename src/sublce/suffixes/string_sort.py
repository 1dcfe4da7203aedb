"""Sorting substrings of a text, with their LCP array.

Strings are grouped by their first word, then each group is merge sorted. The merge carries LCPs
(Ng and Kakehi, "Merging String Sequences by Longest Common Prefixes"), so it compares two strings
only past what they are known to share, and b strings take O(b log b) steps.

Most steps read no text, because an LCP travels as an offset-value code. A string is cut into
columns of four bytes. Its code names the first column in which it differs from the string before
it, and holds its value there. Two codes from the same predecessor compare as their strings do, and
the larger is still right with the smaller string as its predecessor. Only equal codes need the
text.
"""

import itertools

import numpy as np

from sublce.core.structure import Structure
from sublce.kernels.compile import inline, kernel, routine
from sublce.kernels.intrinsics import (
    as_word,
    keep_out_of_line,
    leading_zeros,
    prefetch,
    shift_right,
)
from sublce.kernels.struct import Struct
from sublce.run.runner import Runner
from sublce.suffixes.radix_sort import group_numbered, number_bits
from sublce.system.arrays import UNLIMITED, Words

_PIECE = 1 << 15
_PREFETCH_STRINGS = 16
_COLUMN_BYTES = 4
_FIRST_LOOK = 24  # symbols; most strings differ from all others by then


class Substrings(Struct):
    """String k is text[starts[k]:ends[k]]. They are compared through `structure`."""

    structure: Structure
    starts: Words
    ends: Words

    @routine
    def compare(self, a: int, b: int, depth: int) -> tuple[int, bool]:
        """The LCP of strings a and b, and whether a <= b.

        With zeros past their ends, they must agree for `depth` symbols.
        """
        keep_out_of_line()
        text, i, j = self.structure.text, self.starts[np.uint64(a)], self.starts[np.uint64(b)]
        length = self.ends[np.uint64(a)] - i
        limit = min(length, self.ends[np.uint64(b)] - j)
        common = limit if i == j else min(depth, limit)
        # A word spans fewer cache lines than the vectors of `extend`, and is mostly enough.
        by_word = text.match_word(i + common, text, j + common) if limit - common >= 8 else 8
        if by_word < (8 >> text.log_width):
            common += by_word
        elif common < limit:
            common += self.structure.extend(i + common, j + common, limit - common)
        if common == limit:
            return common, length == limit
        return common, text.symbol(i + common) < text.symbol(j + common)

    @inline
    def _value_bits(self) -> int:
        """A code is a negated depth above a value, which is cut short if the depth needs room."""
        return min(8 * _COLUMN_BYTES, leading_zeros(self.structure.text.size) - 1)

    @routine
    def code(self, string: int, common: int) -> int:
        """The code of a string that shares `common` symbols with its predecessor."""
        text, bits = self.structure.text, self._value_bits()
        depth = common & -max(1, _COLUMN_BYTES >> text.log_width)
        start = self.starts[np.uint64(string)] + depth
        word = text.leading_word(start, self.ends[np.uint64(string)] - start)
        return (-depth << bits) | shift_right(word, 64 - bits)

    @inline
    def depth(self, code: int) -> int:
        """Where a code's column starts."""
        return -(code >> self._value_bits())


class _Run(Struct):
    order: Words
    codes: Words


@kernel
def add_leading_words(strings: Substrings, keys: Words, low_bits: int) -> None:
    """Each key is a string's number. Keep its `low_bits`, and put the string's first word above."""
    text, numbers = strings.structure.text, (1 << low_bits) - 1
    for k in range(len(keys)):
        text.prefetch_word(strings.starts[keys[min(k + 2 * _PREFETCH_STRINGS, len(keys) - 1)]])
        start = strings.starts[keys[k]]
        word = text.leading_word(start, strings.ends[keys[k]] - start)
        keys[k] = (word & ~numbers) | (keys[k] & numbers)


@routine
def _merge(strings: Substrings, run: _Run, spare: _Run, start: int, middle: int, stop: int) -> None:
    keep_out_of_line()
    order, codes, count = run.order, run.codes, middle - start
    for k in range(count):
        source, target = np.uint64(start + k), np.uint64(k)
        spare.order[target], spare.codes[target] = order[source], codes[source]
    left, right = 0, middle
    while left < count:
        x, y, out = np.uint64(left), np.uint64(min(right, stop - 1)), left + right - count
        a, b, code = spare.order[x], order[y], spare.codes[x]
        other = codes[y] if right < stop else UNLIMITED
        take_left = code < other
        if code == other:
            depth = strings.depth(code)
            common, take_left = strings.compare(a, b, depth)
            larger = strings.code(b if take_left else a, max(common, depth))
            (codes[right:] if take_left else spare.codes[left:])[0] = larger
        # Which side goes first cannot be predicted, so it is chosen with no branch.
        order[np.uint64(out)] = b ^ ((a ^ b) & -as_word(take_left))
        codes[np.uint64(out)] = min(code, other)
        left, right = left + take_left, right + 1 - take_left


@kernel
def _sort_groups(
    strings: Substrings, run: _Run, spare: _Run, edges: Words, shared: int, with_lcp: bool
) -> None:
    """Sort each group. `with_lcp`, leave in `codes` the LCPs of all strings but the very first."""
    text, order, codes = strings.structure.text, run.order, run.codes
    last = edges[-1] - 1
    for group in range(len(edges) - 1):
        start, stop = edges[group], edges[group + 1]
        for k in range(start, stop):
            far = order[np.uint64(min(k + 2 * _PREFETCH_STRINGS, last))]
            prefetch(strings.starts, far)
            prefetch(strings.ends, far)
            near = order[np.uint64(min(k + _PREFETCH_STRINGS, last))]
            text.prefetch_span(strings.starts[np.uint64(near)], _FIRST_LOOK)
            if stop - start > 1:
                codes[np.uint64(k)] = strings.code(order[np.uint64(k)], shared)
            # There is a sorted run for each set bit of `done`, and x & -x is the lowest of x.
            # Merging as soon as two are equally long keeps their text in the cache.
            done, merged = k + 1 - start, 1
            while merged < done:
                width = (done - merged) & -(done - merged)
                if width > merged and k + 1 < stop:
                    break
                _merge(strings, run, spare, k + 1 - merged - width, k + 1 - merged, k + 1)
                merged += width
        for k in range(start + (group == 0), stop if with_lcp else 0):
            depth = strings.depth(codes[np.uint64(k)]) if k > start else 0
            before, string = order[np.uint64(k - 1)], order[np.uint64(k)]
            codes[np.uint64(k)] = strings.compare(before, string, depth)[0]


def sort_within_groups(
    strings: Substrings,
    order: Words,
    edges: Words,
    runner: Runner,
    shared: int = 0,
    *,
    with_lcp: bool = True,
) -> Words:
    """Sort each group of `order` in place, stably. Returns the LCP array, or else only codes.

    With zeros past their ends, the strings of a group must agree for `shared` symbols.
    """
    count = len(order)
    run = _Run(order, np.empty(count, np.int64))
    cuts = np.unique(np.searchsorted(edges, [*range(0, count, _PIECE), count]))
    pieces = [edges[first : last + 1] for first, last in itertools.pairwise(cuts)]

    def sort_piece(piece: Words) -> None:
        spare = np.empty((2, np.diff(piece).max()), np.int64)
        _sort_groups(strings, run, _Run(*spare), piece, shared, with_lcp)

    runner.each("sorting", sort_piece, pieces)
    for cut in edges[cuts[1:-1]]:
        sort_piece(np.arange(cut - 1, cut + 2))  # two groups of one, for the LCP between them
    run.codes[:1] = 0
    return run.codes


def sort_substrings(
    strings: Substrings, runner: Runner, numbers: Words | None = None
) -> tuple[Words, Words]:
    """The strings' numbers in sorted order, equal strings by number, and the LCP array.

    Given ascending `numbers`, it sorts only those strings, and overwrites the array.
    """
    keys = np.arange(len(strings.starts)) if numbers is None else numbers
    low_bits = number_bits(len(strings.starts))

    def add_words(start: int, stop: int) -> None:
        add_leading_words(strings, keys[start:stop], low_bits)

    runner.over("sorting", add_words, len(keys), 2 * _PIECE)
    order, edges = runner.whole("sorting", lambda: group_numbered(keys, low_bits), len(keys))
    shared = ((64 - low_bits) // 8) >> strings.structure.text.log_width
    return order, sort_within_groups(strings, order, edges, runner, shared)
