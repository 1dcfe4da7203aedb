"""Dolma's token files, which OLMo trains on: a .npy of bare tokens with no header, and a .csv.gz.

The CSV has no header either, and a row for each document: its start and end in tokens, and then
perhaps its ID, its source file and its line there. A record is a document.
"""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from sublce.errors import FormatError
from sublce.formats.base import Shard
from sublce.formats.edits import Edits
from sublce.formats.files.compression import Chunk
from sublce.formats.files.stream import Stream, load
from sublce.formats.raw import Raw
from sublce.formats.tokens.companions import are_left, as_counted, required
from sublce.text.names import Numbered
from sublce.text.sources import File
from sublce.text.text import Text


def _rows(table: bytes) -> Iterator[list[str]]:
    """Latin-1 carries any bytes of an ID through unchanged."""
    lines = io.TextIOWrapper(io.BytesIO(table), "latin-1", newline="")
    return filter(None, csv.reader(lines, strict=True))


def _bounds_in(table: File) -> list[int]:
    bounds = [0]
    try:
        for start, end, *_ in _rows(load(table).tobytes()):
            if not bounds[-1] == int(start) <= int(end) < 1 << 63:
                raise ValueError
            bounds.append(int(end))
    except (ValueError, csv.Error):
        raise FormatError(
            f"{table}, row {len(bounds)}: expected the offsets of a document that starts at "
            f"{bounds[-1]}, as in {bounds[-1]},{bounds[-1] + 63}"
        ) from None
    return bounds


class Dolma(Raw):
    def read(self, stream: Stream) -> Text:
        file = stream.file
        table = required(file, ".csv")
        bounds = np.array(_bounds_in(table), np.int64)
        tokens = as_counted(stream.whole(), int(bounds[-1]), file.options.dtype, file, table)
        return Text(tokens, "integers", bounds, Numbered(file.name, range(len(bounds) - 1)))

    def lists_documents(self, file: File) -> bool:
        return True

    def write_index(
        self, suffix: str, stream: Stream, shard: Shard, edits: Edits
    ) -> Iterable[Chunk]:
        table, copy = stream.whole().tobytes(), io.StringIO()
        offsets = itertools.pairwise(edits.moved(shard.bounds).tolist())
        rows = ([*own, *row[2:]] for own, row in zip(offsets, _rows(table), strict=False))
        writer = csv.writer(copy, lineterminator="\r\n" if table.endswith(b"\r\n") else "\n")
        writer.writerows(itertools.compress(rows, are_left(shard, edits)))
        yield copy.getvalue().encode("latin-1")


FORMAT = Dolma()
