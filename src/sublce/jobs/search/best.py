"""One row for each site or for each pattern: that of the least distance, and then the first.

Rows come sorted, and so do those that stay.
"""

from collections.abc import Iterator

import numpy as np

from sublce.kernels.compile import kernel
from sublce.system.arrays import UNLIMITED, Bytes, Words

PATTERN, RECORD, START, LENGTH, DISTANCE, REVERSE, COLUMNS = range(7)
_NO_ROWS = np.zeros((0, COLUMNS), np.int64)


def best_of_patterns(batches: Iterator[Words]) -> Iterator[Words]:
    held = _NO_ROWS
    for batch in batches:
        rows = np.concatenate([held, batch])
        rows = rows[np.lexsort([rows[:, DISTANCE], rows[:, PATTERN]])]
        rows = rows[np.diff(rows[:, PATTERN], prepend=-1) > 0]
        yield rows[:-1]
        held = rows[-1:]
    yield held


@kernel
def _drop_overlapped(
    rows: Words, order: Words, groups: Words, longest: int, dropped: Bytes
) -> None:
    """In `order`, each row that is not dropped yet drops those that it overlaps.

    A row's line of `groups` has the range of the rows of its pattern and record, and the record's
    length. Each record is taken as a ring, which matters only if a row crosses its origin.
    """
    for row in order:
        if dropped[row]:
            continue
        first, stop, ring = groups[row, 0], groups[row, 1], groups[row, 2]
        start, end = rows[row, START], rows[row, START] + rows[row, LENGTH]
        for step in (-1, 1):
            other, shift = row, 0
            for _ in range(stop - first - 1):
                other += step
                if not first <= other < stop:
                    other, shift = other - step * (stop - first), step * ring
                theirs = rows[other, START] + shift
                if theirs >= end or theirs <= start - longest:
                    break
                if theirs + rows[other, LENGTH] > start:
                    dropped[other] = True


def _sites(rows: Words, bounds: Words, longest: int) -> Words:
    """The numbers of the rows that stay."""
    keys = rows[:, [PATTERN, RECORD]]
    changes = np.asarray(np.diff(keys, axis=0, prepend=-1, append=-1).any(axis=1))
    edges, group = np.flatnonzero(changes), changes[:-1].cumsum() - 1
    rings = bounds[rows[:, RECORD] + 1] - bounds[rows[:, RECORD]]
    groups = np.column_stack([edges[group], edges[group + 1], rings])
    dropped = np.zeros(len(rows), np.uint8)
    _drop_overlapped(rows, rows[:, DISTANCE].argsort(kind="stable"), groups, longest, dropped)
    return np.flatnonzero(dropped == 0)


def best_of_sites(
    batches: Iterator[Words], bounds: Words, k: int, longest: int, circular: bool
) -> Iterator[Words]:
    """A pattern's best row drops those that it overlaps, then the best that is left, and so on.

    So copies that lie end to end keep a row each. No row is over `longest`. A row's fate depends
    on a later one only through a chain of falling distances, so on none that is k rows' lengths
    further on. On a ring, though, the last row may overlap the first.
    """
    held, reach = _NO_ROWS, UNLIMITED if circular else (k + 1) * longest
    for batch in filter(len, batches):
        rows = np.concatenate([held, batch])
        is_open = (rows[:, [PATTERN, RECORD]] == rows[-1, [PATTERN, RECORD]]).all(axis=1)
        settled = int((is_open & (rows[:, START] >= rows[-1, START] - reach)).argmax())
        if settled == 0:
            held = rows
            continue
        kept = _sites(rows, bounds, longest)
        kept = kept[kept < settled]
        yield rows[kept]
        # What overlaps a row that has stayed is dropped, whatever comes later.
        taken = rows[kept[is_open[kept]]]
        end = (taken[:, START] + taken[:, LENGTH]).max(initial=0)
        held = rows[settled:][rows[settled:, START] >= end]
    if len(held):
        yield held[_sites(held, bounds, longest)]
