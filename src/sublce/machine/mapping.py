"""Arrays mapped from files, which other processes can map in turn instead of receiving a copy."""

import mmap
import os
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from sublce.errors import FormatError, open_input
from sublce.machine.arrays import Array, Bytes


class _Mapping(mmap.mmap):
    path: Path | None  # None for a file with no name
    keeps: object
    stamp: tuple[int, int]


def _stamp(file: IO[bytes]) -> tuple[int, int]:
    status = os.fstat(file.fileno())
    return status.st_size, status.st_mtime_ns


def map_file(file: IO[bytes], path: Path | None = None, keeps: object = None) -> Bytes:
    """The bytes of an open file, read-only. The mapping outlives `file`, and holds `keeps`."""
    stamp = _stamp(file)
    if stamp[0] == 0:
        return np.frombuffer(b"", np.uint8)
    mapping = _Mapping(file.fileno(), 0, access=mmap.ACCESS_READ)
    mapping.path, mapping.keeps, mapping.stamp = path and path.resolve(), keeps, stamp
    return np.frombuffer(mapping, np.uint8)


def map_path(path: Path, keeps: object = None) -> Bytes:
    with open_input(path) as file:
        return map_file(file, path, keeps)


class Place(NamedTuple):
    """Where an array lies in a file."""

    path: Path
    start: int
    stop: int
    dtype: str
    stamp: tuple[int, int] | None = None  # the file's size and time of change

    def open(self) -> Array:
        with open_input(self.path) as file:
            if self.stamp not in (None, _stamp(file)):
                raise FormatError(f"{self.path} has changed since it was opened")
            return map_file(file, self.path)[self.start : self.stop].view(self.dtype)


def place_of(array: Array) -> Place | None:
    """The place of a contiguous array, if it is mapped from a file that has a name."""
    owner: Any = array
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    if not (isinstance(owner, _Mapping) and owner.path and len(array)):
        return None
    start = array.ctypes.data - np.frombuffer(owner, np.uint8).ctypes.data
    return Place(owner.path, start, start + array.nbytes, array.dtype.str, owner.stamp)


class _Reference:
    def __init__(self, place: Place) -> None:
        self._place = place

    def __reduce__(self) -> tuple[Any, ...]:
        return Place.open, (self._place,)


def by_reference(array: Array) -> object:
    """What to put in a pickle so that `array` comes out, with no copy if it has a place."""
    place = place_of(array)
    return array if place is None else _Reference(place)
