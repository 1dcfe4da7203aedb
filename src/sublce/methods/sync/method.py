"""Exact LCE queries in O(τ) time, from the sorted suffixes of a synchronizing set.

The samples are the set's members, position 0, and position n - 2τ + 1, where a member could no
longer stand. Two suffixes that agree for long meet samples at the same offsets, and the LCE of
two samples is one RMQ.

Random hashes choose the set, so the index's O(n/τ) words are expected, not worst-case. The build
takes O(n/τ + τ) words, since each thread also holds the hashes of O(τ) windows.
"""

from dataclasses import field, replace
from random import Random, SystemRandom
from typing import Self

import numpy as np

from sublce.core.structure import (
    ANSWER,
    FIRST,
    HEAD_BYTES,
    LIMIT,
    PREFETCH_ROWS,
    QUEUE_ROWS,
    SECOND,
    Structure,
)
from sublce.core.view import View
from sublce.core.window_hashes import draw_multipliers
from sublce.machine.arrays import Array, Bytes, Words
from sublce.machine.checks import (
    require,
    require_array,
    require_equal,
    require_number,
)
from sublce.machine.compile import inline, kernel, routine
from sublce.machine.intrinsics import (
    VECTOR_ITEMS,
    as_word,
    count_ones,
    items_at_most,
    keep_out_of_line,
    prefetch,
    stack_table,
)
from sublce.machine.runner import Runner
from sublce.machine.struct import SAVED_AS
from sublce.methods.base import DEFAULT_TAU, Method, Request
from sublce.methods.sync.checks import is_consistent, is_dense, is_sorted
from sublce.methods.sync.synchronizing_set import synchronizing_set
from sublce.suffixes.rmq import RangeMinima
from sublce.suffixes.sparse import SortedSuffixes, length_type

# The build holds 6τ hashes for each thread, which is 12 MB here.
LARGEST_TAU = 1 << 19

_PREFETCH_BYTES = 512
_SCAN_AHEAD = 4
_LONGEST_STORED_PERIOD = 255
_POSITION_ITEMS = 0x5555  # the even items of a vector of `samples`, which are the positions
_UNSETTLED = -1
# A set with over _UNLUCKY times the usual samples is drawn again. The last draw is always kept.
_DRAWS, _UNLUCKY = 3, 1.9


class SyncIndex(Structure):
    samples: Array  # position and rank by turns, so that one cache line has both; then padding
    directory: Array  # the last sample at or before the start of each block
    block_bits: int = field(metadata={SAVED_AS: "shift"})  # a block is 1 << block_bits positions
    periods: Bytes  # of the run after a sample that has no other within τ; 0 if it is too long
    minima: RangeMinima

    @classmethod
    def of(cls, text: View, tau: int, random: Random, runner: Runner) -> Self:
        tau = min(tau, LARGEST_TAU)
        starts = _sample_positions(text, tau, random, runner)
        ends = np.full_like(starts, text.size)
        np.add(starts[1:-1], 2 * tau, out=ends[:-2])
        suffixes = SortedSuffixes.of(text, starts, ends, runner)
        del ends
        dtype = length_type(text.size)
        samples = np.full(2 * len(starts) + VECTOR_ITEMS, np.iinfo(dtype).max, dtype)
        samples[:-VECTOR_ITEMS:2], samples[1:-VECTOR_ITEMS:2] = starts, suffixes.ranks
        block_bits = _block_bits(tau)
        directory = np.empty((text.size >> block_bits) + 1, dtype)
        periods = np.zeros(len(starts), np.uint8)
        index = cls(text, tau, samples, directory, block_bits, periods, suffixes.minima)
        runner.whole("finishing", lambda: _fill_tables(index), len(starts) + len(directory))
        return index

    @classmethod
    def placeholder(cls, text: View, size: int) -> Self:
        """Never to be queried: it has the type of an index of `size` symbols, and nothing else."""
        nothing = RangeMinima.allocate(0, length_type(size))
        return cls(text, 1, nothing, nothing, 0, np.zeros(0, np.uint8), RangeMinima.of(nothing))

    @staticmethod
    def expected_bytes(text: View, tau: int) -> int:
        """The bytes to expect on a text with no short periods."""
        tau = min(tau, LARGEST_TAU)
        count = _usual_samples(text, tau)
        entries = 2 * count + VECTOR_ITEMS + (text.size >> _block_bits(tau)) + 1
        width = np.dtype(length_type(text.size)).itemsize
        return (entries + RangeMinima.entries(count)) * width + count

    def _positions_and_ranks(self) -> tuple[Words, Array]:
        return self.samples[:-VECTOR_ITEMS:2].astype(np.int64), self.samples[1:-VECTOR_ITEMS:2]

    def check_layout(self) -> None:
        count, dtype = max(1, len(self.periods)), length_type(self.text.size)
        require_number(self, "block_bits", _block_bits(self.tau))
        require_array(self, "periods", np.uint8, count)
        require_array(self, "samples", dtype, 2 * count + VECTOR_ITEMS)
        require_array(self, "directory", dtype, (self.text.size >> self.block_bits) + 1)
        self.minima.check_layout(count, dtype)
        padded = self.samples[-VECTOR_ITEMS:] == np.iinfo(dtype).max
        require(self, "samples", padded, "does not end with its padding")

    def check_values(self) -> None:
        size, (positions, ranks) = self.text.size, self._positions_and_ranks()
        last, gaps = max(0, size - 2 * self.tau + 1), np.diff(positions)
        rising = (
            positions[0] == 0 and positions[-1] == last and (gaps > 0).all() and (positions >= 0)
        )
        require(self, "samples", rising, f"has positions that do not rise from 0 to {last:,}")
        self.minima.check_ranks(
            self, "samples", ranks, lambda *span: size - positions[slice(*span)]
        )
        blocks = np.arange(len(self.directory)) << self.block_bits
        before = np.searchsorted(positions, blocks, "right") - 1
        require(self, "directory", self.directory == before, "does not agree with the samples")
        longest = np.where(np.append(gaps, 0) > self.tau, self.tau // 3, 0)
        require(self, "periods", self.periods <= longest, "has a period that no run can have")

    def check_against_text(self, runner: Runner) -> None:
        text, tau, (positions, ranks) = self.text, self.tau, self._positions_and_ranks()
        in_order, lcp = np.empty_like(positions), self.minima.lcp
        in_order[ranks] = positions
        reference = self.of(text, max(tau, DEFAULT_TAU), SystemRandom(), runner)
        ordered = is_sorted(reference, in_order, lcp, runner)
        require(self, "samples", ordered, "has an order or LCPs that do not agree with the text")
        # One member stands for all with its substring. The first and last samples are no members.
        members = (in_order > 0) & (in_order < positions[-1])
        substrings = np.cumsum(lcp[: len(ranks)] < 2 * tau)[members]
        different = in_order[members][np.diff(substrings, prepend=0) > 0]
        sound = is_dense(text, tau, positions, runner) and is_consistent(
            text, tau, positions, different, runner
        )
        require(self, "samples", sound, "is not a synchronizing set of the text")
        fresh = replace(self, directory=self.directory.copy(), periods=np.zeros_like(self.periods))
        runner.whole("checking", lambda: _fill_tables(fresh), len(ranks) + len(self.directory))
        require_equal(self, fresh, "the text")

    @inline
    def _position(self, sample: int) -> int:
        return as_word(self.samples[np.uint64(2 * sample)])

    @inline
    def _rank(self, sample: int) -> int:
        return as_word(self.samples[np.uint64(2 * sample + 1)])

    @inline
    def _block_sample(self, i: int) -> int:
        return as_word(self.directory[np.uint64(i >> self.block_bits)])

    @inline
    def _sample_before(self, i: int) -> int:
        """The last sample at or before i."""
        sample = self._block_sample(i)
        while True:
            passed = count_ones(items_at_most(self.samples, 2 * sample + 2, i) & _POSITION_ITEMS)
            sample += passed
            if passed < VECTOR_ITEMS // 2:
                return sample

    @inline
    def _in_step(self, i: int, j: int, a: int, b: int) -> bool:
        return i - self._position(a) == j - self._position(b)

    @inline
    def _from_samples(self, i: int, a: int, b: int) -> int:
        """The LCE of samples a and b, counted from i instead of from sample a."""
        return self._position(a) - i + self.minima.between(self._rank(a), self._rank(b))

    @inline
    def _in_first_period(self, i: int, sample: int) -> int:
        """i moved back by whole periods to the start of its run, which is likelier to be cached."""
        period, start = as_word(self.periods[sample]), self._position(sample) + 1
        return start + (i - start) % period if period and i > start else i

    @inline
    def _what_to_scan(self, i: int, j: int, a: int, b: int) -> tuple[int, int, int]:
        """Two starts and up to 3τ symbols. If they match, the samples after a and b answer."""
        next_a, next_b = self._position(a + 1), self._position(b + 1)
        if min(next_a - self._position(a), next_b - self._position(b)) > self.tau:
            # Both are inside runs, which agree throughout if they do for a period of each.
            p, q = as_word(self.periods[a]), as_word(self.periods[b])
            span = 1 + (p if p == q and p else 2 * (self.tau // 3))
            return self._in_first_period(i, a), self._in_first_period(j, b), span
        return i, j, next_a - i if next_a - i == next_b - j else 3 * self.tau

    @routine
    def _scan_to_samples(self, i: int, j: int, a: int, b: int) -> int:
        keep_out_of_line()
        x, y, span = self._what_to_scan(i, j, a, b)
        matched = self.text.match(x, y, span)
        if matched < span:
            return matched
        if self._in_step(i, j, a + 1, b + 1):
            return self._from_samples(i, a + 1, b + 1)
        # Both are in runs of one period, and the match ends with the run that ends first. A run
        # ends 2τ - 1 symbols after the first sample past i or j.
        return min(self._position(a + 1) - i, self._position(b + 1) - j) + 2 * self.tau - 1

    @inline
    def _scan_head(self, i: int, j: int, limit: int, expect_long: bool) -> int:
        """The answer if it is short, or if the limit leaves no room for a sample to follow."""
        if expect_long and limit >= 2 * self.tau:
            return _UNSETTLED
        head = limit if limit < 2 * self.tau else min(limit, HEAD_BYTES >> self.text.log_width)
        matched = self.text.match(i, j, head)
        return matched if matched < head or head == limit else _UNSETTLED

    @inline
    def prefetch_query(self, i: int, j: int) -> None:
        for first in (2 * self._block_sample(i), 2 * self._block_sample(j)):
            prefetch(self.samples, first)
            prefetch(self.samples, first + VECTOR_ITEMS + 1)

    @inline
    def extend(self, i: int, j: int, limit: int) -> int:
        return self.extend_one(i, j, limit, False)

    @inline
    def extend_one(self, i: int, j: int, limit: int, expect_long: bool) -> int:
        prefetch(self.directory, i >> self.block_bits)
        prefetch(self.directory, j >> self.block_bits)
        answer = self._scan_head(i, j, limit, expect_long)
        return answer if answer >= 0 else min(self._look_up(i, j), limit)

    @routine
    def _look_up(self, i: int, j: int) -> int:
        keep_out_of_line()
        answer = _UNSETTLED
        a, b = self._sample_before(i), self._sample_before(j)
        # Inside a repeat the samples behind the two positions answer, with no scan at all.
        if self._in_step(i, j, a, b):
            answer = self._from_samples(i, a, b)
        return answer if answer >= 0 else self._scan_to_samples(i, j, a, b)

    @routine
    def extend_all(self, queue: Words, count: int, expect_long: bool) -> None:
        """`extend` cut into stages, each of which prefetches what the next will read."""
        keep_out_of_line()
        found = stack_table(QUEUE_ROWS, 3)  # a row of the queue, and its two samples
        waiting = 0
        for row in range(-PREFETCH_ROWS, count):
            if not expect_long and row + PREFETCH_ROWS < count:
                self.prefetch_head(queue, row + PREFETCH_ROWS)
            if row >= 0:
                i, j, limit = queue[row, FIRST], queue[row, SECOND], queue[row, LIMIT]
                queue[row, ANSWER] = self._scan_head(i, j, limit, expect_long)
                if queue[row, ANSWER] < 0:
                    found[waiting, 0] = row
                    waiting += 1
                    prefetch(self.directory, i >> self.block_bits)
                    prefetch(self.directory, j >> self.block_bits)
        self._scan_all(queue, found, self._look_up_all(queue, found, waiting))

    @inline
    def _look_up_all(self, queue: Words, found: Words, count: int) -> int:
        """Answer from the samples behind. Those that need a scan move to the front of `found`."""
        for k in range(count):
            row = queue[np.uint64(found[k, 0])]
            self.prefetch_query(row[FIRST], row[SECOND])
        for k in range(count):
            row = queue[np.uint64(found[k, 0])]
            a, b = self._sample_before(row[FIRST]), self._sample_before(row[SECOND])
            found[k, 1], found[k, 2] = a, b
            if self._in_step(row[FIRST], row[SECOND], a, b):
                self.minima.prefetch_between(self._rank(a), self._rank(b))
        waiting = 0
        for k in range(count):
            row, a, b = queue[np.uint64(found[k, 0])], found[k, 1], found[k, 2]
            if self._in_step(row[FIRST], row[SECOND], a, b):
                row[ANSWER] = min(self._from_samples(row[FIRST], a, b), row[LIMIT])
            if row[ANSWER] < 0:
                found[waiting, 0], found[waiting, 1], found[waiting, 2] = found[k, 0], a, b
                waiting += 1
        return waiting

    @routine
    def _scan_all(self, queue: Words, found: Words, count: int) -> None:
        text = self.text
        for k in range(-_SCAN_AHEAD, count):
            if k + _SCAN_AHEAD < count:
                coming = found[k + _SCAN_AHEAD]
                i, j, a, b = queue[coming[0], FIRST], queue[coming[0], SECOND], coming[1], coming[2]
                x, y, span = self._what_to_scan(i, j, a, b)
                text.prefetch_span(x, min(span, _PREFETCH_BYTES >> text.log_width))
                text.prefetch_span(y, min(span, _PREFETCH_BYTES >> text.log_width))
                if self._in_step(i, j, a + 1, b + 1):
                    self.minima.prefetch_between(self._rank(a + 1), self._rank(b + 1))
            if k >= 0:
                row = found[k, 0]
                i, j = queue[row, FIRST], queue[row, SECOND]
                answer = self._scan_to_samples(i, j, found[k, 1], found[k, 2])
                queue[row, ANSWER] = min(answer, queue[row, LIMIT])


def _block_bits(tau: int) -> int:
    return (2 * tau - 1).bit_length()


def _usual_samples(text: View, tau: int) -> int:
    return 2 * text.size // (tau + 1) + 2


def _sample_positions(text: View, tau: int, random: Random, runner: Runner) -> Words:
    # With few different windows, as in a Fibonacci word, the number of members varies widely.
    for _ in range(_DRAWS):
        members = synchronizing_set(text, tau, draw_multipliers(random), runner)
        if sum(map(len, members)) <= _UNLUCKY * _usual_samples(text, tau):
            break
    positions = np.concatenate([[0], *members, [max(0, text.size - 2 * tau + 1)]])
    return positions[1:] if positions[1] == 0 else positions


@kernel
def _fill_tables(index: SyncIndex) -> None:
    count, longest = len(index.periods), index.tau // 3
    sample = 0
    for block in range(len(index.directory)):
        while sample + 1 < count and index._position(sample + 1) <= (block << index.block_bits):
            sample += 1
        index.directory[block] = sample
    for sample in range(count - 1):
        start = index._position(sample) + 1
        if index._position(sample + 1) - start >= index.tau:
            for period in range(1, min(longest, _LONGEST_STORED_PERIOD) + 1):
                if index.text.match(start, start + period, longest) == longest:
                    index.periods[sample] = period
                    break


def build(request: Request) -> SyncIndex:
    return SyncIndex.of(request.text, request.tau, request.random, request.runner)


METHOD = Method(SyncIndex, build, SyncIndex.expected_bytes, tau_ceiling=LARGEST_TAU)
