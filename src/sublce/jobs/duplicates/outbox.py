"""Rows on their way from a kernel to a spool, each with its bucket."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

import numpy as np

from sublce.jobs.duplicates.spool import AddPart, Spool
from sublce.kernels.compile import inline, kernel
from sublce.kernels.intrinsics import as_word, prefetch
from sublce.kernels.struct import Struct
from sublce.system.arrays import Array, Words

_AHEAD = 16


class Buffer(Struct):
    """What a kernel writes rows to. Its caller has made sure of the room."""

    columns: int  # one to three
    cells: Words
    buckets: Array
    count: Words  # one cell

    @classmethod
    def of(cls, columns: int, rows: int) -> Self:
        cells = np.empty((rows + 1) * columns + 2, np.int64)
        return cls(columns, cells, np.empty(rows + 1, np.int32), np.zeros(1, np.int64))

    def rows(self) -> Words:
        return self.cells[: self.count[0] * self.columns]

    @inline
    def room(self) -> int:
        return len(self.buckets) - 1 - as_word(self.count[0])

    @inline
    def add(self, wanted: bool, bucket: int, first: int, second: int, third: int) -> None:
        """Add a row if it is `wanted`, with no branch. Values past its columns are ignored."""
        count = as_word(self.count[0])
        at = np.uint64(count * self.columns)
        self.cells[at], self.buckets[np.uint64(count)] = first, bucket
        self.cells[at + np.uint64(1)], self.cells[at + np.uint64(2)] = second, third
        self.count[0] = count + wanted

    @kernel
    def sort_into(self, offsets: Words, out: Words) -> None:
        """A stable counting sort. offsets[b + 1] is bucket b's cursor, and so ends as its end."""
        buckets, columns, cells = self.buckets[: self.count[0]], self.columns, self.cells
        for bucket in buckets:
            offsets[np.uint64(bucket + 1)] += columns
        to_cursors(offsets)
        for row in range(len(buckets)):
            cursor = np.uint64(buckets[np.uint64(row)] + 1)
            at, source = as_word(offsets[cursor]), row * columns
            offsets[cursor] = at + columns
            prefetch(out, at + _AHEAD)
            # The first, middle and last of one to three columns are all of them.
            for column in (0, columns >> 1, columns - 1):
                out[np.uint64(at + column)] = cells[np.uint64(source + column)]


@inline
def to_cursors(offsets: Words) -> None:
    """From the number of words of bucket b in offsets[b + 1], to where that bucket starts."""
    total = 0
    for bucket in range(1, len(offsets)):
        offsets[bucket], total = total, total + offsets[bucket]


def blank_part(buckets: int, words: int) -> tuple[Words, Words, Words]:
    """A spool's part, and in it the offsets, zeroed, and the room for the words."""
    part = np.empty(buckets + 1 + words, np.int64)
    part[: buckets + 1] = 0
    return part, part[: buckets + 1], part[buckets + 1 :]


def whole_part(words: Words) -> Words:
    """A part for a spool of one bucket."""
    return np.concatenate([[0, len(words)], words])


class Outbox:
    """Collects about `most` rows at a time, and sends them as one part."""

    def __init__(self, buckets: int, columns: int, most: int, send: AddPart) -> None:
        self._buckets, self._most, self._send = buckets, most, send
        self._buffer = Buffer.of(columns, 0)

    def buffer(self, rows: int) -> Buffer:
        """With room for so many more rows. It stays the same while that is at most `most`."""
        if self._buffer.count[0] + rows >= len(self._buffer.buckets):
            self.flush()
            if max(rows, self._most) >= len(self._buffer.buckets):
                self._buffer = Buffer.of(self._buffer.columns, max(rows, self._most))
        return self._buffer

    def flush(self) -> None:
        buffer = self._buffer
        if count := int(buffer.count[0]):
            part, offsets, words = blank_part(self._buckets, count * buffer.columns)
            buffer.sort_into(offsets, words)
            self._send(part)
            buffer.count[0] = 0


@contextmanager
def outbox(spool: Spool, writer: int, columns: int, most: int) -> Iterator[Outbox]:
    with spool.writing(writer) as send:
        box = Outbox(spool.buckets, columns, most, send)
        yield box
        box.flush()
