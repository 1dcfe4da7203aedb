"""From the segments of all periods to one row for each locus.

A repeat has segments at the multiples of its period too, and an insertion or a deletion breaks each
of them. So segments of one period that nearly touch are joined, and then so are any two ranges of
which one lies mostly inside the other.
"""

from collections.abc import Iterator

import numpy as np

from sublce.jobs.satellites.segments import END, PERIOD, RECORD, SCORE, START
from sublce.kernels.compile import inline, kernel
from sublce.system.arrays import Bytes, Words

# A locus has a START, an END and a PERIOD too.
MATCHES, _FIRST_SEGMENT, _COLUMNS = range(3, 6)
# A period fits if it scores this share of the best one's. In a long array, its multiples score about
# as much as it does, and chance decides which is best.
_FITTING_PERCENT = 75


@inline
def _are_one(start: int, end: int, earlier: Words) -> bool:
    shared = min(end, earlier[END]) - start
    shorter = min(end - start, earlier[END] - earlier[START])
    return bool(start <= earlier[START] or 2 * shared > shorter)


@kernel
def _join(segments: Words, chains: Words, loci: Words) -> int:
    """Write each locus's range and first segment. Returns how many there are.

    `chains` has a row for each period, for the range of its latest segments that nearly touch.
    """
    count = 0
    for number in range(len(segments)):
        segment = segments[number]
        chain = chains[segment[PERIOD]]
        is_near = segment[START] <= chain[END] + (segment[PERIOD] >> 1)
        if not (is_near and chain[RECORD] == segment[RECORD]):
            chain[START], chain[RECORD] = segment[START], segment[RECORD]
        chain[END] = max(chain[END], segment[END])
        start, end, first = chain[START], chain[END], number
        while count and _are_one(start, end, loci[count - 1]):
            count -= 1
            start, end = min(start, loci[count, START]), max(end, loci[count, END])
            first = loci[count, _FIRST_SEGMENT]
        loci[count, START], loci[count, END], loci[count, _FIRST_SEGMENT] = start, end, first
        count += 1
    return count


@kernel
def _describe(letters: Bytes, segments: Words, scores: Words, loci: Words) -> None:
    """Give each locus its period, and count its matches. `scores` has a zero for each period."""
    for number in range(len(loci)):
        locus = loci[number]
        stop = loci[number + 1, _FIRST_SEGMENT] if number + 1 < len(loci) else len(segments)
        best, period = 0, len(scores)
        for own in range(locus[_FIRST_SEGMENT], stop):
            scores[segments[own, PERIOD]] += segments[own, SCORE]
            best = max(best, scores[segments[own, PERIOD]])
        for own in range(locus[_FIRST_SEGMENT], stop):
            if 100 * scores[segments[own, PERIOD]] >= _FITTING_PERCENT * best:
                period = min(period, segments[own, PERIOD])
            scores[segments[own, PERIOD]] = 0
        matches = 0
        for at in range(locus[START] + period, locus[END]):
            matches += letters[np.uint64(at)] == letters[np.uint64(at - period)]
        locus[PERIOD], locus[MATCHES] = period, matches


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
    """Rows of START, END, PERIOD and MATCHES. The segments are sorted, and so are these."""
    for segments in filter(len, _whole_clusters(batches, max_period // 2)):
        loci = np.empty((len(segments), _COLUMNS), np.int64)
        periods = segments[:, PERIOD].max() + 1
        loci = loci[: _join(segments, np.full((periods, RECORD + 1), -1), loci)]
        _describe(letters, segments, np.zeros(periods, np.int64), loci)
        yield loci[:, :_FIRST_SEGMENT]
