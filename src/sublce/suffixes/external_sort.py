"""`sort_substrings` for a text that does not fit in memory: it reads the text only in passes.

The first pass drops the strings that have an equal one in their own segment of the text, which is
nearly all of a periodic text's, and groups the rest by their first word. Each further pass takes
the groups of strings that are still tied, copies the next symbols of each string to its group's
bucket, and sorts each bucket in memory. The first such pass copies few symbols, which settle most
strings.

Groups go to buckets in the order of their first strings. So the strings of a repeated passage meet
in one bucket, however far apart its copies lie, and their overlaps are copied once.

A group must fit in a bucket. If its strings are too many and agree too far for that, it takes one
more pass for each bucket that they would fill.
"""

import itertools
from typing import NamedTuple

import numpy as np

from sublce.core.structure import scanner
from sublce.kernels.compile import kernel
from sublce.kernels.intrinsics import leading_zeros, prefetch
from sublce.kernels.struct import Struct
from sublce.run.runner import Runner, spans
from sublce.suffixes.excerpts import Excerpts, gathered
from sublce.suffixes.radix_sort import group_by_key
from sublce.suffixes.string_sort import (
    Substrings,
    add_leading_words,
    sort_substrings,
    sort_within_groups,
)
from sublce.system.arrays import Array, Words, position_type
from sublce.system.paging import read_ahead

# A pass copies up to _FIRST_REACH symbols of a string, and each later one _GROWTH times as many.
_FIRST_REACH = _GROWTH = 64
_SHORTEST_REACH = 16
_BOOKKEEPING_BYTES = 96  # for each string of a bucket that is being sorted
# More threads would make the buckets smaller, and would only wait for the disk.
_MOST_THREADS = 4
_BUCKETS_IN_MEMORY = 6
_SMALLEST_BUCKET_BYTES, _LARGEST_SEGMENT_BYTES = 1 << 22, 1 << 26
_NONE = 0  # in `next_equal`; string 0 follows no other
_AHEAD = 16


class _Sorting(Struct):
    """Ranks r - 1 and r are tied while lcp[r] is negative. They then share ~lcp[r] symbols."""

    strings: Substrings
    order: Words
    lcp: Words


class _Groups(NamedTuple):
    """Runs of tied ranks, and the most symbols that this pass copies of each of their strings."""

    firsts: Words
    counts: Words
    reaches: Words

    def ranks(self) -> Words:
        shifts = self.firsts - (np.cumsum(self.counts) - self.counts)
        ranks: Words = np.repeat(shifts, self.counts) + np.arange(self.counts.sum())
        return ranks

    def next_symbols(self, sorting: _Sorting) -> tuple[Words, Words, Words]:
        """For each string: how many symbols are settled, and its excerpt's start and length."""
        numbers = sorting.order[self.ranks()]
        depths = np.repeat(~sorting.lcp[self.firsts + 1], self.counts)
        starts = sorting.strings.starts[numbers] + depths
        left = sorting.strings.ends[numbers] - starts
        return depths, starts, np.minimum(left, np.repeat(self.reaches, self.counts))


def _distinct_in_segments(
    strings: Substrings, next_equal: Array, segment_bytes: int, runner: Runner
) -> tuple[Words, Words]:
    """The first of each segment's equal strings, and its first word. It links the others to it."""
    text, starts, ends = strings.structure.text, strings.starts, strings.ends
    is_first, words = np.ones(len(starts), bool), np.arange(len(starts))

    def sort_segment(span: tuple[int, int]) -> None:
        first, stop = starts.searchsorted(span).tolist()
        stop = len(starts) if span[1] == text.size else stop
        if first == stop:
            return
        low, high = int(starts[first]), int(starts[stop - 1])
        low, high = (text.size - high, text.size - low) if text.backward else (low, high)
        read_ahead(text.data[low << text.log_width : high << text.log_width])
        local = Substrings(strings.structure, starts[first:stop], ends[first:stop])
        add_leading_words(strings, words[first:stop], 0)
        order, lcp = sort_substrings(local, Runner(1))
        order += first
        equal = np.flatnonzero(lcp[1:] == (ends[order] - starts[order])[1:])
        next_equal[order[equal]], is_first[order[equal + 1]] = order[equal + 1], False

    runner.each("sorting", sort_segment, spans(text.size, max(1, segment_bytes >> text.log_width)))
    return np.flatnonzero(is_first), words[is_first]


@kernel
def _part_groups(sorting: _Sorting, words: Words, edges: Words) -> None:
    """Words are padded with zeros, so an LCP may pass a string's end until `_with_equals`."""
    order, symbol_bits = sorting.order, 3 + sorting.strings.structure.text.log_width
    for edge in edges[1:-1]:
        differing = words[order[edge - 1]] ^ words[order[edge]]
        sorting.lcp[edge] = leading_zeros(differing) >> symbol_bits


def _grouped_by_word(
    strings: Substrings, next_equal: Array, segment_bytes: int, runner: Runner
) -> _Sorting:
    kept, words = _distinct_in_segments(strings, next_equal, segment_bytes, runner)
    order, edges = runner.whole("sorting", lambda: group_by_key(words.copy()), len(kept))
    sorting = _Sorting(strings, order, np.full(len(kept), ~0))
    sorting.lcp[0] = 0
    _part_groups(sorting, words, edges)
    order[:] = kept[order]
    return sorting


@kernel
def _count_symbols(
    sorting: _Sorting, firsts: Words, counts: Words, reaches: Words, out: Words
) -> None:
    starts, ends, order = sorting.strings.starts, sorting.strings.ends, sorting.order
    for group in range(len(firsts)):
        depth = ~sorting.lcp[firsts[group] + 1]
        for rank in range(firsts[group], firsts[group] + counts[group]):
            out[group] += min(ends[order[rank]] - starts[order[rank]] - depth, reaches[group])


def _tied_in_buckets(sorting: _Sorting, reach: int, bucket_bytes: int) -> list[_Groups]:
    log_width = sorting.strings.structure.text.log_width
    firsts, lasts = np.flatnonzero(np.diff(sorting.lcp < 0, append=False)).reshape(-1, 2).T
    if not len(firsts):
        return []
    by_first_string = np.argsort(sorting.order[firsts])
    firsts, counts = firsts[by_first_string], (lasts - firsts + 1)[by_first_string]
    reaches = np.clip((bucket_bytes >> log_width) // counts, _SHORTEST_REACH, reach)
    symbols = np.zeros_like(counts)
    _count_symbols(sorting, firsts, counts, reaches, symbols)
    # A bucket ends with the group that fills it, so it has at most twice `bucket_bytes`.
    nbytes = (symbols << log_width) + _BOOKKEEPING_BYTES * counts
    cuts = np.flatnonzero(np.diff((np.cumsum(nbytes) - nbytes) // bucket_bytes)) + 1
    return [
        _Groups(firsts[low:high], counts[low:high], reaches[low:high])
        for low, high in itertools.pairwise([0, *cuts.tolist(), len(firsts)])
    ]


def _refine(sorting: _Sorting, tied: list[_Groups], segment_bytes: int, runner: Runner) -> None:
    """Sort each group by its strings' next symbols."""
    text = sorting.strings.structure.text

    def excerpts_of(groups: _Groups) -> Excerpts:
        return Excerpts.of(text, *groups.next_symbols(sorting)[1:])

    def sort_bucket(bucket: int) -> None:
        groups, places = tied[bucket], excerpts[bucket].places
        depths, _, lengths = groups.next_symbols(sorting)
        strings = Substrings(scanner(buckets.text_of(bucket)), places, places + lengths)
        order, edges = np.arange(len(places)), np.append(0, np.cumsum(groups.counts))
        common = sort_within_groups(strings, order, edges, Runner(1))
        depths += common
        lcp = np.where(common == np.repeat(groups.reaches, groups.counts), ~depths, depths)
        lcp[edges[:-1]] = sorting.lcp[groups.firsts]
        ranks = groups.ranks()
        sorting.order[ranks], sorting.lcp[ranks] = sorting.order[ranks[order]], lcp

    excerpts = list(runner.stream("sorting", excerpts_of, tied))
    with gathered(text, excerpts, segment_bytes, runner) as buckets:
        runner.each("sorting", sort_bucket, range(len(tied)))


@kernel
def _with_equals(sorting: _Sorting, next_equal: Array, order: Words, lcp: Words) -> None:
    """Put each string that was dropped after the one that it equals."""
    starts, ends = sorting.strings.starts, sorting.strings.ends
    written = previous_length = 0
    for rank in range(len(sorting.order)):
        coming = sorting.order[min(rank + _AHEAD, len(sorting.order) - 1)]
        prefetch(starts, coming)
        prefetch(ends, coming)
        prefetch(next_equal, coming)
        string = sorting.order[rank]
        length = ends[string] - starts[string]
        order[written], lcp[written] = string, min(sorting.lcp[rank], length, previous_length)
        written += 1
        while next_equal[string] != _NONE:
            string = next_equal[string]
            order[written], lcp[written] = string, length
            written += 1
        previous_length = length


def sort_substrings_in_passes(
    strings: Substrings, memory: int, runner: Runner
) -> tuple[Words, Words]:
    """What `sort_substrings` gives, for one or more strings whose starts ascend.

    It takes O(1) words for each string, and buffers of about a third of `memory`.
    """
    count, size = len(strings.starts), strings.structure.text.size
    runner = Runner(min(runner.threads, _MOST_THREADS), runner.progress)
    bucket_bytes = max(memory // (_BUCKETS_IN_MEMORY * runner.threads), _SMALLEST_BUCKET_BYTES)
    segment_bytes = min(bucket_bytes // 4, _LARGEST_SEGMENT_BYTES)
    next_equal = np.full(count, _NONE, position_type(count))
    sorting, reach = _grouped_by_word(strings, next_equal, segment_bytes, runner), _FIRST_REACH
    while tied := _tied_in_buckets(sorting, reach, bucket_bytes):
        _refine(sorting, tied, segment_bytes, runner)
        reach = min(reach * _GROWTH, max(size, _FIRST_REACH))
    order, lcp = np.empty(count, np.int64), np.empty(count, np.int64)
    runner.whole("sorting", lambda: _with_equals(sorting, next_equal, order, lcp), count)
    return order, lcp
