"""Encodings: detecting one, decoding a stream, and characters as arrays of code points."""

import codecs
import re
from collections.abc import Iterable, Iterator

import numpy as np

from sublce.errors import FormatError, InputError, Option
from sublce.system.arrays import Array
from sublce.text.compression import Chunk
from sublce.text.stream import Stream

# UTF-32's marks come first, because one of them starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_UNMARKED = {rb"(?:[^\0]\0){2,}$": "utf-16-le", rb"(?:\0[^\0]){2,}$": "utf-16-be"}
_SNIFFED_BYTES = 16


def check_encoding(encoding: str) -> str:
    try:
        "a".encode(encoding)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    return codecs.lookup(encoding).name


def mark_of(head: bytes) -> bytes:
    return next((mark for mark in _MARKS if head.startswith(mark)), b"")


def encoding_of(head: bytes, given: str | None) -> str:
    """By the byte-order mark, else as given, else UTF-16 if it plainly is, else UTF-8."""
    if mark := mark_of(head):
        return _MARKS[mark]
    start = head[:_SNIFFED_BYTES]
    guess = next((name for shape, name in _UNMARKED.items() if re.match(shape, start)), "utf-8")
    if given in ("utf-16", "utf-32"):
        return f"{given}-{'be' if start.startswith(bytes(1)) else 'le'}"
    return "utf-8" if given == "utf-8-sig" else given or guess


def _unmarked(stream: Stream) -> Iterator[bytes]:
    yield next(stream.chunks, b"").removeprefix(mark_of(stream.head))
    yield from stream.chunks


def undecodable(name: str, line: int, encoding: str) -> FormatError:
    return FormatError(f"{name}, line {line}: not valid {encoding}; give its ", Option("encoding"))


def decoded(stream: Stream, encoding: str) -> Iterator[str]:
    """The characters, without a byte-order mark and with line ends as they are."""
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    try:
        for chunk in _unmarked(stream):
            string = decoder.decode(chunk)
            line += string.count("\n")
            yield string
        yield decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        line += error.object[: error.start].decode(encoding, "replace").count("\n")
        raise undecodable(stream.name, line, encoding) from None


def as_utf8(stream: Stream, encoding: str) -> Iterator[bytes]:
    """The stream as UTF-8 with no byte-order mark. What claims to be UTF-8 is passed unchecked."""
    if encoding == "utf-8":
        return _unmarked(stream)
    return (string.encode(errors="surrogatepass") for string in decoded(stream, encoding))


def from_utf8(chunks: Iterable[Chunk], encoding: str, mark: bytes) -> Iterator[Chunk]:
    """The reverse of `as_utf8`, for chunks of whole characters."""
    yield mark
    if encoding == "utf-8":
        yield from chunks
        return
    encoder = codecs.getincrementalencoder(encoding)()
    yield from (encoder.encode(str(chunk, "utf-8", "surrogatepass")) for chunk in chunks)
    yield encoder.encode("", final=True)


def code_points(string: str) -> Array:
    """The code points of `string`, in the narrowest of uint8, uint16 and uint32."""
    try:
        return np.frombuffer(string.encode("latin-1"), np.uint8)
    except UnicodeEncodeError:
        wide = np.frombuffer(string.encode("utf-32-le", "surrogatepass"), np.uint32)
        return wide.astype(np.uint16) if wide.max() < (1 << 16) else wide
