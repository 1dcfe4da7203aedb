"""Compressed files, read as a stream. A cut or damaged one is always an error."""

import bz2
import functools
import itertools
import lzma
import re
import sys
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

from isal import isal_zlib

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

from sublce.errors import FormatError, Option
from sublce.run.threads import share_out

Chunk: TypeAlias = bytes | memoryview

CHUNK_BYTES = 1 << 20
_FREE_BYTES = 1 << 28  # any file may expand to this, whatever its size

_MAGIC = {
    "bgzip": rb"\x1f\x8b\x08\x04.{8}BC",
    "gzip": rb"\x1f\x8b\x08",
    "xz": rb"\xfd7zXZ\x00",
    "lzma": rb"\x5d\0\0..(\xff{8}|.{5}\0{3})\0",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
}
# The old .lzma format has no magic number. Above, its usual settings stand in for one. A file that
# is named .lzma may have any valid settings.
_LZMA_SETTINGS = rb"[\0-\xe0].{4}(\xff{8}|.{6}\0\0)\0"
_GZIP_WINDOW = 31
_GZIP_FIXED_BYTES, _LONGEST_GZIP_HEADER = 10, 1 << 20
_HAS_CHECKSUM, _HAS_EXTRA, _HAS_NAME, _HAS_COMMENT = 2, 4, 8, 16
_BGZIP_LARGEST = 1 << 16
BGZIP_GROUP = 16  # members, to a thread at a time
_BGZIP_SIZE = re.compile(rb"\x1f\x8b\x08\x04.{6}\x06\0BC\x02\0(..)", re.DOTALL)
BGZIP_HEADER = bytes.fromhex("1f8b08040000000000ff060042430200")
# zlib copies all the input that follows a member, so it is given little at a time.
_GZIP_INPUT_BYTES = 1 << 16
_DAMAGE: tuple[Any, ...] = (OSError, isal_zlib.error, lzma.LZMAError, zstd.ZstdError)


def _ends_in_gzip_header(data: bytes) -> bool:
    """Whether the first bytes of a member stop short of its compressed data (RFC 1952)."""
    if len(data) < _GZIP_FIXED_BYTES:
        return data.startswith(b"\x1f\x8b\x08"[: len(data)])
    flags, end = data[3], _GZIP_FIXED_BYTES
    if flags & _HAS_EXTRA:
        end += 2 + int.from_bytes(data[end : end + 2], "little")
    for flag in (_HAS_NAME, _HAS_COMMENT):
        if flags & flag:
            end = data.find(b"\0", end) + 1 or len(data)
    return data.startswith(b"\x1f\x8b") and len(data) <= end + (2 if flags & _HAS_CHECKSUM else 0)


class _GzipMember:
    """zlib behind the interface that the other decompressors share.

    ISA-L loses its place in a header that comes in two parts, so it gets each header whole.
    """

    def __init__(self) -> None:
        self._zlib = isal_zlib.decompressobj(_GZIP_WINDOW)
        self.eof, self.needs_input, self.unused_data = False, True, b""
        self._header: bytes | None = b""  # as much as has come, until it is whole

    def decompress(self, data: bytes, max_length: int) -> bytes:
        if self._header is not None:
            data = self._header = self._header + data
            if _ends_in_gzip_header(data):
                if len(data) > _LONGEST_GZIP_HEADER:
                    raise OSError("a member's header has no end")
                return b""
            self._header = None
        output = self._zlib.decompress(self._zlib.unconsumed_tail + data, max_length)
        self.eof, self.unused_data = self._zlib.eof, self._zlib.unused_data
        self.needs_input = len(output) < max_length
        return output


def _zstd_frame() -> Any:
    # Corpora are often packed with --long=31, which is past the library's default window.
    return zstd.ZstdDecompressor(options={zstd.DecompressionParameter.window_log_max: 31})


_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "bgzip": _GzipMember,
    "gzip": _GzipMember,
    "xz": lzma.LZMADecompressor,
    "lzma": lambda: lzma.LZMADecompressor(lzma.FORMAT_ALONE),
    "bzip2": bz2.BZ2Decompressor,
    "zstd": _zstd_frame,
}


def compression_of(head: bytes, suffix: str = "") -> str | None:
    shapes = _MAGIC | ({"lzma": _LZMA_SETTINGS} if suffix == ".lzma" else {})
    return next((name for name, magic in shapes.items() if re.match(magic, head, re.DOTALL)), None)


def check_expansion(name: str, given: int, taken: int, max_expansion: int | None) -> None:
    if max_expansion is not None and given > max(_FREE_BYTES, max_expansion * taken):
        raise FormatError(
            f"{name} expands past the limit of {max_expansion:,} times its size; "
            "if that is meant, raise ",
            Option("max_expansion"),
        )


def decompressed(
    chunks: Iterator[bytes], compression: str, name: str, max_expansion: int | None = None
) -> Iterator[bytes]:
    """The limit holds for each prefix of the file, so an endless one is refused near its start."""
    taken = given = 0

    def inputs() -> Iterator[bytes]:
        nonlocal taken
        for chunk in chunks:
            for start in range(0, len(chunk), _GZIP_INPUT_BYTES):
                piece = chunk[start : start + _GZIP_INPUT_BYTES]
                taken += len(piece)
                yield piece

    read = _bgzip_streams if compression == "bgzip" else _every_stream
    for output in read(inputs(), compression, name):
        given += len(output)
        check_expansion(name, given, taken, max_expansion)
        yield output


def _every_stream(inputs: Iterator[bytes], compression: str, name: str) -> Iterator[bytes]:
    """`lzma.open` and `bz2.open` would stop silently at a damaged stream after the first."""
    data: bytes | None = b""
    last_nbytes, last_head = 0, b""
    while data is not None:
        if compression != "zstd":  # which allows no padding between streams
            data = data.lstrip(b"\0")
        if not data:
            data = next(inputs, None)
            continue
        stream, last_nbytes, last_head = _DECOMPRESSORS[compression](), 0, b""
        while not stream.eof:
            if stream.needs_input and not data and not (data := next(inputs, b"")):
                raise FormatError(f"{name} is cut short: its {compression} stream is truncated")
            last_head += data[: len(BGZIP_HEADER) - len(last_head)]
            try:
                output, data = stream.decompress(data, CHUNK_BYTES), b""
            except _DAMAGE as error:
                raise FormatError(f"{name} is damaged {compression} data: {error}") from None
            last_nbytes += len(output)
            if output:
                yield output
        data = stream.unused_data
    if last_nbytes and compression_of(last_head) == "bgzip":
        raise FormatError(f"{name} is cut short: it lacks bgzip's end-of-file block")


def _inflated(name: str, members: list[bytes]) -> bytes:
    outputs = []
    for member in members:
        stream = isal_zlib.decompressobj(_GZIP_WINDOW)
        try:
            outputs.append(stream.decompress(member, _BGZIP_LARGEST + 1))
        except _DAMAGE as error:
            raise FormatError(f"{name} is damaged bgzip data: {error}") from None
        if not stream.eof or stream.unused_data:
            raise FormatError(f"{name} is damaged bgzip data: a block is not of its stated size")
    return b"".join(outputs)


def _bgzip_streams(inputs: Iterator[bytes], compression: str, name: str) -> Iterator[bytes]:
    """bgzip's members state their sizes, so threads can share them out.

    The last one, and whatever follows that is not such a member, is left to `_every_stream`.
    """
    rest = b""

    def groups() -> Iterator[list[bytes]]:
        nonlocal rest
        group: list[bytes] = []
        for piece in inputs:
            data, start = rest + piece, 0
            while header := _BGZIP_SIZE.match(data, start):
                stop = start + int.from_bytes(header[1], "little") + 1
                if not _BGZIP_SIZE.match(data, stop):
                    break
                group.append(data[start:stop])
                start = stop
                if len(group) == BGZIP_GROUP:
                    yield group
                    group = []
            rest = data[start:]
            if len(rest) > 2 * _BGZIP_LARGEST:
                break
        yield group

    yield from filter(None, share_out(functools.partial(_inflated, name), groups()))
    yield from _every_stream(itertools.chain([rest], inputs), compression, name)
