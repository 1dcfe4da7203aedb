"""A shuffle: many writers each sort rows into buckets, and then each bucket is read from all.

A writer leaves parts. Each is the offsets of its buckets followed by its rows, as int64.
"""

import bisect
import itertools
import os
import tempfile
import threading
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from sublce.machine.arrays import Words
from sublce.machine.compile import kernel
from sublce.machine.files import atomic_write, discard, naming_the_temporary_folder
from sublce.machine.intrinsics import as_word, prefetch

_AHEAD = 8


@kernel
def _distribute(rows: Words, buckets: Words, offsets: Words, out: Words) -> None:
    """A stable counting sort. offsets[b + 1] serves as bucket b's cursor, and ends as its end."""
    for bucket in buckets:
        if bucket + 2 < len(offsets):
            offsets[bucket + 2] += 1
    for bucket in range(2, len(offsets)):
        offsets[bucket] += offsets[bucket - 1]
    for row in range(len(buckets)):
        cursor = np.uint64(buckets[row] + 1)
        slot = np.uint64(offsets[cursor])
        offsets[cursor] += 1
        prefetch(out, (as_word(slot) + _AHEAD) * rows.shape[1])
        for column in range(rows.shape[1]):
            out[slot, column] = rows[row, column]


# Rows, and the bucket of each; None puts them all in the first.
Part = tuple[Words, Words | None]
# Fills an array with the words from an offset in a part.
Reader = Callable[[int, Words], None]


class Bucket:
    """A bucket's rows, by writer and then in the order written. Slicing reads them."""

    def __init__(self, extents: list[tuple[Reader, int, int]], columns: int) -> None:
        """An extent is a part's reader, the word where its rows start, and their number."""
        self._extents, self._columns = extents, columns
        self._edges = [0, *itertools.accumulate(count for _, _, count in extents)]

    def __len__(self) -> int:
        return self._edges[-1]

    def __getitem__(self, rows: slice) -> Words:
        start, stop, _ = rows.indices(len(self))
        out = np.empty((stop - start, self._columns), np.int64)
        edges = self._edges
        for k in range(bisect.bisect_right(edges, start) - 1, bisect.bisect_left(edges, stop)):
            read, offset, _ = self._extents[k]
            low, high = max(start, edges[k]), min(stop, edges[k + 1])
            read(offset + (low - edges[k]) * self._columns, out[low - start : high - start].ravel())
        return out

    def batches(self, most: int) -> Iterator[Words]:
        return (self[start : start + most] for start in range(0, len(self), most))


class Spool(ABC):
    def __init__(self, writers: int, buckets: int, columns: int) -> None:
        self.writers, self.buckets, self.columns = writers, buckets, columns

    @abstractmethod
    def write(self, writer: int, parts: Iterable[Part]) -> None:
        """A writer writes once, or again with the same parts."""

    @abstractmethod
    def _readers(self, writer: int) -> Iterator[Reader]: ...

    def _part(self, rows: Words, buckets: Words | None) -> Words:
        part = np.empty(self.buckets + 1 + rows.size, np.int64)
        offsets, out = part[: self.buckets + 1], part[self.buckets + 1 :]
        offsets.fill(0)
        buckets = np.zeros(len(rows), np.int64) if buckets is None else buckets
        _distribute(rows, buckets, offsets, out.reshape(rows.shape))
        return part

    def bucket(self, bucket: int, writers: Iterable[int] | None = None) -> Bucket:
        extents, edges = [], np.empty(2, np.int64)
        for writer in range(self.writers) if writers is None else writers:
            for read in self._readers(writer):
                read(bucket, edges)
                first, last = edges.tolist()
                if first < last:
                    extents.append((read, self.buckets + 1 + first * self.columns, last - first))
        return Bucket(extents, self.columns)


class LocalSpool(Spool):
    """Parts stay in memory up to `memory_bytes`, and the rest share one temporary file."""

    def __init__(self, writers: int, buckets: int, columns: int, memory_bytes: int) -> None:
        super().__init__(writers, buckets, columns)
        self._room = memory_bytes
        self._parts: list[list[Reader]] = [[] for _ in range(writers)]
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def write(self, writer: int, parts: Iterable[Part]) -> None:
        for rows, buckets in parts:
            self.append(writer, rows, buckets)

    def append(self, writer: int, rows: Words, buckets: Words | None) -> None:
        if len(rows) == 0:
            return
        part = self._part(rows, buckets)
        with self._lock, naming_the_temporary_folder():
            if part.nbytes <= self._room:
                self._room -= part.nbytes
                self._parts[writer].append(partial(_copy_words, part))
                return
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, discard, self._file)
            self._parts[writer].append(partial(_read_words, self._file, self._file.tell() // 8))
            self._file.write(part.data)
            self._file.flush()

    def _readers(self, writer: int) -> Iterator[Reader]:
        return iter(self._parts[writer])


class SharedSpool(Spool):
    """One file a writer, in a folder that every worker of a cluster can see.

    A file is its parts, then the word at which each starts, then their number.
    """

    def __init__(self, writers: int, buckets: int, columns: int, prefix: Path) -> None:
        super().__init__(writers, buckets, columns)
        self._prefix = prefix

    def _path(self, writer: int) -> Path:
        return Path(f"{self._prefix}-{writer}")

    def write(self, writer: int, parts: Iterable[Part]) -> None:
        starts = []
        with atomic_write(self._path(writer), durable=False) as file:
            for rows, buckets in parts:
                starts.append(file.tell() // 8)
                file.write(self._part(rows, buckets).data)
            file.write(np.array([*starts, len(starts)], np.int64).data)

    def _readers(self, writer: int) -> Iterator[Reader]:
        path, count = self._path(writer), np.empty(1, np.int64)
        with path.open("rb", buffering=0) as file:
            last = os.fstat(file.fileno()).st_size // 8 - 1
            _read_words(file, 0, last, count)
            starts = np.empty(count[0], np.int64)
            _read_words(file, 0, last - len(starts), starts)
        return (partial(_read_named, path, start) for start in starts.tolist())


def _copy_words(part: Words, offset: int, out: Words) -> None:
    out[:] = part[offset : offset + len(out)]


def _read_named(path: Path, start: int, offset: int, out: Words) -> None:
    with path.open("rb", buffering=0) as file:
        _read_words(file, start, offset, out)


def _read_words(file: IO[bytes], start: int, offset: int, out: Words) -> None:
    unread, position = out.data.cast("B") if len(out) else memoryview(b""), 8 * (start + offset)
    while unread:
        done = os.preadv(file.fileno(), [unread], position)
        if done == 0:
            raise OSError("a work file was cut short while it was in use")
        unread, position = unread[done:], position + done
