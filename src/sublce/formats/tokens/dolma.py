"""Dolma's token files, which OLMo trains on: a .npy of bare tokens with no header, and a .csv.gz.

The CSV has no header either, and a row for each document: its start and end in tokens, and then
perhaps its ID, its source file and its line there. A record is a document.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from sublce.errors import FormatError
from sublce.formats.base import Shard
from sublce.formats.edits import Edits
from sublce.formats.files.compression import Chunk
from sublce.formats.files.stream import Stream, load
from sublce.formats.raw import Raw
from sublce.formats.tokens.companions import as_counted, required
from sublce.formats.tokens.offset_rows import MOST_DIGITS, parse_rows, write_rows
from sublce.kernels.intrinsics import VECTOR_BYTES
from sublce.notes import note
from sublce.system.arrays import Bytes, Words
from sublce.text.names import Numbered
from sublce.text.sources import File
from sublce.text.text import Text

_ROWS_AT_ONCE = 1 << 14


def _rows(data: Bytes, name: object) -> Iterator[Words]:
    """Batches of rows as `parse_rows` gives them, each starting where the one before it ends."""
    offset, number, end = 0, 1, 0
    while offset < len(data):
        rows = np.empty((_ROWS_AT_ONCE, 4), np.int64)
        rows = rows[: parse_rows(data, offset, rows)]
        if len(rows) == 0:
            raise FormatError(f"{name}, row {number}: expected a document's offsets, as in 0,63")
        expected = np.append(end, rows[:-1, 1])
        for k in np.flatnonzero((rows[:, 0] != expected) | (rows[:, 0] > rows[:, 1]))[:1]:
            raise FormatError(
                f"{name}, row {number + k}: expected a document that starts at {expected[k]}, "
                f"not one from {rows[k, 0]} to {rows[k, 1]}"
            )
        offset, number, end = int(rows[-1, 3]), number + len(rows), int(rows[-1, 1])
        yield rows


class Dolma(Raw):
    def read(self, stream: Stream) -> Text:
        file = stream.file
        table = required(file, ".csv")
        bounds = np.concatenate([[0], *(rows[:, 1].copy() for rows in _rows(load(table), table))])
        tokens = as_counted(stream.whole(), int(bounds[-1]), file.options.dtype, file, table)
        return Text(tokens, "integers", bounds, Numbered(file.name, range(len(bounds) - 1)))

    def lists_documents(self, file: File) -> bool:
        return True

    def write_companion(
        self, suffix: str, stream: Stream, shard: Shard, edits: Edits
    ) -> Iterable[Chunk]:
        data, first = stream.whole(), 0
        bounds = np.delete(edits.moved(shard.bounds), edits.dropped)
        if bounds[-1] and bounds[-2] == bounds[-1]:
            name = shard.source.name
            note(f"the copy of {name} ends in an empty document, whose row OLMo-core refuses")
        for rows in _rows(data, stream.file):
            # No offset grows, so the rows fit in the bytes that they had.
            room = rows[-1, 3] - rows[0, 2] + 2 * MOST_DIGITS + 1 + VECTOR_BYTES
            rows, first = rows[~edits.are_dropped(first, first + len(rows))], first + len(rows)
            rows[:, :2], out = edits.moved(rows[:, :2]), np.empty(room, np.uint8)
            yield out[: write_rows(data, rows, out)].tobytes()


FORMAT = Dolma()
