"""Sorting substrings of a text, with their LCP array.

Strings are grouped by their first word, then each group is merge sorted. The merge carries LCPs
(Ng and Kakehi, "Merging String Sequences by Longest Common Prefixes"), so it compares two strings
only past what they are known to share: b strings take O(b log b) steps, and no symbol of a string
matches twice.
"""

import itertools

import numpy as np

from sublce.core.structure import Structure
from sublce.machine.arrays import Words
from sublce.machine.compile import inline, kernel, routine
from sublce.machine.intrinsics import prefetch
from sublce.machine.runner import Runner
from sublce.machine.struct import Struct
from sublce.suffixes.radix_sort import group_by_key

_PIECE = 1 << 15
_PREFETCH_STRINGS = 16


class Substrings(Struct):
    """String k is text[starts[k]:ends[k]]. They are compared through `structure`."""

    structure: Structure
    starts: Words
    ends: Words

    @inline
    def common(self, a: int, b: int, known: int) -> int:
        """The LCP of strings a and b, which is at least `known`."""
        i, j = self.starts[a] + known, self.starts[b] + known
        limit: int = min(self.ends[a] - i, self.ends[b] - j)
        return known + (limit if limit == 0 or i == j else self.structure.extend(i, j, limit))

    @inline
    def in_order(self, a: int, b: int, common: int) -> bool:
        """Whether string a <= string b, given their LCP."""
        i, j = self.starts[a] + common, self.starts[b] + common
        if i == self.ends[a] or j == self.ends[b]:
            return bool(i == self.ends[a])
        return self.structure.text.symbol(i) < self.structure.text.symbol(j)


class _Run(Struct):
    order: Words
    lcp: Words


@kernel
def leading_words(strings: Substrings, keys: Words, start: int, stop: int) -> None:
    text = strings.structure.text
    for k in range(start, stop):
        text.prefetch_word(strings.starts[min(k + _PREFETCH_STRINGS, stop - 1)])
        keys[k] = text.leading_word(strings.starts[k], strings.ends[k] - strings.starts[k])


@routine
def _merge(strings: Substrings, run: _Run, spare: _Run, start: int, middle: int, stop: int) -> None:
    count = middle - start
    for k in range(count):
        spare.order[k], spare.lcp[k] = run.order[start + k], run.lcp[start + k]
    left, right, out = 0, middle, start
    left_lcp = right_lcp = 0  # of each side's next string, with the last one written
    while left < count:
        take_left = right == stop or left_lcp > right_lcp
        written_lcp = left_lcp if take_left else right_lcp
        if right < stop and left_lcp == right_lcp:
            common = strings.common(spare.order[left], run.order[right], left_lcp)
            take_left = strings.in_order(spare.order[left], run.order[right], common)
            left_lcp = right_lcp = common
        run.lcp[out] = written_lcp
        if take_left:
            run.order[out] = spare.order[left]
            left += 1
            left_lcp = spare.lcp[left]
        else:
            run.order[out] = run.order[right]
            right += 1
            right_lcp = run.lcp[right] if right < stop else 0
        out += 1
    if right < stop:
        run.lcp[right] = right_lcp


@kernel
def _sort_groups(strings: Substrings, run: _Run, spare: _Run, edges: Words) -> None:
    text = strings.structure.text
    last = edges[-1] - 1
    for group in range(len(edges) - 1):
        start, stop = edges[group], edges[group + 1]
        for k in range(start, stop):
            far = run.order[min(k + 2 * _PREFETCH_STRINGS, last)]
            prefetch(strings.starts, far)
            prefetch(strings.ends, far)
            text.prefetch_span(strings.starts[run.order[min(k + _PREFETCH_STRINGS, last)]], 64)
            # Merging as soon as two runs are equally long keeps their text in the cache.
            done, width = k + 1 - start, 1
            while (done & width) == 0:
                _merge(strings, run, spare, k + 1 - 2 * width, k + 1 - width, k + 1)
                width *= 2
        # One sorted run is left for each set bit of the group's count. Merge them from the
        # shortest, which is last; x & -x is the lowest set bit of x.
        merged = (stop - start) & -(stop - start)
        while merged < stop - start:
            width = (stop - start - merged) & -(stop - start - merged)
            _merge(strings, run, spare, stop - merged - width, stop - merged, stop)
            merged += width
        if group:
            run.lcp[start] = strings.common(run.order[start - 1], run.order[start], 0)


@kernel
def _join_pieces(strings: Substrings, run: _Run, cuts: Words) -> None:
    for cut in cuts:
        run.lcp[cut] = strings.common(run.order[cut - 1], run.order[cut], 0)


def sort_within_groups(strings: Substrings, order: Words, edges: Words, runner: Runner) -> Words:
    """Sort each group of `order` in place, stably. Returns the LCP array."""
    count = len(order)
    run = _Run(order, np.zeros(count, np.int64))
    cuts = np.unique(np.searchsorted(edges, [*range(0, count, _PIECE), count]))
    pieces = [edges[first : last + 1] for first, last in itertools.pairwise(cuts)]

    def sort_piece(piece: Words) -> None:
        spare = np.empty((2, np.diff(piece).max() + 1), np.int64)
        _sort_groups(strings, run, _Run(*spare), piece)

    runner.each("sorting", sort_piece, pieces)
    _join_pieces(strings, run, edges[cuts[1:-1]])
    return run.lcp


def sort_substrings(strings: Substrings, runner: Runner) -> tuple[Words, Words]:
    """The strings' numbers in sorted order, equal strings by number, and the LCP array."""
    count = len(strings.starts)
    keys = np.empty(count, np.int64)
    runner.over("sorting", lambda *span: leading_words(strings, keys, *span), count, 8 * _PIECE)
    order, edges = runner.whole("sorting", lambda: group_by_key(keys), count)
    return order, sort_within_groups(strings, order, edges, runner)
