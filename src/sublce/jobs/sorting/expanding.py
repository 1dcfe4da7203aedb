"""From a sorted bucket of strings to the suffixes that they stand for, in order."""

from collections.abc import Iterator

import numpy as np

from sublce.jobs.sorting.buckets import START_SHIFT, length_of, start_of
from sublce.jobs.sorting.phrases import COLUMNS, COPIES, END, FIRST, RUN, START, Parsing
from sublce.kernels.compile import kernel
from sublce.kernels.intrinsics import as_word, prefetch
from sublce.suffixes.sample_sort import sort_by_key
from sublce.system.arrays import Array, Words

_AHEAD = 16
# A note on a string is its row of the table, above a bit that is set if it equals the one before.
_ALONE = -2  # the note on a string that equals no other, and stands for a single suffix


@kernel
def _note_rows(table: Array, directory: Array, block_bits: int, entries: Words, lcp: Words) -> None:
    """Replace each LCP by a note on its string."""
    last, equals_next = len(entries) - 1, False
    for k in range(last, -1, -1):
        equals_previous = lcp[k] == length_of(entries[k])
        is_alone = (entries[k] & 1) > (equals_previous | equals_next)
        lcp[k], equals_next = _ALONE if is_alone else as_word(equals_previous), equals_previous
    for k in range(len(entries)):
        # With no branch, a string that needs no row prefetches for position 0.
        far, near = np.uint64(min(k + 2 * _AHEAD, last)), np.uint64(min(k + _AHEAD, last))
        prefetch(directory, (start_of(entries[far]) & ~(lcp[far] >> 1)) >> block_bits)
        block = (start_of(entries[near]) & ~(lcp[near] >> 1)) >> block_bits
        prefetch(table, as_word(directory[np.uint64(block)]) * COLUMNS + COLUMNS)
        if lcp[k] != _ALONE:
            start = start_of(entries[k])
            row = as_word(directory[np.uint64(start >> block_bits)])
            while row + 1 < len(table) and table[np.uint64(row + 1), START] <= start:
                row += 1
            lcp[k] |= row << 1
            prefetch(table, row * COLUMNS)


@kernel
def _expand(
    table: Array,
    ends: Array,
    tie_breakers: Array,
    entries: Words,
    notes: Words,
    out: Words,
    room: Words,
) -> tuple[int, int, int]:
    """Write the suffixes of whole groups of equal strings. `room` has three rows as long as `out`.

    It stops at a group that does not fit, or is of runs. Returns how many suffixes were written,
    and where that group starts and stops.
    """
    count, first, last, keys = 0, 0, len(entries) - 1, room[0]
    while first <= last:
        if notes[np.uint64(first)] == _ALONE and count < len(out):
            out[np.uint64(count)] = start_of(entries[np.uint64(first)])
            count, first = count + 1, first + 1
            continue
        stop = first + 1
        while stop <= last and notes[np.uint64(stop)] & 1:
            stop += 1
        if count == len(out):
            return count, first, first
        filled = count
        for k in range(first, stop):
            coming = np.uint64(max(0, notes[np.uint64(min(k + _AHEAD, last))] >> 1))
            prefetch(ends, table[coming, FIRST])
            prefetch(tie_breakers, table[coming, FIRST])
            row = table[np.uint64(notes[np.uint64(k)] >> 1)]
            rank, copies = as_word(row[FIRST]), as_word(row[COPIES])
            if row[RUN] or filled + copies > len(out):
                return count, first, stop
            length = length_of(entries[np.uint64(k)])
            for copy in range(copies):
                out[np.uint64(filled + copy)] = as_word(ends[np.uint64(rank + copy)]) - length
                keys[np.uint64(filled + copy)] = tie_breakers[np.uint64(rank + copy)]
            filled += copies
        # The copies of one phrase are in order already.
        if stop - first > 1:
            sort_by_key(keys[count:filled], out[count:], room[1], room[2])
        count, first = filled, stop
    return count, first, first


def _rounds(firsts: Words, counts: Words, period: int, most: int, back: bool) -> Iterator[Words]:
    """Round k has firsts - k·period, of those whose count is over k. `back` reverses it all.

    A batch has about `most` positions, or else one round.
    """
    ascending, batches, done = np.sort(counts), [], 0
    while done < ascending[-1]:
        going_on = len(counts) - int(ascending.searchsorted(done, "right"))
        batches.append((done, min(done + max(1, most // going_on), int(ascending[-1]))))
        done = batches[-1][1]
    for start, stop in batches[::-1] if back else batches:
        rounds, goes_on = np.arange(start, stop)[:, None], counts > start
        positions = (firsts[goes_on] - rounds * period)[rounds < counts[goes_on]]
        yield positions[::-1] if back else positions


def _in_runs(phrases: Parsing, rows: Array, starts: Words, most: int) -> Iterator[Words]:
    """The suffixes that one group of equal strings from runs stands for.

    Those whose run falls at its end come first, the nearest to that end first. Those whose run
    rises follow, the furthest first. Each round therefore takes one period more of every run.
    """
    firsts, copies, ends = rows[:, [FIRST, COPIES, END]].astype(np.int64).T
    periods, earliest, stops, rises = (each[rows[:, RUN]] for each in phrases.runs)
    period, string = int(periods[0]), np.repeat(np.arange(len(rows)), copies)
    ranks = (firsts - (np.cumsum(copies) - copies))[string] + np.arange(len(string))
    positions = phrases.ends[ranks] - (ends - starts)[string]
    counts, distances = ((starts - earliest) // period + 1)[string], (stops - starts)[string]
    for rising, direction in ((False, 1), (True, -1)):
        some = np.flatnonzero(rises[string] == rising)
        if len(some):
            ties = direction * phrases.tie_breakers[ranks[some]].astype(np.int64)
            some = some[np.lexsort([ties, distances[some]])]
            yield from _rounds(positions[some], counts[some], period, most, rising)


def suffixes_of(phrases: Parsing, entries: Words, lcp: Words, most: int) -> Iterator[Words]:
    """In arrays of up to `most`, or as many as one group of equal strings needs."""
    table, ends, tie_breakers, notes = phrases.table, phrases.ends, phrases.tie_breakers, lcp
    _note_rows(table, phrases.directory, phrases.block_bits, entries, notes)
    while len(entries):
        out, room = np.empty(most, np.int64), np.empty((3, most), np.int64)
        count, done, stop = _expand(table, ends, tie_breakers, entries, notes, out, room)
        if count:
            yield out[:count]
        rows = table[notes[done:stop] >> 1]
        if rows[:, RUN].any():
            yield from _in_runs(phrases, rows, entries[done:stop] >> START_SHIFT, most)
            done = stop
        else:
            most = max(most, int(rows[:, COPIES].sum()))
        entries, notes = entries[done:], notes[done:]
