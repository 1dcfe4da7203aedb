"""From repeats in no order to sorted, merged ranges."""

from collections.abc import Iterable, Iterator

import numpy as np

from sublce.jobs.duplicates.plan import AGAINST, NONE, Plan
from sublce.machine.arrays import Bytes, Words, untouched
from sublce.machine.compile import inline, kernel
from sublce.machine.intrinsics import VECTOR_BYTES, prefetch
from sublce.parts.anchors import COUNT, SOURCE, TARGET, Anchoring
from sublce.parts.scanning import find_byte
from sublce.text.text import Text

_AHEAD = 16


@inline
def _cover(covered: Bytes, start: int, count: int) -> None:
    part = covered[start : start + count]
    for k in range(len(part)):
        part[k] = 1


@kernel
def _paint(
    covered: Bytes, origin: int, anchoring: Anchoring, repeats: Words, copies: Words, mode: int
) -> None:
    length = anchoring.length
    for k in range(len(repeats)):
        prefetch(covered, anchoring.unpack(repeats[min(k + _AHEAD, len(repeats) - 1)])[0] - origin)
        at, near, far = anchoring.unpack(repeats[k])
        _cover(covered, at - far - origin, far - near + length)
    for k in range(len(copies)):
        source, target, count = (
            copies[k, SOURCE] - origin,
            copies[k, TARGET] - origin,
            copies[k, COUNT],
        )
        if mode == AGAINST:
            # Here every window over a symbol is in the copy, so it is covered as its source is.
            for offset in range(length - 1, count):
                covered[target + offset] = covered[source + offset]
        else:
            _cover(covered, target, count + length - 1)
        if mode == NONE:
            _cover(covered, source, count + length - 1)


@kernel
def _edges(covered: Bytes, size: int, out: Words) -> int:
    found = 0
    start = find_byte(covered, 0, size, 1)
    while start < size:
        out[found], out[found + 1] = start, find_byte(covered, start, size, 0)
        start = find_byte(covered, out[found + 1], size, 1)
        found += 2
    return found


def merge_piece(plan: Plan, corpus_piece: int) -> Words:
    """The union of the repeated windows that start in one piece, as rows of start and end."""
    piece = plan.first_piece() + corpus_piece
    (start, stop), length = plan.span(piece), plan.anchoring.length
    size = stop - start + length - 1
    covered = np.zeros(size + VECTOR_BYTES, np.uint8)
    repeats, copies = plan.repeats.read(corpus_piece).ravel(), plan.copies.read_from(piece, 0)
    _paint(covered, start, plan.anchoring, repeats, copies, plan.mode)
    out = untouched(2 * (size // length + 1))
    return out[: _edges(covered, size, out)].reshape(-1, 2) + start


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
    first, last = text.bounds.searchsorted([ranges[0, 0] + 1, ranges[-1, 1]])
    bounds = np.unique(text.bounds[first:last])
    cuts = bounds[bounds < ranges[ranges[:, 0].searchsorted(bounds) - 1, 1]]
    return np.sort(np.concatenate([ranges, np.column_stack([cuts, cuts])]), axis=0)
