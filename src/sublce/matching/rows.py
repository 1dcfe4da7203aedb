"""Results as rows of int64: collecting them from kernels, and sorting more than memory holds."""

import bisect
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from sublce.matching.extender import LazyIndex, with_extenders
from sublce.matching.row_sorting import sort_rows
from sublce.run.runner import Runner, Task
from sublce.system.arrays import NARROW_LIMIT, UNLIMITED, Array, Words
from sublce.system.files import GrowingArray
from sublce.system.paging import release

BATCH_ROWS = 1 << 15
# How many batches of a task a thread makes while those of earlier tasks are being used.
_BATCHES_AHEAD = 16
RUN_ROWS = 1 << 17
_SAMPLES_PER_RUN = 1 << 10
_PIECE_ROWS = 1 << 11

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

    def first_batches(task: Task) -> deque[tuple[Words, int]]:
        made = deque([batch(task)])
        while runner.threads > 1 and len(made) < _BATCHES_AHEAD and made[-1][1] != FINISHED:
            made.append(batch(task, made[-1][1]))
        return made

    for task, made in zip(tasks, runner.stream(label, first_batches, tasks), strict=True):
        while made:
            rows, resume = made.popleft()
            yield rows
            if not made and resume != FINISHED:
                made.append(runner.whole(label, partial(batch, task, resume), UNLIMITED))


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


def _rows_at_once(count: int) -> int:
    """The size of a run, and of a merged batch, among `count` rows.

    Each batch takes a piece of each run. Both grow as the square root, so pieces stay large.
    """
    return max(RUN_ROWS, math.isqrt(_PIECE_ROWS * count))


def _stored_runs(batches: Iterable[Words], columns: int, step: int) -> tuple[list[Array], Words]:
    """Sorted runs in a temporary file, as int32 where that holds them; and every `step`-th row."""
    store, count, batches = GrowingArray(np.int32), 0, iter(batches)
    layouts, samples = [], [np.zeros((0, columns), np.int64)]
    while (run := next(coalesced(batches, _rows_at_once(count)), None)) is not None:
        run = sort_rows(run)
        samples.append(run[-count % step :: step].copy())
        fits, start = run.min() >= -NARROW_LIMIT and run.max() < NARROW_LIMIT, len(store)
        store.append((run.astype(np.int32) if fits else run).ravel().view(np.int32))
        layouts.append((slice(start, len(store)), np.int32 if fits else np.int64))
        count += len(run)
        del run
    stored = store.finish()
    runs = [stored[span].view(dtype).reshape(-1, columns) for span, dtype in layouts]
    return runs, sort_rows(np.concatenate(samples))


def sorted_rows(batches: Iterable[Words], columns: int) -> Iterator[Words]:
    """The rows in order: sorted runs go to a temporary file, and merge between splitters.

    Equal rows all come out, but in one batch, so memory is bounded only if few are equal.
    """
    step = max(1, RUN_ROWS // _SAMPLES_PER_RUN)
    runs, samples = _stored_runs(batches, columns, step)
    stride, cursors = _rows_at_once(sum(map(len, runs))) // step, [0] * len(runs)
    for splitter in [*samples[stride::stride].tolist(), [UNLIMITED]]:
        pieces = []
        for number, run in enumerate(runs):
            start = cursors[number]
            stop = cursors[number] = bisect.bisect_left(run, splitter, start, key=np.ndarray.tolist)
            if start < stop:
                pieces.append(run[start:stop].copy())
            release(run)
        if pieces:
            rows = np.concatenate(pieces, dtype=np.int64)
            yield rows if len(pieces) == 1 else sort_rows(rows)
