"""An input file as a stream of chunks, decompressed, with its first bytes there to look at."""

import io
import itertools
import os
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import cast

import numpy as np

from sublce.errors import FormatError, open_input
from sublce.notes import note as note
from sublce.notes import notes_kept as notes_kept
from sublce.system.arrays import Bytes
from sublce.system.container import needs_more
from sublce.system.files import joined
from sublce.system.mapping import map_file, stamp_of
from sublce.text.compression import (
    CHUNK_BYTES,
    MAX_EXPANSION,
    SUFFIXES,
    compression_of,
    decompressed,
)

STANDARD_INPUT = Path("-")
_MAGIC_BYTES = 16


def name_of(path: Path) -> str:
    return "standard input" if path == STANDARD_INPUT else os.fspath(path)


def _with_head(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    head = b""
    # A whole short line is enough, so that a program at the other end of a pipe gets its answer.
    while needs_more(head) or (
        len(head) < _MAGIC_BYTES and not (len(head) > 3 and head.isascii() and head[-1] == 10)
    ):
        chunk = next(chunks, None)
        if chunk is None:
            break
        head += chunk
    return head, itertools.chain([head] if head else [], chunks)


def _chunks(file: io.BufferedReader, advance: Callable[[int], object]) -> Iterator[bytes]:
    while chunk := file.read1(CHUNK_BYTES):
        advance(len(chunk))
        yield chunk


class Stream:
    def __init__(
        self,
        file: io.BufferedReader,
        path: Path,
        advance: Callable[[int], object],
        max_expansion: int | None,
    ) -> None:
        self.name = name_of(path)
        self.advance = advance
        self.compression: str | None = None
        self._file, self._path, self._max_expansion = file, path, max_expansion
        regular = path != STANDARD_INPUT and stat.S_ISREG(os.fstat(file.fileno()).st_mode)
        self.stamp = stamp_of(file) if regular else None
        self.head, self.chunks = _with_head(_chunks(file, advance))

    def decompress(self, *, any_bytes_are_valid: bool) -> None:
        """Go by the magic number, except where it could be data and the name does not back it."""
        suffix = self._path.suffix.lower()
        found, claimed = compression_of(self.head, suffix), suffix in SUFFIXES
        if found and (claimed or not any_bytes_are_valid):
            self.compression = found
            chunks = decompressed(self.chunks, found, self.name, self._max_expansion)
            self.head, self.chunks = _with_head(chunks)
        elif found:
            note(f"{self.name} looks like {found} data but is not named so; read as it is")
        elif claimed and (any_bytes_are_valid or len(self.head) < _MAGIC_BYTES):
            raise FormatError(
                f"{self.name} is cut short, damaged, or not compressed as it is named"
            )
        elif claimed:
            note(f"{self.name} is not compressed, despite its name")

    def inner_head(self) -> bytes:
        """Before `decompress`: the first plain bytes, as far as `head` alone gives them."""
        if found := compression_of(self.head):
            with suppress(FormatError):
                return next(decompressed(iter([self.head]), found, self.name, None), b"")
        return self.head

    def whole(self) -> Bytes:
        """All the bytes: the file itself, mapped, or else a copy in a temporary file."""
        if not self.compression and self.stamp and self.stamp[0]:
            return map_file(self._file, self._path)
        return joined((np.frombuffer(chunk, np.uint8) for chunk in self.chunks), np.uint8)


@contextmanager
def opened(
    path: Path,
    advance: Callable[[int], object] = lambda _: None,
    max_expansion: int | None = MAX_EXPANSION,
) -> Iterator[Stream]:
    """`-` is standard input."""
    with nullcontext(sys.stdin.buffer) if path == STANDARD_INPUT else open_input(path) as file:
        yield Stream(cast(io.BufferedReader, file), path, advance, max_expansion)
