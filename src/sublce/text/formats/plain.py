"""Decoded text. Positions count characters, and line ends stay as they are."""

from collections.abc import Iterator

import numpy as np

from sublce.system.arrays import Bytes
from sublce.system.files import GrowingArray
from sublce.text.characters import as_utf8, encoding_of, from_utf8, mark_of, undecodable
from sublce.text.compression import Chunk
from sublce.text.cuts import Cuts
from sublce.text.lines import LF
from sublce.text.stored import Stored
from sublce.text.stream import Stream
from sublce.text.text import Source, Text
from sublce.text.utf8 import count_characters, offsets_of, valid_bytes

_LONGEST_CHARACTER = 4


def _whole_characters(stream: Stream, encoding: str) -> Iterator[Bytes]:
    """The stream as valid UTF-8, with no character split between two pieces."""
    rest, line = b"", 1
    for chunk in as_utf8(stream, encoding):
        data = np.frombuffer(rest + chunk, np.uint8)
        valid = valid_bytes(data) if encoding == "utf-8" else len(data)
        rest, line = data[valid:].tobytes(), line + int(np.count_nonzero(data[:valid] == LF))
        if len(rest) >= _LONGEST_CHARACTER:
            break
        yield data[:valid]
    if rest:
        raise undecodable(stream.name, line, encoding)


def read(stream: Stream, source: Source) -> Text:
    utf8, size = GrowingArray(np.uint8), 0
    for data in _whole_characters(stream, encoding_of(stream.head, source.encoding)):
        utf8.append(data)
        size += count_characters(data, 0, len(data))
    byte_bounds, bounds = np.array([[0, len(utf8)], [0, size]], np.int64)
    stored = Stored.of_utf8(utf8.finish(), byte_bounds)
    return Text._of_stored(stored, "characters", bounds, [source.name])


def rewrite(stream: Stream, source: Source, text: Text, cuts: Cuts) -> Iterator[Chunk]:
    encoding = encoding_of(stream.head, source.encoding)

    def chunks() -> Iterator[Chunk]:
        low = 0
        for data in _whole_characters(stream, encoding):
            high = low + count_characters(data, 0, len(data))
            inside = cuts.between(low, high)
            in_bytes = Cuts(offsets_of(data, inside.starts), offsets_of(data, inside.ends))
            yield in_bytes.without(data).data
            low = high

    return from_utf8(chunks(), encoding, mark_of(stream.head))
