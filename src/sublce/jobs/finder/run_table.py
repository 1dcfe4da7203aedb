"""The runs of a text that hold its periodic windows, for the patterns that are periodic throughout.

Such a pattern occurs once in each period of a run that repeats the same symbols, so its occurrences
are counted by a division. Equal runs form a class, and are counted together.
"""

from collections.abc import Iterator
from typing import Self

import numpy as np

from sublce.core.bit_packing import PackedArray
from sublce.core.view import View
from sublce.core.window_hashes import scrambled
from sublce.kernels.compile import inline, kernel, routine, small_kernel
from sublce.kernels.intrinsics import keep_out_of_line, shift_right, wrapping_sum
from sublce.kernels.struct import Struct
from sublce.run.runner import Runner, spans
from sublce.system.arrays import UNLIMITED, Words

START, LENGTH, PERIOD, RUN_COLUMNS = range(4)
_KEY_BITS = 24
_BATCH = 1 << 18


@routine
def _period_hashes(text: View, start: int, period: int) -> tuple[int, int]:
    """A key that all rotations of the first period share, and a hash that tells them apart."""
    keep_out_of_line()
    key = exact = 0
    for at in range(start, start + period):
        pair = text.leading_word(at, min(period, 8))
        mixed = scrambled(pair ^ shift_right(pair, 32))
        key = wrapping_sum(key, scrambled(mixed ^ shift_right(mixed, 32)))
        exact = scrambled(exact ^ shift_right(exact, 32) ^ mixed)
    return shift_right(key, 64 - _KEY_BITS), exact


@kernel
def _hash_runs(text: View, runs: Words, keys: Words, exact: Words) -> None:
    for run in range(len(runs)):
        keys[run], exact[run] = _period_hashes(text, runs[run, START], runs[run, PERIOD])


@kernel
def _class_edges(text: View, runs: Words, edges: Words) -> int:
    count = 0
    for run in range(len(runs)):
        before, period = max(run - 1, 0), runs[run, PERIOD]
        edges[count] = run
        count += (
            run == 0
            or runs[before, LENGTH] != runs[run, LENGTH]
            or runs[before, PERIOD] != period
            or text.match(runs[before, START], runs[run, START], period) < period
        )
    edges[count] = len(runs)
    return count + 1


class RunTable(Struct):
    """Classes are sorted by key, and then longest first. A class's runs are in the text's order."""

    text: View
    keys: PackedArray
    lengths: PackedArray
    periods: PackedArray
    edges: PackedArray  # each class's first run, and then the number of runs
    starts: PackedArray  # of the runs

    @classmethod
    def of(cls, text: View, runs: Words, runner: Runner) -> Self:
        """`runs` has a row for each, in the text's order."""
        keys, exact = np.empty((2, len(runs)), np.int64)
        _hash_runs(text, runs, keys, exact)
        order = np.lexsort([exact, -runs[:, LENGTH], keys])
        runs, edges = runs[order], np.empty(len(runs) + 1, np.int64)
        edges = edges[: _class_edges(text, runs, edges)]
        firsts = edges[:-1]
        columns = keys[order[firsts]], runs[firsts, LENGTH], runs[firsts, PERIOD], edges
        starts = np.ascontiguousarray(runs[:, START])
        return cls(text, *(PackedArray.of(column, runner) for column in (*columns, starts)))

    @inline
    def _first_from(self, key: int) -> int:
        low, high = 0, self.keys.count
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if self.keys.at(middle) < key else (low, middle)
        return low

    @small_kernel
    def classes(self, query: View, start: int, period: int) -> tuple[int, int]:
        """The range of the classes that may repeat the same symbols as the query from `start`."""
        key = _period_hashes(query, start, period)[0]
        return self._first_from(key), self._first_from(key + 1)

    @kernel
    def phase(self, number: int, query: View, start: int, period: int) -> int:
        """Where in a class's runs the query's period from `start` first occurs, or UNLIMITED."""
        keep_out_of_line()
        if self.periods.at(number) == period:
            first = self.starts.at(self.edges.at(number))
            for offset in range(period):
                if self.text.match_with(first + offset, query, start, period) == period:
                    return offset
        return UNLIMITED

    @inline
    def longest(self, low: int, high: int, query: View, start: int, period: int) -> int:
        """The most symbols of the query's repetition from `start` that one of these classes has."""
        longest = 0
        while low < high and self.lengths.at(low) > longest:
            longest = max(longest, self.lengths.at(low) - self.phase(low, query, start, period))
            low += 1
        return longest

    @routine
    def tally(self, query: View, start: int, length: int, period: int) -> tuple[int, int]:
        """How often a periodic stretch of the query occurs, and where first, or UNLIMITED."""
        keep_out_of_line()
        number, stop = self.classes(query, start, period)
        count, first = 0, UNLIMITED
        while number < stop and self.lengths.at(number) >= length:
            offset = self.phase(number, query, start, period)
            spare, run = self.lengths.at(number) - offset - length, self.edges.at(number)
            if spare >= 0:
                count += (spare // period + 1) * (self.edges.at(number + 1) - run)
                first = min(first, self.starts.at(run) + offset)
            number += 1
        return count, first

    def occurrences(self, query: View, length: int, period: int) -> Iterator[Words]:
        """Where the query's first `length` symbols, which are periodic, occur, in sorted parts."""
        found = [np.zeros((2, 0), np.int64)]
        low, high = self.classes(query, 0, period)
        for number, run_length in enumerate(self.lengths.numbers(low, high).tolist(), low):
            offset = self.phase(number, query, 0, period)
            if (spare := run_length - offset - length) >= 0:
                firsts = self.starts.numbers(*self.edges.numbers(number, number + 2)) + offset
                found.append(np.stack([firsts, np.full_like(firsts, spare // period + 1)]))
        rows = np.concatenate(found, axis=1)
        firsts, counts = rows[:, rows[0].argsort()]
        before = np.cumsum(counts) - counts
        for span in spans(int(counts.sum()), _BATCH):
            numbers = np.arange(*span)
            runs = before.searchsorted(numbers, "right") - 1
            yield firsts[runs] + (numbers - before[runs]) * period
