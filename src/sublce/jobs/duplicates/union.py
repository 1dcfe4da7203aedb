"""Sorted ranges that may be too many for memory: keeping them in a file, and uniting them."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from sublce.matching.ranges import merged
from sublce.system.arrays import Words
from sublce.system.files import joined

_RANGES_AT_ONCE = 1 << 16


def collected(batches: Iterable[Words], columns: int = 2) -> Words:
    return joined((batch.ravel() for batch in batches), np.int64).reshape(-1, columns)


def in_batches(ranges: Words) -> Iterator[Words]:
    return (ranges[low : low + _RANGES_AT_ONCE] for low in range(0, len(ranges), _RANGES_AT_ONCE))


def united(first: Words, second: Words, bounds: Words) -> Words:
    """Ranges that overlap or touch inside a record become one.

    It has the further columns of the one that starts first, or on a tie, of the first list's.
    """
    if len(first) == 0 or len(second) == 0:
        return first if len(first) else second
    return collected(_united([first, second], bounds), first.shape[1])


def _united(lists: Sequence[Words], bounds: Words) -> Iterator[Words]:
    left, held = list(lists), lists[0][:0]
    while any(map(len, left)):
        heads = [ranges[:_RANGES_AT_ONCE] for ranges in left]
        last_start = min(head[-1, 0] for head in heads if len(head))
        counts = [head[:, 0].searchsorted(last_start, "right") for head in heads]
        due = np.concatenate([held, *(heads[k][:count] for k, count in enumerate(counts))])
        left = [left[k][count:] for k, count in enumerate(counts)]
        ranges = merged(due, bounds.searchsorted(due[:, 0], "right"))
        if len(ranges) > 1:
            yield ranges[:-1]
        held = ranges[-1:]  # A later range may touch it.
    if len(held):
        yield held
