"""Dolma's token files, which OLMo trains on: a .npy of bare tokens with no header, and a .csv.gz.

The CSV has no header either, and a row for each document: its start and end in tokens, and then
perhaps its ID, its source file and its line there. A record is a document.
"""

import re
from collections.abc import Iterator

import numpy as np

from sublce.errors import FormatError
from sublce.machine.arrays import Bytes
from sublce.text.cuts import Cuts
from sublce.text.formats import companions, raw
from sublce.text.names import Numbered
from sublce.text.stream import Stream, note
from sublce.text.text import Source, Text

# A quoted field may hold line ends. What follows the two offsets is never decoded, only copied.
_ROW = re.compile(
    rb'(\d{1,18}),(\d{1,18})((?:,(?:(?:"[^"]*+")++|[^",\r\n][^,\r\n]*+)?)*+(?:[\r\n]++|\Z))'
)


def _rows(data: Bytes, name: object) -> Iterator[re.Match[bytes]]:
    view, offset, number, end = data.data, 0, 1, 0
    while offset < len(data):
        row = _ROW.match(view, offset)
        if not row:
            raise FormatError(f"{name}, row {number}: expected a document's offsets, as in 0,63")
        if not end == int(row[1]) <= int(row[2]):
            raise FormatError(
                f"{name}, row {number}: expected a document that starts at {end}, "
                f"not one from {int(row[1])} to {int(row[2])}"
            )
        yield row
        offset, number, end = row.end(), number + 1, int(row[2])


def read(stream: Stream, source: Source) -> Text:
    table = companions.required(source.path, "dolma", ".csv")
    ends = np.fromiter((int(row[2]) for row in _rows(companions.load(table)[0], table)), np.int64)
    bounds = np.concatenate([[0], ends])
    tokens = raw.as_counted(stream.whole(), int(bounds[-1]), source.dtype, stream.name, table)
    return Text(tokens, "integers", bounds, Numbered(source.name, range(len(ends))))


rewrite = raw.rewrite


def rewrite_companion(
    suffix: str, data: Bytes, source: Source, text: Text, cuts: Cuts
) -> Iterator[bytes]:
    bounds = cuts.moved(text.bounds)
    if bounds[-1] and bounds[-2] == bounds[-1]:
        note(f"the copy of {source.name} ends in an empty document, whose row OLMo-core refuses")
    for row, start, end in zip(_rows(data, source.path), bounds[:-1], bounds[1:], strict=True):
        yield b"%d,%d%b" % (start, end, row[3])
