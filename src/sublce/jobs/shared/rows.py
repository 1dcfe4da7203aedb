"""Results as rows of int64: collecting them from kernels, and sorting more than memory holds."""

import bisect
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from sublce.jobs.shared.extender import LazyIndex, with_extenders
from sublce.jobs.shared.row_sorting import sort_rows as sort_rows
from sublce.machine.arrays import NARROW_LIMIT, UNLIMITED, Words
from sublce.machine.files import GrowingArray
from sublce.machine.paging import release
from sublce.machine.runner import Runner, Task

BATCH_ROWS = 1 << 16
RUN_ROWS = 1 << 17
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
            out = np.empty((capacity, columns), np.int64)
            count, resume = with_extenders(partial(fill, task, start, out), *lazies)
            if count or resume == FINISHED:
                return out[:count], resume
            capacity *= 4

    for task, (rows, resume) in zip(tasks, runner.stream(label, batch, tasks), strict=True):
        yield rows
        while resume != FINISHED:
            rows, resume = runner.whole(label, partial(batch, task, resume), UNLIMITED)
            yield rows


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
    store, step = GrowingArray(np.int32), max(1, RUN_ROWS // _SAMPLES_PER_RUN)
    layouts, samples = [], [np.zeros((0, columns), np.int64)]
    for run in map(sort_rows, coalesced(batches, RUN_ROWS)):
        samples.append(run[len(layouts) % step :: step].copy())
        fits = run.min() >= -NARROW_LIMIT and run.max() < NARROW_LIMIT
        narrowed, start = run.astype(np.int32) if fits else run, len(store)
        store.append(narrowed.ravel().view(np.int32))
        layouts.append((slice(start, len(store)), narrowed.dtype))
        del run, narrowed
    stored = store.finish()
    runs = [stored[span].view(dtype).reshape(-1, columns) for span, dtype in layouts]
    splitters = sort_rows(np.concatenate(samples))[_SAMPLES_PER_RUN::_SAMPLES_PER_RUN]
    for splitter in [*splitters.tolist(), [UNLIMITED]]:
        pieces = []
        for number, run in enumerate(runs):
            if cut := bisect.bisect_left(run, splitter, key=np.ndarray.tolist):
                pieces.append(run[:cut].copy())
                runs[number] = run[cut:]
            release(stored)
        if pieces:
            rows = np.concatenate(pieces, dtype=np.int64)
            yield rows if len(pieces) == 1 else sort_rows(rows)
