"""Decoded text. Positions count characters, and line ends stay as they are."""

from collections.abc import Iterable, Iterator

import numpy as np

from sublce.formats.base import Batch, Format, Shard
from sublce.formats.edits import Edits
from sublce.formats.files.compression import Chunk
from sublce.formats.files.encodings import as_utf8, from_utf8, undecodable
from sublce.formats.files.line_blocks import LF
from sublce.formats.files.stream import Stream
from sublce.system.arrays import Bytes
from sublce.system.files import GrowingArray
from sublce.text.cuts import Cuts
from sublce.text.sources import File
from sublce.text.stored import Stored
from sublce.text.text import Text
from sublce.text.utf8 import count_characters, offsets_of, valid_bytes

_LONGEST_CHARACTER = 4


def _whole_characters(stream: Stream) -> Iterator[Bytes]:
    """The stream as valid UTF-8, with no character split between two pieces."""
    rest, line, encoding = b"", 1, stream.file.encoding
    for chunk in as_utf8(stream):
        data = np.frombuffer(rest + chunk, np.uint8)
        valid = valid_bytes(data) if encoding == "utf-8" else len(data)
        rest, line = data[valid:].tobytes(), line + int(np.count_nonzero(data[:valid] == LF))
        if len(rest) >= _LONGEST_CHARACTER:
            break
        yield data[:valid]
    if rest:
        raise undecodable(stream.file, line, encoding)


def _without(stream: Stream, cuts: Cuts) -> Iterator[Chunk]:
    low = 0
    for data in _whole_characters(stream):
        high = low + count_characters(data, 0, len(data))
        inside = cuts.between(low, high)
        in_bytes = Cuts(offsets_of(data, inside.starts), offsets_of(data, inside.ends))
        yield in_bytes.without(data).data
        low = high


class Plain(Format):
    def batches(self, stream: Stream) -> Iterator[Batch]:
        utf8, size = GrowingArray(np.uint8), 0
        for data in _whole_characters(stream):
            utf8.append(data)
            size += count_characters(data, 0, len(data))
        byte_bounds, bounds = np.array([[0, len(utf8)], [0, size]], np.int64)
        stored = Stored.of_utf8(utf8.finish(), byte_bounds)
        yield Batch(Text.from_stored(stored, "characters", bounds, [stream.file.name]))

    def write(self, stream: Stream, shard: Shard, edits: Edits) -> Iterable[Chunk]:
        return from_utf8(_without(stream, edits), stream)

    def is_one_record(self, file: File) -> bool:
        return True


FORMAT = Plain()
