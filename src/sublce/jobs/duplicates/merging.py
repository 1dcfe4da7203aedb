"""From repeats in no order to sorted, merged ranges."""

from collections.abc import Iterable, Iterator

import numpy as np

from sublce.core.scanning import find_byte
from sublce.jobs.duplicates.plan import AGAINST, NONE, Plan
from sublce.jobs.shared.anchoring import Anchoring
from sublce.jobs.shared.minimizers import COUNT, SOURCE, TARGET
from sublce.machine.arrays import Bytes, Words, untouched
from sublce.machine.compile import inline, kernel
from sublce.machine.intrinsics import VECTOR_BYTES, prefetch
from sublce.text.text import Text

_AHEAD = 16


@inline
def _mark(marks: Bytes, start: int, stop: int) -> None:
    part = marks[start:stop]
    for k in range(len(part)):
        part[k] = 1


@kernel
def _mark_repeats(marks: Bytes, origin: int, anchoring: Anchoring, repeats: Words) -> None:
    for k in range(len(repeats)):
        prefetch(marks, anchoring.windows(repeats[min(k + _AHEAD, len(repeats) - 1)])[0] - origin)
        start, stop = anchoring.windows(repeats[k])
        _mark(marks, start - origin, stop - origin)


@kernel
def _mark_copies(marks: Bytes, origin: int, copies: Words, mode: int) -> None:
    for k in range(len(copies)):
        source, target = copies[k, SOURCE] - origin, copies[k, TARGET] - origin
        count = copies[k, COUNT]
        if mode == AGAINST:
            for offset in range(count):
                marks[target + offset] = marks[source + offset]
        else:
            _mark(marks, target, target + count)
        if mode == NONE:
            _mark(marks, source, source + count)


@kernel
def _edges(marks: Bytes, size: int, length: int, out: Words) -> int:
    found = 0
    start = find_byte(marks, 0, size, 1)
    while start < size:
        stop = find_byte(marks, start, size, 0)
        if found == 0 or out[found - 1] < start:
            out[found] = start
            found += 2
        out[found - 1] = stop - 1 + length
        start = find_byte(marks, stop, size, 1)
    return found


def merge_piece(plan: Plan, corpus_piece: int) -> Words:
    """The union of the repeated windows that start in one piece, as rows of start and end."""
    piece = plan.first_piece() + corpus_piece
    (start, stop), length = plan.span(piece), plan.anchoring.length
    marks = np.zeros(stop - start + VECTOR_BYTES, np.uint8)  # of the windows that repeat
    for repeats in plan.repeats.bucket(corpus_piece).batches(plan.most_anchors):
        _mark_repeats(marks, start, plan.anchoring, repeats.ravel())
    for copies in plan.copies.bucket(0, [piece]).batches(plan.most_anchors):
        _mark_copies(marks, start, copies, plan.mode)
    out = untouched(2 * ((stop - start) // length + 1))
    return out[: _edges(marks, stop - start, length, out)].reshape(-1, 2) + start


def joined_across_pieces(pieces: Iterable[Words]) -> Iterator[Words]:
    """A piece's last range waits for the next piece, whose first it may reach."""
    held = np.zeros((0, 2), np.int64)
    for ranges in filter(len, pieces):
        if len(held) and ranges[0, 0] <= held[0, 1]:
            ranges[0, 0] = held[0, 0]
        else:
            ranges = np.concatenate([held, ranges])
        ready, held = ranges[:-1], ranges[-1:]
        if len(ready):
            yield ready
    if len(held):
        yield held


def split_at_records(ranges: Words, text: Text) -> Words:
    """Cut the ranges that run from one record into the next."""
    first = text.bounds.searchsorted(ranges[:, 0], "right")
    counts = text.bounds.searchsorted(ranges[:, 1]) - first
    inside = np.repeat(first + counts - counts.cumsum(), counts) + np.arange(counts.sum())
    cuts = np.unique(text.bounds[inside])
    return np.sort(np.concatenate([ranges, np.column_stack([cuts, cuts])]), axis=0)
