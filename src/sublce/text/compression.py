"""Compressed files, read and written as a stream. A cut or damaged one is always an error."""

import bz2
import gzip
import lzma
import re
import struct
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

from sublce.errors import FormatError

CHUNK_BYTES = 1 << 20
SUFFIXES = (".gz", ".gzip", ".bgz", ".bgzf", ".xz", ".bz2", ".zst", ".zstd")

_MAGIC = {
    "bgzip": rb"\x1f\x8b\x08\x04.{8}BC",
    "gzip": rb"\x1f\x8b\x08",
    "xz": rb"\xfd7zXZ\x00",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
}
_GZIP_WINDOW = 31
_BGZIP_BLOCK = 0xFF00
_BGZIP_HEADER = bytes.fromhex("1f8b08040000000000ff060042430200")
# zlib copies all the input that follows a member, so it is given little at a time.
_GZIP_INPUT_BYTES = 1 << 16


class _GzipMember:
    """zlib behind the interface that the other decompressors share."""

    def __init__(self) -> None:
        self._zlib = zlib.decompressobj(_GZIP_WINDOW)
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
    "bzip2": bz2.BZ2Decompressor,
    "zstd": _zstd_frame,
}


def compression_of(head: bytes) -> str | None:
    return next((name for name, magic in _MAGIC.items() if re.match(magic, head, re.DOTALL)), None)


def decompressed(chunks: Iterator[bytes], compression: str, name: str) -> Iterator[bytes]:
    """Every stream in the file. `lzma.open` and `bz2.open` would stop silently at a damaged one."""
    inputs = (
        chunk[start : start + _GZIP_INPUT_BYTES]
        for chunk in chunks
        for start in range(0, len(chunk), _GZIP_INPUT_BYTES)
    )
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
            except (OSError, zlib.error, lzma.LZMAError, zstd.ZstdError) as error:
                raise FormatError(f"{name} is damaged {compression} data: {error}") from None
            last_nbytes += len(output)
            if output:
                yield output
        data = stream.unused_data
    if last_nbytes and compression_of(last_head) == "bgzip":
        raise FormatError(f"{name} is cut short: it lacks bgzip's end-of-file block")


def _bgzip_block(data: bytes) -> bytes:
    body = gzip.compress(data, 6, mtime=0)[10:]  # all but gzip's plain header
    return _BGZIP_HEADER + struct.pack("<H", len(_BGZIP_HEADER) + len(body) + 1) + body


def _bgzipped(chunks: Iterable[bytes]) -> Iterator[bytes]:
    pending = b""
    for chunk in chunks:
        pending += chunk
        whole = len(pending) - len(pending) % _BGZIP_BLOCK
        for start in range(0, whole, _BGZIP_BLOCK):
            yield _bgzip_block(pending[start : start + _BGZIP_BLOCK])
        pending = pending[whole:]
    if pending:
        yield _bgzip_block(pending)
    yield _bgzip_block(b"")


_COMPRESSORS: dict[str, Callable[[], Any]] = {
    "gzip": lambda: zlib.compressobj(wbits=_GZIP_WINDOW),
    "xz": lzma.LZMACompressor,
    "bzip2": bz2.BZ2Compressor,
    # Unlike the zstd command, the library writes no checksum unless it is asked to.
    "zstd": lambda: zstd.ZstdCompressor(options={zstd.CompressionParameter.checksum_flag: 1}),
}


def compressed(chunks: Iterable[bytes], compression: str | None) -> Iterator[bytes]:
    if compression is None:
        yield from chunks
    elif compression == "bgzip":
        yield from _bgzipped(chunks)
    else:
        stream = _COMPRESSORS[compression]()
        yield from map(stream.compress, chunks)
        yield stream.flush()
