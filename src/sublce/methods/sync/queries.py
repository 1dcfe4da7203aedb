"""How `sync` answers: one query in three steps, and a queue of them in stages."""

from dataclasses import field

import numpy as np

from sublce.core.interleaved_scans import scan_rows
from sublce.core.structure import (
    ANSWER,
    FIRST,
    HEAD_BYTES,
    LIMIT,
    QUEUE_COLUMNS,
    QUEUE_ROWS,
    SECOND,
    Structure,
)
from sublce.kernels.compile import inline, routine
from sublce.kernels.intrinsics import (
    VECTOR_ITEMS,
    as_word,
    count_ones,
    items_at_most,
    keep_out_of_line,
    prefetch,
    stack_table,
)
from sublce.kernels.struct import SAVED_AS
from sublce.suffixes.rmq import RangeMinima
from sublce.system.arrays import UNLIMITED, Array, Bytes, Words

_POSITION_ITEMS = 0x5555  # the even items of a vector of `samples`, which are the positions
_UNSETTLED = -1
_LOOK_UPS_AHEAD, _RANGES_AHEAD = 16, 48


class SyncStructure(Structure):
    samples: Array  # position and rank by turns, so that one cache line has both; then padding
    directory: Array  # the last sample at or before the start of each block
    block_bits: int = field(metadata={SAVED_AS: "shift"})  # a block is 1 << block_bits positions
    periods: Bytes  # of the run after a sample that has no other within τ; 0 if it is too long
    minima: RangeMinima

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
    def _in_runs(self, a: int, b: int) -> bool:
        """Whether runs follow the samples a and b, of which neither may be the last."""
        gaps = self._position(a + 1) - self._position(a), self._position(b + 1) - self._position(b)
        return min(gaps) > self.tau

    @inline
    def _inside_runs(self, i: int, j: int, a: int, b: int) -> bool:
        """`_in_runs`, and past the samples themselves, whose symbols are no part of the runs."""
        return self._in_runs(a, b) & (i > self._position(a)) & (j > self._position(b))

    @inline
    def _from_samples_in_step(self, i: int, a: int, b: int) -> int:
        """The answer, or less than 0, from the samples behind or from those that end two runs.

        The first 2τ - 1 symbols of the latter are still in the runs. If τ of them match, the runs
        have the same period and phase, so they also match all the way back.
        """
        ahead, answer = self._position(a) - i, self._from_samples(i, a, b)
        return _UNSETTLED if (ahead > 0) & (answer < ahead + self.tau) else answer

    @inline
    def _in_one_run(self, i: int, j: int, sample: int) -> int:
        """The answer if i and j, inside the run after `sample`, are whole periods apart."""
        period = np.uint64(self.periods[np.uint64(sample)])
        if period and not np.uint64(abs(i - j)) % period:
            return self._position(sample + 1) - max(i, j) + 2 * self.tau - 1
        return _UNSETTLED

    @inline
    def _in_first_period(self, i: int, sample: int) -> int:
        """i moved back by whole periods to the start of its run, which is likelier to be cached."""
        period, start = as_word(self.periods[sample]), self._position(sample) + 1
        return start + (i - start) % period if period and i > start else i

    @inline
    def _what_to_scan(self, i: int, j: int, a: int, b: int) -> tuple[int, int, int]:
        """Two starts and up to 3τ symbols. If they match, the samples after a and b answer."""
        next_a, next_b = self._position(a + 1), self._position(b + 1)
        if self._in_runs(a, b):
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
        return matched if matched < span else self._from_next_samples(i, j, a, b)

    @inline
    def _from_next_samples(self, i: int, j: int, a: int, b: int) -> int:
        """The answer, once all of `_what_to_scan` has matched."""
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
        """`extend` cut into stages, each of which prefetches what the next will read.

        A stage lists the rows for the next with no branch: it writes each row's number at the end
        of the list, and lengthens the list only if the row belongs there.
        """
        keep_out_of_line()
        pending = stack_table(1, QUEUE_ROWS)[0]
        behind = stack_table(QUEUE_ROWS, 2)  # for each row, the samples before its two positions
        head = 0 if expect_long else HEAD_BYTES >> self.text.log_width
        if head:
            scan_rows(self.text, queue, count, 0, head)
        waiting = 0
        for number in range(count):
            row, pending[np.uint64(waiting)] = queue[number], number
            waiting += (row[ANSWER] == head) & (row[LIMIT] > head) if head else True
        self._look_up_all(queue, pending, waiting, behind)
        count, waiting = waiting, 0
        for k in range(count):
            number = pending[np.uint64(waiting)] = pending[k]
            waiting += queue[np.uint64(number), ANSWER] < 0
        self._scan_all(queue, pending, waiting, behind, head)

    @inline
    def _look_up_all(self, queue: Words, pending: Words, count: int, behind: Words) -> None:
        """Fill in `behind`, and answer from it. A row that needs a scan gets a negative answer."""
        in_step, waiting = stack_table(QUEUE_ROWS, 3), 0  # a row of the queue, and two samples
        for k in range(-2 * _LOOK_UPS_AHEAD, count):
            if k + 2 * _LOOK_UPS_AHEAD < count:
                row = queue[np.uint64(pending[np.uint64(k + 2 * _LOOK_UPS_AHEAD)])]
                prefetch(self.directory, row[FIRST] >> self.block_bits)
                prefetch(self.directory, row[SECOND] >> self.block_bits)
            if 0 <= k + _LOOK_UPS_AHEAD < count:
                row = queue[np.uint64(pending[np.uint64(k + _LOOK_UPS_AHEAD)])]
                self.prefetch_query(row[FIRST], row[SECOND])
            if k >= 0:
                number = np.uint64(pending[k])
                i, j = queue[number, FIRST], queue[number, SECOND]
                a, b = self._sample_before(i), self._sample_before(j)
                behind[number, 0], behind[number, 1], queue[number, ANSWER] = a, b, _UNSETTLED
                limit = queue[number, LIMIT]
                if self._inside_runs(i, j, a, b) & (limit >= 2 * self.tau):
                    if a == b:
                        queue[number, ANSWER] = min(self._in_one_run(i, j, a), limit)
                        continue
                    a, b = a + 1, b + 1
                pair = in_step[np.uint64(waiting)]
                pair[0], pair[1], pair[2] = number, a, b
                waiting += self._in_step(i, j, a, b)
        for k in range(-_RANGES_AHEAD, waiting):
            if k + _RANGES_AHEAD < waiting:
                pair = in_step[np.uint64(k + _RANGES_AHEAD)]
                self.minima.prefetch_between(self._rank(pair[1]), self._rank(pair[2]))
            if k >= 0:
                row, a, b = queue[np.uint64(in_step[k, 0])], in_step[k, 1], in_step[k, 2]
                row[ANSWER] = min(self._from_samples_in_step(row[FIRST], a, b), row[LIMIT])

    @inline
    def _scan_all(self, queue: Words, pending: Words, count: int, behind: Words, head: int) -> None:
        """Answer the `pending` rows, whose first `head` symbols match, by the next samples."""
        scans = stack_table(QUEUE_ROWS, QUEUE_COLUMNS)
        for k in range(count):
            row, samples = queue[np.uint64(pending[k])], behind[np.uint64(pending[k])]
            i, j, a, b = row[FIRST], row[SECOND], samples[0], samples[1]
            x, y, span = i, j, row[LIMIT]
            if span >= 2 * self.tau:  # so a sample follows
                x, y, span = self._what_to_scan(i, j, a, b)
            scan = scans[k]
            scan[FIRST], scan[SECOND], scan[LIMIT] = x, y, min(span, row[LIMIT])
        scan_rows(self.text, scans, count, head, UNLIMITED)
        waiting = 0
        for k in range(count):
            number = pending[np.uint64(waiting)] = pending[k]
            row, matched = queue[np.uint64(number)], scans[k, ANSWER]
            row[ANSWER] = matched
            waiting += (matched == scans[k, LIMIT]) & (matched < row[LIMIT])
        for k in range(-_RANGES_AHEAD, waiting):
            if k + _RANGES_AHEAD < waiting:
                number = pending[np.uint64(k + _RANGES_AHEAD)]
                row, samples = queue[np.uint64(number)], behind[np.uint64(number)]
                a, b = samples[0] + 1, samples[1] + 1
                if self._in_step(row[FIRST], row[SECOND], a, b):
                    self.minima.prefetch_between(self._rank(a), self._rank(b))
            if k >= 0:
                row, samples = queue[np.uint64(pending[k])], behind[np.uint64(pending[k])]
                answer = self._from_next_samples(row[FIRST], row[SECOND], samples[0], samples[1])
                row[ANSWER] = min(answer, row[LIMIT])
