"""From the segments of all periods to one row for each locus.

A repeat has segments at the multiples of its period too, and an insertion or a deletion breaks each
of them. So ranges that mostly overlap are joined first, and get a period. Then those of one period
that nearly touch are joined, in the same way.
"""

from collections.abc import Iterator

import numpy as np

from sublce.jobs.satellites.segments import END, PERIOD, RECORD, START
from sublce.kernels.compile import inline, kernel, routine
from sublce.kernels.intrinsics import VECTOR_BYTES, count_ones, differing_bytes
from sublce.system.arrays import Bytes, Words

# A locus has the columns of a segment, and these.
_MATCHES, _FIRST_SEGMENT, _COLUMNS = range(RECORD + 1, RECORD + 4)
# A period fits if it is nearly as good as the best. In a long array, its multiples are about as
# good as it is, and chance decides which is best.
_TOLERANCE_PERCENT = 20
# An insertion or a deletion can leave about so many copies in no segment.
_GAP_COPIES = 2


@inline
def _are_one(start: int, end: int, period: int, earlier: Words) -> bool:
    """Two repeats that share two copies of each have a period in common, however long they are."""
    shared = min(end, earlier[END]) - start
    shorter = min(end - start, earlier[END] - earlier[START])
    return bool(
        start <= earlier[START] or 2 * shared > shorter or shared > 2 * (period + earlier[PERIOD])
    )


@kernel
def _join(segments: Words, across_gaps: bool, chains: Words, loci: Words) -> int:
    """Write each locus's range, longest period and first segment. Returns how many there are.

    `chains` has a row for each period, for the range of its latest segments that nearly touch.
    """
    count = 0
    for number in range(len(segments)):
        segment = segments[number]
        chain = chains[segment[PERIOD]]
        is_near = segment[START] < chain[END] + _GAP_COPIES * (segment[PERIOD] - 1)
        if not (across_gaps and is_near and chain[RECORD] == segment[RECORD]):
            chain[START], chain[END], chain[RECORD] = segment[START], 0, segment[RECORD]
        chain[END] = max(chain[END], segment[END])
        start, end, period, first = chain[START], chain[END], segment[PERIOD], number
        while count and _are_one(start, end, period, loci[count - 1]):
            count -= 1
            start, end = min(start, loci[count, START]), max(end, loci[count, END])
            period, first = max(period, loci[count, PERIOD]), loci[count, _FIRST_SEGMENT]
        loci[count, START], loci[count, END] = start, end
        loci[count, PERIOD], loci[count, _FIRST_SEGMENT] = period, first
        loci[count, RECORD] = segment[RECORD]
        count += 1
    return count


@routine
def _balance(letters: Bytes, start: int, end: int, period: int) -> int:
    """How many more symbols of start..end equal the one a period before than do not."""
    at, mismatches = start + period, 0
    while at + VECTOR_BYTES <= end:
        mismatches += count_ones(differing_bytes(letters, at, letters, at - period))
        at += VECTOR_BYTES
    for rest in range(at, end):
        mismatches += letters[np.uint64(rest)] != letters[np.uint64(rest - period)]
    return end - start - period - 2 * mismatches


@kernel
def _describe(letters: Bytes, segments: Words, tried: Words, loci: Words) -> None:
    """Give each locus the smallest of its segments' periods that fits, and count its matches.

    `tried` has a row for each period: the latest locus that had it, and its balance there.
    """
    for number in range(len(loci)):
        start, end, first = loci[number, START], loci[number, END], loci[number, _FIRST_SEGMENT]
        stop = loci[number + 1, _FIRST_SEGMENT] if number + 1 < len(loci) else len(segments)
        best, smallest = start - end, len(tried)
        for own in range(first, stop):
            period = segments[own, PERIOD]
            if tried[period, 0] != number:
                tried[period, 0], tried[period, 1] = number, _balance(letters, start, end, period)
                best = max(best, tried[period, 1])
        for own in range(first, stop):
            if tried[segments[own, PERIOD], 1] >= best - abs(best) * _TOLERANCE_PERCENT // 100:
                smallest = min(smallest, segments[own, PERIOD])
        loci[number, PERIOD] = smallest
        loci[number, _MATCHES] = (end - start - smallest + tried[smallest, 1]) >> 1


def _whole_clusters(batches: Iterator[Words], gap: int) -> Iterator[Words]:
    """The same segments, in batches that part only where none is within `gap` of the next."""
    pending: list[Words] = []
    reach = 0
    for rows in batches:
        reaches = np.maximum.accumulate(np.append(reach, rows[:, END]))
        if len(cuts := np.flatnonzero(rows[:, START] > reaches[:-1] + gap)):
            yield np.concatenate([*pending, rows[: cuts[-1]]])
            pending, rows = [], rows[cuts[-1] :]
        pending.append(rows)
        reach = reaches[-1]
    if pending:
        yield np.concatenate(pending)


def loci_of(batches: Iterator[Words], letters: Bytes, max_period: int) -> Iterator[Words]:
    """Rows of start, end, period and matches. The segments are sorted, and so are these."""
    for loci in filter(len, _whole_clusters(batches, _GAP_COPIES * max_period)):
        for across_gaps in (False, True):
            segments, loci = loci, np.empty((len(loci), _COLUMNS), np.int64)
            periods = segments[:, PERIOD].max() + 1
            loci = loci[: _join(segments, across_gaps, np.full((periods, RECORD + 1), -1), loci)]
            _describe(letters, segments, np.full((periods, 2), -1), loci)
        yield loci[:, [START, END, PERIOD, _MATCHES]]
