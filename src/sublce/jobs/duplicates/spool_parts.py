"""Reading a run of words from each of a spool's parts, in memory or in files.

Every reader takes a run from every part, so the runs are many and short. One kernel reads them all:
threads that took the GIL back after each would spend their time waiting for one another.
"""

import os
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import IO, NamedTuple, Self, TypeAlias

import numpy as np
from numba import types

from sublce.kernels.compile import kernel
from sublce.kernels.intrinsics import bytes_at
from sublce.system.arrays import Bytes, Words

# In place of a file's descriptor.
_IN_MEMORY, _NOT_OPEN = -1, -2
_pread = types.ExternalFunction(
    "pread", types.int64(types.intc, types.uintp, types.int64, types.int64)
)


def read_no_further(file: IO[bytes]) -> None:
    """What follows a read is for another task, so reading ahead would read it twice."""
    if hasattr(os, "posix_fadvise"):
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_RANDOM)


def read_words(file: IO[bytes], offset: int, out: Words) -> None:
    unread, position = out.data.cast("B") if len(out) else memoryview(b""), 8 * offset
    while unread:
        done = os.preadv(file.fileno(), [unread], position)
        if done == 0:
            raise OSError("a work file was cut short while it was in use")
        unread, position = unread[done:], position + done


class InMemory(NamedTuple):
    words: Words

    def place(self) -> tuple[int, int]:
        return _IN_MEMORY, self.words.ctypes.data

    def read(self, offset: int, out: Words) -> None:
        out[:] = self.words[offset : offset + len(out)]

    def expect(self, start: int, stop: int) -> None:
        """They are here already."""


class InFile(NamedTuple):
    file: IO[bytes] | Path  # a named one is opened for each use, since there may be thousands
    start: int

    def _opened(self) -> AbstractContextManager[IO[bytes]]:
        if not isinstance(self.file, Path):
            return nullcontext(self.file)
        file = self.file.open("rb", buffering=0)
        read_no_further(file)
        return file

    def place(self) -> tuple[int, int]:
        return _NOT_OPEN if isinstance(self.file, Path) else self.file.fileno(), 8 * self.start

    def read(self, offset: int, out: Words) -> None:
        with self._opened() as file:
            read_words(file, self.start + offset, out)

    def expect(self, start: int, stop: int) -> None:
        if start < stop and hasattr(os, "posix_fadvise"):
            with self._opened() as file:
                where = 8 * (self.start + start), 8 * (stop - start)
                os.posix_fadvise(file.fileno(), *where, os.POSIX_FADV_WILLNEED)


Part: TypeAlias = InMemory | InFile


@kernel
def _read_runs(places: Words, starts: Words, stops: Words, out: Bytes) -> int:
    """Returns the number of the first part that one plain read did not do, or of all."""
    written = 0
    for part in range(len(places)):
        descriptor, position = places[part, 0], places[part, 1] + 8 * starts[part]
        run = out[written : written + 8 * (stops[part] - starts[part])]
        if descriptor == _IN_MEMORY:
            source = bytes_at((position, len(run)))
            for offset in range(len(run)):
                run[np.uint64(offset)] = source[np.uint64(offset)]
        elif len(run) and (
            descriptor == _NOT_OPEN
            or _pread(np.intc(descriptor), run.ctypes.data, len(run), position) != len(run)
        ):
            return part
        written += len(run)
    return len(places)


class Parts:
    """Offsets count words from the start of their part."""

    def __init__(self, parts: Sequence[Part], places: Words) -> None:
        self._parts = parts
        self._places = places  # for each part a descriptor, and a position or a machine address

    @classmethod
    def of(cls, parts: Sequence[Part]) -> Self:
        return cls(parts, np.array([part.place() for part in parts], np.int64).reshape(-1, 2))

    def __len__(self) -> int:
        return len(self._parts)

    def __getitem__(self, some: slice) -> "Parts":
        return Parts(self._parts[some], self._places[some])

    def joined(self, starts: Words, stops: Words) -> Words:
        """The words starts[k]..stops[k] of each part k, end to end."""
        starts, stops = np.ascontiguousarray(starts), np.ascontiguousarray(stops)
        ends = np.cumsum(stops - starts)
        out = np.empty(ends[-1] if len(ends) else 0, np.int64)
        # Python does what the kernel leaves: it can open a file, try again, and name an error.
        for k in range(_read_runs(self._places, starts, stops, out.view(np.uint8)), len(self)):
            if count := stops[k] - starts[k]:
                self._parts[k].read(int(starts[k]), out[ends[k] - count : ends[k]])
        return out

    def expect(self, starts: Words, stops: Words) -> None:
        """These words will be read soon."""
        for part, start, stop in zip(self._parts, starts.tolist(), stops.tolist(), strict=True):
            part.expect(start, stop)
