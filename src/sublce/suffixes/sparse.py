"""Sorting sampled suffixes in space proportional to their number, whatever the text repeats.

Each sample has a short substring, and is followed by the next sample. The substrings are sorted
and named by rank, and the suffixes of the string of names, which SA-IS sorts, are in the same order
as the text's. That needs two things of the caller.

Two samples with equal substrings are equally far from their successors, which start inside or right
after them. A substring that is a proper prefix of another, or that has no successor, runs to the
end of the text.

Only sorting the substrings reads the text. If it does not fit in memory and the samples ascend,
that is done in passes.
"""

from collections.abc import Callable
from typing import Self

import numpy as np

from sublce.core.structure import scanner
from sublce.core.view import View
from sublce.machine.arrays import Array, Words, position_type
from sublce.machine.checks import (
    require_array,
)
from sublce.machine.compile import inline, kernel
from sublce.machine.intrinsics import as_word, prefetch
from sublce.machine.paging import memory_if_short
from sublce.machine.runner import Runner
from sublce.machine.struct import Struct
from sublce.suffixes.external_sort import sort_substrings_in_passes
from sublce.suffixes.rmq import RangeMinima
from sublce.suffixes.sais import suffix_array
from sublce.suffixes.string_sort import Substrings, sort_substrings

_PIECE = 1 << 18
_AHEAD = 8
_SORTING_BYTES = 32  # what `sort_substrings` allocates for each string


def length_type(size: int) -> type[np.uint32] | type[np.int64]:
    """The narrower type for positions and lengths in a text of `size` symbols."""
    return np.uint32 if position_type(size // 2 + 1) is np.int32 else np.int64


class _Sorted(Struct):
    size: int  # of the text
    starts: Words
    names: Array
    order: Array
    ranks: Array
    minima: RangeMinima


@kernel
def _name(strings: Substrings, order: Words, lcp: Words, names: Array) -> int:
    name = -1
    for rank in range(len(order)):
        coming = order[min(rank + 4 * _AHEAD, len(order) - 1)]
        prefetch(strings.starts, coming)
        prefetch(strings.ends, coming)
        sample = order[rank]
        name += rank == 0 or lcp[rank] < strings.ends[sample] - strings.starts[sample]
        names[sample] = name
    return name + 1


@kernel
def _finish_lcp(samples: _Sorted, start: int, stop: int) -> None:
    """Turn the LCP array of the substrings into that of the suffixes, by Kasai's walk over names.

    Where the name changes between two ranks, the substrings' LCP is already the suffixes'. Where
    it does not, the two suffixes agree up to their first successors with different names, and the
    LCE of those is an RMQ. Its minimum is where a name changes, so it is the same whether or not
    the other entries are finished. No text is read.

    Samples are visited by number. On coming to each:

    - It shares at least `shared` names with `before`, the sample that precedes it in sorted order.
    - If `before` is `expected`, then their match ends at `end` in the text, as the last one did.

    Both carry over to the next sample. Two samples of one name are the same distance from their
    successors, so those sort in the same order and share one name less. Any sample that sorts
    between the successors shares at least as many.
    """
    starts, names, order, ranks = samples.starts, samples.names, samples.order, samples.ranks
    shared, expected, end = 0, -1, 0
    for sample in range(start, stop):
        far = ranks[min(sample + 2 * _AHEAD, stop - 1)]
        prefetch(order, far - 1)
        prefetch(samples.minima.lcp, far)
        prefetch(names, order[ranks[min(sample + _AHEAD, stop - 1)] - 1])
        rank = ranks[sample]
        before = order[rank - 1]
        if rank == 0 or names[before] != names[sample]:
            shared, expected = 0, -1
            continue
        if before != expected:
            # Only an empty substring can equal another and have no successor.
            while (
                names[before + shared] == names[sample + shared]
                and starts[sample + shared] < samples.size
            ):
                shared += 1
            a, b = ranks[before + shared], ranks[sample + shared]
            end = starts[sample + shared] + samples.minima.between(as_word(a), as_word(b))
        samples.minima.lcp[rank] = end - starts[sample]
        shared, expected = max(shared - 1, 0), before + 1 if shared else -1


def _sort(strings: Substrings, runner: Runner) -> tuple[Words, Words]:
    starts = strings.starts
    memory = memory_if_short([strings.structure.text.data], _SORTING_BYTES * len(starts))
    if memory is None or (starts[1:] < starts[:-1]).any():
        return sort_substrings(strings, runner)
    return sort_substrings_in_passes(strings, memory, runner)


def _named(text: View, starts: Words, ends: Words, runner: Runner) -> tuple[Array, int, Array]:
    count = len(starts)
    strings = Substrings(scanner(text), starts, ends)
    order, string_lcp = _sort(strings, runner)
    names = np.empty(count, position_type(count + 1))
    alphabet = runner.whole("naming", lambda: _name(strings, order, string_lcp, names), count)
    lcp = RangeMinima.allocate(count, length_type(text.size))
    lcp[:count] = string_lcp
    return names, alphabet, lcp


def _inverse(order: Array, runner: Runner) -> Array:
    """The rank of each item, from the items in order."""
    ranks = np.empty_like(order)
    runner.over("ranking", lambda *span: _invert(order, ranks, *span), len(order), 4 * _PIECE)
    return ranks


@kernel
def _invert(order: Array, ranks: Array, start: int, stop: int) -> None:
    for rank in range(start, stop):
        prefetch(ranks, order[min(rank + 4 * _AHEAD, stop - 1)])
        ranks[order[rank]] = rank


class SortedSuffixes(Struct):
    """The LCE of any two samples in constant time. It stands for a sparse suffix tree with NCA."""

    ranks: Array
    minima: RangeMinima

    @classmethod
    def of(cls, text: View, starts: Words, ends: Words, runner: Runner) -> Self:
        """Sort the suffixes at `starts`, whose substrings end at `ends`."""
        names, alphabet, lcp = _named(text, starts, ends, runner)
        order = suffix_array(names, alphabet, runner)
        samples = _Sorted(
            text.size, starts, names, order, _inverse(order, runner), RangeMinima.of(lcp)
        )
        # A piece starts by walking one match in full, so pieces are few.
        piece = max(_PIECE, len(starts) // (4 * runner.threads))
        runner.over("finding LCPs", lambda *span: _finish_lcp(samples, *span), len(starts), piece)
        return cls(samples.ranks, RangeMinima.of(lcp))

    @classmethod
    def empty(cls) -> Self:
        return cls(np.zeros(0, np.int32), RangeMinima.of(RangeMinima.allocate(0, np.uint32)))

    @staticmethod
    def expected_bytes(samples: int, text: View) -> int:
        """The bytes held for this many samples."""
        rank_bytes = np.dtype(position_type(samples + 1)).itemsize
        lcp_bytes = np.dtype(length_type(text.size)).itemsize
        return samples * rank_bytes + RangeMinima.entries(samples) * lcp_bytes

    def check_layout(self, samples: int, size: int) -> None:
        """For this many samples of a text of `size` symbols."""
        require_array(self, "ranks", position_type(samples + 1), samples)
        self.minima.check_layout(samples, length_type(size))

    def check_values(self, rooms: Callable[[int, int], Array]) -> None:
        """rooms(start, stop) gives the lengths of those samples' suffixes."""
        self.minima.check_ranks(self, "ranks", self.ranks, rooms)

    @inline
    def lce(self, a: int, b: int) -> int:
        """The LCE of samples a != b."""
        return self.minima.between(as_word(self.ranks[a]), as_word(self.ranks[b]))
