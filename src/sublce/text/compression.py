"""Compressed files, read and written as a stream. A cut or damaged one is always an error."""

import bz2
import functools
import itertools
import lzma
import re
import struct
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

from isal import isal_zlib

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

from sublce.errors import FormatError, Option
from sublce.machine.crew import helped

Chunk: TypeAlias = bytes | memoryview

CHUNK_BYTES = 1 << 20
SUFFIXES = (".gz", ".gzip", ".bgz", ".bgzf", ".xz", ".lzma", ".bz2", ".zst", ".zstd")
# Text shrinks some 5 times, and gzip cannot shrink anything over 1,032 times.
MAX_EXPANSION = 2000
_FREE_BYTES = 1 << 28  # what any file may hold

_MAGIC = {
    "bgzip": rb"\x1f\x8b\x08\x04.{8}BC",
    "gzip": rb"\x1f\x8b\x08",
    "xz": rb"\xfd7zXZ\x00",
    "lzma": rb"\x5d\0\0..(\xff{8}|.{5}\0{3})\0",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
}
# The old .lzma has no magic. Its usual settings stand for one, and with its suffix any will do.
_LZMA_SETTINGS = rb"[\0-\xe0].{4}(\xff{8}|.{6}\0\0)\0"
_GZIP_WINDOW, _BARE_DEFLATE = 31, -15
_GZIP_HEADER = bytes.fromhex("1f8b08000000000000ff")
# ISA-L's default is 15 times as fast as zlib's. Its files are smaller than those of `gzip -1`, and
# a fifth larger than those of `gzip -6`.
_GZIP_LEVEL = 2
_BGZIP_BLOCK, _BGZIP_LARGEST = 0xFF00, 1 << 16
_BGZIP_GROUP = 16  # members, to a thread at a time
_BGZIP_SIZE = re.compile(rb"\x1f\x8b\x08\x04.{6}\x06\0BC\x02\0(..)", re.DOTALL)
_BGZIP_HEADER = bytes.fromhex("1f8b08040000000000ff060042430200")
# zlib copies all the input that follows a member, so it is given little at a time.
_GZIP_INPUT_BYTES = 1 << 16
_DAMAGE: tuple[Any, ...] = (OSError, isal_zlib.error, lzma.LZMAError, zstd.ZstdError)


class _GzipMember:
    """zlib behind the interface that the other decompressors share."""

    def __init__(self) -> None:
        self._zlib = isal_zlib.decompressobj(_GZIP_WINDOW)
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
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
            last_head += data[: len(_BGZIP_HEADER) - len(last_head)]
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
                if len(group) == _BGZIP_GROUP:
                    yield group
                    group = []
            rest = data[start:]
            if len(rest) > 2 * _BGZIP_LARGEST:
                break
        yield group

    yield from filter(None, helped(functools.partial(_inflated, name), groups()))
    yield from _every_stream(itertools.chain([rest], inputs), compression, name)


def regrouped(chunks: Iterable[Chunk], nbytes: int) -> Iterator[bytes]:
    """Blocks of exactly `nbytes`, and a last one that is shorter, or empty if all is."""
    pending: list[memoryview] = []
    room, any_given = nbytes, False
    for chunk in chunks:
        if isinstance(chunk, bytes) and len(chunk) == room == nbytes:
            yield chunk
            any_given = True
            continue
        rest = memoryview(chunk)
        while len(rest) >= room:
            yield b"".join([*pending, rest[:room]])
            pending, rest, room, any_given = [], rest[room:], nbytes, True
        pending.append(rest)
        room -= len(rest)
    if room < nbytes or not any_given:
        yield b"".join(pending)


def _deflated(data: Chunk, ending: int) -> bytes:
    stream = isal_zlib.compressobj(_GZIP_LEVEL, wbits=_BARE_DEFLATE)
    return stream.compress(data) + stream.flush(ending)


def _gzip_trailer(checksum: int, nbytes: int) -> bytes:
    return struct.pack("<II", checksum, nbytes & 0xFFFFFFFF)


def _gzipped(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """One member, since some readers stop after the first. As in pigz, blocks end on a byte."""
    checksum = nbytes = 0

    def summed() -> Iterator[bytes]:
        nonlocal checksum, nbytes
        for block in blocks:
            checksum, nbytes = isal_zlib.crc32(block, checksum), nbytes + len(block)
            yield block

    yield _GZIP_HEADER
    yield from helped(functools.partial(_deflated, ending=isal_zlib.Z_SYNC_FLUSH), summed())
    yield _deflated(b"", isal_zlib.Z_FINISH) + _gzip_trailer(checksum, nbytes)


def _bgzip_member(data: bytes) -> bytes:
    body = _deflated(data, isal_zlib.Z_FINISH) if data else b"\3\0"  # the standard's last block
    if len(body) > len(data) + 5:  # stored as it is, or it might not fit a member's 64 KiB
        body = struct.pack("<BHH", 1, len(data), len(data) ^ 0xFFFF) + data
    body += _gzip_trailer(isal_zlib.crc32(data), len(data))
    return _BGZIP_HEADER + struct.pack("<H", len(_BGZIP_HEADER) + len(body) + 1) + body


def _bgzip_members(data: bytes) -> bytes:
    starts = range(0, len(data), _BGZIP_BLOCK)
    return b"".join(_bgzip_member(data[start : start + _BGZIP_BLOCK]) for start in starts)


def _bgzipped(blocks: Iterable[bytes]) -> Iterator[bytes]:
    return itertools.chain(helped(_bgzip_members, blocks), [_bgzip_member(b"")])


def _zstd_compress(data: bytes) -> bytes:
    # Unlike the zstd command, the library writes no checksum unless it is asked to.
    return zstd.compress(data, options={zstd.CompressionParameter.checksum_flag: 1})


def _lzma_stream(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """The format has one stream to a file, so one thread must write it."""
    stream = lzma.LZMACompressor(lzma.FORMAT_ALONE)
    yield from map(stream.compress, blocks)
    yield stream.flush()


# Each with the size of the blocks that are compressed apart: a few times its window.
_COMPRESSORS: dict[str, tuple[Callable[[Iterable[bytes]], Iterator[bytes]], int]] = {
    "gzip": (_gzipped, 1 << 20),
    "bgzip": (_bgzipped, _BGZIP_GROUP * _BGZIP_BLOCK),
    "xz": (functools.partial(helped, lzma.compress), 1 << 24),
    "lzma": (_lzma_stream, 1 << 20),
    "bzip2": (functools.partial(helped, bz2.compress), 2_690_000),
    "zstd": (functools.partial(helped, _zstd_compress), 1 << 23),
}


def compressed(chunks: Iterable[Chunk], compression: str | None) -> Iterator[Chunk]:
    """The bytes depend on the data alone: not on its chunks, nor on the number of threads."""
    if compression is None:
        return iter(chunks)
    compress, block_bytes = _COMPRESSORS[compression]
    return compress(regrouped(chunks, block_bytes))
