"""Results as rows of int64: collecting them from kernels, and sorting more than memory holds."""

import bisect
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from sublce.jobs.shared.extender import LazyIndex, with_extenders
from sublce.machine.arrays import UNLIMITED, Words, untouched
from sublce.machine.files import GrowingArray
from sublce.machine.runner import Runner, Task

BATCH_ROWS = 1 << 16
RUN_ROWS = 1 << 18
_SAMPLES_PER_RUN = 1 << 10

# fill(task, start, out, *extenders) writes rows for the task's units from `start`, and returns how
# many it wrote and the unit to resume at, or FINISHED. It never writes only some of a unit's rows.
Fill = Callable[..., tuple[int, int]]
FINISHED = -1


def produce_rows(
    label: str, fill: Fill, tasks: Sequence[Task], columns: int, runner: Runner, *lazies: LazyIndex
) -> Iterator[Words]:
    """The rows of each task in order, a bounded batch at a time however many there are."""

    def batch(task: Task, start: int = 0) -> tuple[Words, int]:
        capacity = BATCH_ROWS
        while True:
            out = untouched(capacity * columns)[: capacity * columns].reshape(capacity, columns)
            count, resume = with_extenders(partial(fill, task, start, out), *lazies)
            if count or resume == FINISHED:
                return out[:count], resume
            capacity *= 4

    for task, (rows, resume) in zip(tasks, runner.stream(label, batch, tasks), strict=True):
        yield rows
        while resume != FINISHED:
            rows, resume = runner.whole(label, partial(batch, task, resume), UNLIMITED)
            yield rows


def sort_rows(rows: Words) -> Words:
    return rows[np.lexsort(rows.T[::-1])]


def coalesced(batches: Iterable[Words], least: int) -> Iterator[Words]:
    """The same rows, in batches of `least` or more but for the last."""
    pending: list[Words] = []
    count = 0
    for rows in filter(len, batches):
        count += len(rows)
        if count < least:
            pending.append(rows.copy())  # a slice would keep all of its buffer
        else:
            yield np.concatenate([*pending, rows]) if pending else rows
            pending, count = [], 0
        del rows
    if pending:
        yield np.concatenate(pending)


def sorted_rows(batches: Iterable[Words], columns: int) -> Iterator[Words]:
    """Distinct rows in order: sorted runs go to a temporary file, and merge between splitters."""
    store, edges = GrowingArray(np.int64), [0]
    for run in map(sort_rows, coalesced(batches, RUN_ROWS)):
        store.append(run.ravel())
        edges.append(edges[-1] + len(run))
    rows = store.finish().reshape(-1, columns)
    samples = sort_rows(rows[:: max(1, RUN_ROWS // _SAMPLES_PER_RUN)])
    cursors, ends = edges[:-1], edges[1:]
    for splitter in [*samples[_SAMPLES_PER_RUN::_SAMPLES_PER_RUN].tolist(), [UNLIMITED]]:
        stops = [
            bisect.bisect_left(rows, splitter, start, end, key=np.ndarray.tolist)
            for start, end in zip(cursors, ends, strict=True)
        ]
        pieces = [
            rows[start:stop] for start, stop in zip(cursors, stops, strict=True) if start < stop
        ]
        if pieces:
            yield np.array(pieces[0]) if len(pieces) == 1 else sort_rows(np.concatenate(pieces))
        cursors = stops
