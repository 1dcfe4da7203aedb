"""A shuffle: many writers each sort rows into buckets, and then each bucket is read from all.

A writer's part is the offsets of its buckets followed by its rows, as int64.
"""

import os
import tempfile
import threading
import weakref
from abc import ABC, abstractmethod
from pathlib import Path
from typing import IO

import numpy as np

from sublce.machine.arrays import Words
from sublce.machine.compile import kernel
from sublce.machine.files import atomic_write, discard, naming_the_temporary_folder


@kernel
def _distribute(rows: Words, buckets: Words, offsets: Words, out: Words) -> None:
    """A stable counting sort. offsets[b + 1] serves as bucket b's cursor, and ends as its end."""
    for bucket in buckets:
        if bucket + 2 < len(offsets):
            offsets[bucket + 2] += 1
    for bucket in range(2, len(offsets)):
        offsets[bucket] += offsets[bucket - 1]
    for row, bucket in enumerate(buckets):
        for column in range(rows.shape[1]):
            out[offsets[bucket + 1], column] = rows[row, column]
        offsets[bucket + 1] += 1


class Spool(ABC):
    def __init__(self, writers: int, buckets: int, columns: int) -> None:
        self.writers, self.buckets, self.columns = writers, buckets, columns

    @abstractmethod
    def _store(self, writer: int, part: Words) -> None: ...

    @abstractmethod
    def _fetch(self, writer: int, start: int, count: int) -> Words: ...

    def write(self, writer: int, rows: Words, buckets: Words) -> None:
        """Each writer writes once, or again with the same rows."""
        part = np.zeros(self.buckets + 1 + rows.size, np.int64)
        offsets, out = np.split(part, [self.buckets + 1])
        _distribute(rows, buckets, offsets, out.reshape(rows.shape))
        self._store(writer, part)

    def read_from(self, writer: int, bucket: int) -> Words:
        first, last = self._fetch(writer, bucket, 2).tolist()
        start, count = self.buckets + 1 + first * self.columns, (last - first) * self.columns
        words = self._fetch(writer, start, count) if count else np.zeros(0, np.int64)
        return words.reshape(-1, self.columns)

    def read(self, bucket: int) -> Words:
        """The bucket's rows, by writer and then in the order written."""
        return np.concatenate([self.read_from(writer, bucket) for writer in range(self.writers)])


class LocalSpool(Spool):
    """Parts stay in memory up to `memory_bytes`, and the rest share one temporary file."""

    def __init__(self, writers: int, buckets: int, columns: int, memory_bytes: int) -> None:
        super().__init__(writers, buckets, columns)
        self._room = memory_bytes
        self._parts: dict[int, Words | int] = {}  # a part, or its offset in the file
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def _store(self, writer: int, part: Words) -> None:
        with self._lock, naming_the_temporary_folder():
            if part.nbytes <= self._room:
                self._room -= part.nbytes
                self._parts[writer] = part
                return
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, discard, self._file)
            self._parts[writer] = self._file.tell()
            self._file.write(part.data)
            self._file.flush()

    def _fetch(self, writer: int, start: int, count: int) -> Words:
        part = self._parts[writer]
        if not isinstance(part, int):
            return part[start : start + count]
        assert self._file is not None
        return _read_words(self._file, part + 8 * start, count)


class SharedSpool(Spool):
    """One file a part, in a folder that every worker of a cluster can see."""

    def __init__(self, writers: int, buckets: int, columns: int, prefix: Path) -> None:
        super().__init__(writers, buckets, columns)
        self._prefix = prefix

    def _store(self, writer: int, part: Words) -> None:
        with atomic_write(f"{self._prefix}-{writer}", durable=False) as file:
            file.write(part.data)

    def _fetch(self, writer: int, start: int, count: int) -> Words:
        with open(f"{self._prefix}-{writer}", "rb", buffering=0) as file:  # noqa: PTH123
            return _read_words(file, 8 * start, count)


def _read_words(file: IO[bytes], offset: int, count: int) -> Words:
    words = np.empty(count, np.int64)
    unread = words.data.cast("B")
    while unread:
        done = os.preadv(file.fileno(), [unread], offset)
        if done == 0:
            raise OSError("a work file was cut short while it was in use")
        unread, offset = unread[done:], offset + done
    return words
