"""A shuffle: many writers each sort words into buckets, and then each bucket is read from all.

A writer leaves parts. Each is the offsets of its buckets followed by their words. Parts are written
whole, and a reader takes neighbouring buckets from each part in one read, so files are only ever
accessed in long runs.
"""

import os
import queue
import tempfile
import threading
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import IO, TypeAlias

import numpy as np

from sublce.jobs.duplicates.spool_parts import (
    InFile,
    InMemory,
    Part,
    Parts,
    read_no_further,
    read_words,
)
from sublce.kernels.compile import kernel
from sublce.run.runner import Result, Task
from sublce.system.arrays import Words
from sublce.system.files import discard, naming_the_temporary_folder, write_array
from sublce.system.outputs import atomic_write

AddPart: TypeAlias = Callable[[Words], None]
_WRITTEN: ContextVar[list[Path]] = ContextVar("written")
# A file takes one write at a time, so threads need several; but descriptors may be few.
_MOST_FILES = 4


@kernel
def _collect(words: Words, starts: Words, stops: Words, out: Words) -> None:
    written = 0
    for k in range(len(starts)):
        extent = words[starts[k] : stops[k]]
        for offset in range(len(extent)):
            out[np.uint64(written + offset)] = extent[np.uint64(offset)]
        written += len(extent)


class Spool(ABC):
    def __init__(self, writers: int, buckets: int) -> None:
        self.writers, self.buckets = writers, buckets
        self._all: Parts | None = None  # listed by the first `read`

    @abstractmethod
    def writing(self, writer: int) -> AbstractContextManager[AddPart]:
        """A writer writes once, or again with the same parts."""

    @abstractmethod
    def clear(self) -> None:
        """Give back the space, once nothing will be read again."""

    @abstractmethod
    def _parts_of(self, writer: int) -> Iterator[Part]: ...

    def read(
        self, first: int, stop: int, most: int, others: int = -1
    ) -> Iterator[tuple[int, Iterator[Words]]]:
        """Each bucket in first..stop that is not empty: its number, and its words in batches.

        The words come by writer and then in the order written. A batch has at most `most` words,
        unless one part alone has more for the bucket. All writers must have finished.

        Where files do not stay cached, give the number of `others` that read on this machine, each
        the next as many buckets. The disk then works on the range after theirs meanwhile.
        """
        if (parts := self._all) is None:
            listed = [part for writer in range(self.writers) for part in self._parts_of(writer)]
            parts = self._all = Parts.of(listed)
        offsets, later = self._offsets(parts, first, stop), stop + others * (stop - first)
        if others >= 0:
            coming = [min(edge, self.buckets) for edge in (later, later + stop - first)]
            for wanted in (offsets, self._offsets(parts, *coming)):
                parts.expect(wanted[:, 0], wanted[:, -1])
        totals, low = offsets.sum(axis=0), 0
        while low < stop - first:
            high = max(int(totals.searchsorted(totals[low] + most, "right")) - 1, low + 1)
            if high > low + 1:
                for number, words in _together(parts, offsets[:, low : high + 1]):
                    yield first + low + number, iter([words])
            elif totals[high] > totals[low]:
                yield first + low, _in_batches(parts, offsets[:, low], offsets[:, high], most)
            low = high

    def _offsets(self, parts: Parts, first: int, stop: int) -> Words:
        """For each part, where each of these buckets starts in it, and where the last ends."""
        starts, count = np.full(len(parts), first), stop - first + 1
        return parts.joined(starts, starts + count).reshape(-1, count) + self.buckets + 1

    def left_by(self, writer: int) -> Iterator[Words]:
        """The words of each part of one writer."""
        total = np.empty(1, np.int64)
        for part in self._parts_of(writer):
            part.read(self.buckets, total)
            words = np.empty(total[0], np.int64)
            part.read(self.buckets + 1, words)
            yield words

    def batches(self, bucket: int, most: int, others: int = -1) -> Iterator[Words]:
        found = self.read(bucket, bucket + 1, most, others)
        return (words for _, batches in found for words in batches)


def _in_batches(parts: Parts, starts: Words, stops: Words, most: int) -> Iterator[Words]:
    totals, low = np.append(0, np.cumsum(stops - starts)), 0
    while totals[low] < totals[-1]:
        high = max(int(totals.searchsorted(totals[low] + most, "right")) - 1, low + 1)
        if totals[high] > totals[low]:
            yield parts[low:high].joined(starts[low:high], stops[low:high])
        low = high


def _together(parts: Parts, offsets: Words) -> Iterator[tuple[int, Words]]:
    """Several buckets from one read of each part. `offsets` has a row for each part."""
    words, counts = parts.joined(offsets[:, 0], offsets[:, -1]), offsets[:, -1] - offsets[:, 0]
    edges = np.ascontiguousarray(offsets.T + (np.cumsum(counts) - offsets[:, -1]))
    for number, count in enumerate(np.diff(edges.sum(axis=1)).tolist()):
        if count:
            out = np.empty(count, np.int64)
            _collect(words, edges[number], edges[number + 1], out)
            yield number, out


class LocalSpool(Spool):
    """Parts stay in memory up to `memory_bytes`, and the rest share a few temporary files."""

    def __init__(self, writers: int, buckets: int, memory_bytes: int) -> None:
        super().__init__(writers, buckets)
        self._room = memory_bytes
        self._parts: list[list[Part]] = [[] for _ in range(writers)]
        self._lock = threading.Lock()
        self._idle: queue.SimpleQueue[IO[bytes]] = queue.SimpleQueue()
        self._closers: list[Callable[[], object]] = []

    @contextmanager
    def writing(self, writer: int) -> Iterator[AddPart]:
        yield lambda part: self._parts[writer].append(self._keep(part))

    def _keep(self, part: Words) -> Part:
        with self._lock, naming_the_temporary_folder():
            if part.nbytes <= self._room:
                self._room -= part.nbytes
                return InMemory(part)
            if self._idle.empty() and len(self._closers) < _MOST_FILES:
                new = tempfile.TemporaryFile()  # noqa: SIM115
                self._closers.append(weakref.finalize(self, discard, new))
                read_no_further(new)
                self._idle.put(new)
            file = self._idle.get()
        try:
            with naming_the_temporary_folder():
                start = file.tell() // 8
                write_array(file, part)
                file.flush()
        finally:
            self._idle.put(file)
        return InFile(file, start)

    def clear(self) -> None:
        self._parts, self._all = [[] for _ in range(self.writers)], None
        for close in self._closers:
            close()

    def _parts_of(self, writer: int) -> Iterator[Part]:
        return iter(self._parts[writer])


class NamedSpool(Spool):
    """One file a writer, in a folder that other workers, or a later run, can see.

    A file is its parts, then the word at which each starts, then their number.
    """

    def __init__(self, writers: int, buckets: int, prefix: Path) -> None:
        super().__init__(writers, buckets)
        self.prefix = prefix

    def _path(self, writer: int) -> Path:
        return Path(f"{self.prefix}-{writer}")

    @contextmanager
    def writing(self, writer: int) -> Iterator[AddPart]:
        starts = []

        def add(part: Words) -> None:
            starts.append(file.tell() // 8)
            write_array(file, part)

        with atomic_write(self._path(writer), durable=False) as file:
            yield add
            file.write(np.array([*starts, len(starts)], np.int64).data)
        _WRITTEN.get([]).append(self._path(writer))

    def clear(self) -> None:
        for writer in range(self.writers):
            self._path(writer).unlink(missing_ok=True)

    def _parts_of(self, writer: int) -> Iterator[Part]:
        path, count = self._path(writer), np.empty(1, np.int64)
        with path.open("rb", buffering=0) as file:
            last = os.fstat(file.fileno()).st_size // 8 - 1
            read_words(file, last, count)
            starts = np.empty(count[0], np.int64)
            read_words(file, last - len(starts), starts)
        return (InFile(path, start) for start in starts.tolist())


def with_its_files(work: Callable[[Task], Result], task: Task) -> tuple[Result, list[Path]]:
    """A task's result, and the files of named spools that it wrote."""
    token = _WRITTEN.set([])
    try:
        return work(task), _WRITTEN.get()
    finally:
        _WRITTEN.reset(token)
