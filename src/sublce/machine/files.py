"""Arrays that live in files, and files that appear whole or not at all."""

import errno
import mmap
import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike

from sublce.machine.arrays import Array, Bytes

IN_MEMORY_BYTES = 1 << 22


def map_file(file: IO[bytes]) -> Bytes:
    """The bytes of an open file, read-only. The mapping outlives the file object."""
    if os.fstat(file.fileno()).st_size == 0:
        return np.frombuffer(b"", np.uint8)
    return np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), np.uint8)


@contextmanager
def naming_the_temporary_folder() -> Iterator[None]:
    """Say where the disk is full, and how to choose another."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        advice = f"{error.strerror} for temporary files; set TMPDIR to a folder with more room"
        raise OSError(error.errno, advice, tempfile.gettempdir()) from None


class GrowingArray:
    """An array written from front to back: in memory while small, then in a temporary file.

    The file is filled by write calls. Writing through a mapping would turn a full disk into SIGBUS.
    """

    def __init__(self, dtype: DTypeLike) -> None:
        self.dtype = np.dtype(dtype)
        self._size = 0
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES)  # noqa: SIM115

    def __len__(self) -> int:
        return self._size

    def append(self, values: Array) -> None:
        step = IN_MEMORY_BYTES // self.dtype.itemsize
        with naming_the_temporary_folder():
            for start in range(0, len(values), step):
                piece = np.ascontiguousarray(values[start : start + step], self.dtype)
                self._file.write(piece.view(np.uint8).data)
        self._size += len(values)

    def finish(self) -> Array:
        """The whole array, read-only. Nothing can be appended afterwards."""
        with naming_the_temporary_folder(), self._file as file:
            file.seek(0)
            if self._size * self.dtype.itemsize <= IN_MEMORY_BYTES:
                return np.frombuffer(file.read(), self.dtype)
            return map_file(file).view(self.dtype)


@contextmanager
def atomic_write(path: str | os.PathLike[Any]) -> Iterator[IO[bytes]]:
    """A file that takes the name `path` only once it is complete and on the disk."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise OSError(errno.EEXIST, "Not a regular file", os.fspath(path))
    partial = target.with_name(f".{target.name[:64]}.{secrets.token_hex(6)}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        if error.errno and error.filename in (None, os.fspath(partial)):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        raise
    finally:
        partial.unlink(missing_ok=True)
