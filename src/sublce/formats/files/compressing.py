"""Writing compressed files, in blocks that threads compress apart."""

import bz2
import functools
import itertools
import lzma
import struct
import sys
from collections.abc import Callable, Iterable, Iterator

from isal import isal_zlib

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

from sublce.formats.files.compression import BGZIP_GROUP, BGZIP_HEADER, Chunk
from sublce.run.threads import share_out

_BARE_DEFLATE = -15
_GZIP_HEADER = bytes.fromhex("1f8b08000000000000ff")
# ISA-L's default is 15 times as fast as zlib's. Its files are smaller than those of `gzip -1`, and
# a fifth larger than those of `gzip -6`.
_GZIP_LEVEL = 2
_BGZIP_BLOCK = 0xFF00


def regrouped(chunks: Iterable[Chunk], nbytes: int) -> Iterator[bytes]:
    """Blocks of exactly `nbytes`, and then a shorter one. No data at all gives one empty block."""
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
    yield from share_out(functools.partial(_deflated, ending=isal_zlib.Z_SYNC_FLUSH), summed())
    yield _deflated(b"", isal_zlib.Z_FINISH) + _gzip_trailer(checksum, nbytes)


def _bgzip_member(data: bytes) -> bytes:
    body = _deflated(data, isal_zlib.Z_FINISH) if data else b"\3\0"  # the standard's last block
    if len(body) > len(data) + 5:  # stored as it is, or it might not fit a member's 64 KiB
        body = struct.pack("<BHH", 1, len(data), len(data) ^ 0xFFFF) + data
    body += _gzip_trailer(isal_zlib.crc32(data), len(data))
    return BGZIP_HEADER + struct.pack("<H", len(BGZIP_HEADER) + len(body) + 1) + body


def _bgzip_members(data: bytes) -> bytes:
    starts = range(0, len(data), _BGZIP_BLOCK)
    return b"".join(_bgzip_member(data[start : start + _BGZIP_BLOCK]) for start in starts)


def _bgzipped(blocks: Iterable[bytes]) -> Iterator[bytes]:
    return itertools.chain(share_out(_bgzip_members, blocks), [_bgzip_member(b"")])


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
    "bgzip": (_bgzipped, BGZIP_GROUP * _BGZIP_BLOCK),
    "xz": (functools.partial(share_out, lzma.compress), 1 << 24),
    "lzma": (_lzma_stream, 1 << 20),
    "bzip2": (functools.partial(share_out, bz2.compress), 2_690_000),
    "zstd": (functools.partial(share_out, _zstd_compress), 1 << 23),
}


def compressed(chunks: Iterable[Chunk], compression: str | None) -> Iterator[Chunk]:
    """The bytes depend on the data alone: not on its chunks, nor on the number of threads."""
    if compression is None:
        return iter(chunks)
    compress, block_bytes = _COMPRESSORS[compression]
    return compress(regrouped(chunks, block_bytes))
