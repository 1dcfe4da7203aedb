"""Circular records. Ends near an origin are found in a seam: a record's end, then its start.

So each end of a ring is reported once, with its least distance, and the text is not copied.
"""

from collections.abc import Callable, Iterator

import numpy as np

from sublce.jobs.search.verifying import END, RECORD, START
from sublce.run.runner import spans
from sublce.system.arrays import Array, Words
from sublce.system.files import joined

_SEAM_SYMBOLS = 1 << 18  # copied at a time


def _seams(symbols: Array, bounds: Words, halves: Words, edges: Words) -> Iterator[Array]:
    for span in spans(int(edges[-1]), _SEAM_SYMBOLS):
        positions = np.arange(*span)
        records = edges.searchsorted(positions, "right") - 1
        past_origin = positions - edges[records] - halves[records]
        yield symbols[bounds[records + (past_origin < 0)] + past_origin]


def around(
    sweep: Callable[[Array, Words], Iterator[Words]], symbols: Array, bounds: Words, longest: int
) -> Iterator[Words]:
    """The rows of sweep(symbols, bounds) if records were rings. No match is over `longest`."""
    halves = np.minimum(np.diff(bounds), longest)
    for rows in sweep(symbols, bounds):
        yield rows[rows[:, END] > halves[rows[:, RECORD]]]
    edges = np.append(0, 2 * halves.cumsum())
    for found in sweep(joined(_seams(symbols, bounds, halves, edges), symbols.dtype), edges):
        rows = found[found[:, END] > halves[found[:, RECORD]]]
        records = rows[:, RECORD]
        crosses = rows[:, START] < halves[records]
        shift = crosses * (bounds[records + 1] - bounds[records]) - halves[records]
        rows[:, [START, END]] += shift[:, None]
        yield rows
