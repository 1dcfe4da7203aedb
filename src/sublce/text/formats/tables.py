"""What Parquet and Arrow files share: reading them a batch of rows at a time."""

import contextlib
import dataclasses
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
import pyarrow as pa

from sublce.errors import FormatError, InputError, Message, Option
from sublce.run.crew import helped
from sublce.system.files import GrowingArray
from sublce.text.compression import check_expansion
from sublce.text.fields import SKIP_ADVICE
from sublce.text.formats.arrow_columns import (
    nbytes_of,
)
from sublce.text.formats.arrow_records import Batch, Layout, Records, Schema, records_in
from sublce.text.names import InFields, Numbered
from sublce.text.stored import BYTE, Stored
from sublce.text.stream import Stream
from sublce.text.text import Kind, Source, Text

_SAMPLED_BYTES = 1 << 20


class Piece(NamedTuple):
    batch: Batch
    share: float  # of the file's bytes
    ends_group: bool  # whether the file has a boundary after it, which a copy should keep


class TableFile(Protocol):
    """A file of one format, opened on all its bytes."""

    schema: Schema

    def pieces(self, columns: Sequence[str] | None) -> Iterator[Piece]:
        """The rows in order, with these columns at least, or with all. Their offsets are valid."""

    def write(self, sink: io.RawIOBase, schema: Schema, pieces: Iterable[Piece]) -> Iterator[None]:
        """Write a file like this one, and pause whenever the sink has more."""


Opener: TypeAlias = Callable[[Any], TableFile]


@contextlib.contextmanager
def opened_table(opener: Opener, stream: Stream, source: Source) -> Iterator[tuple[TableFile, int]]:
    """The file and its size. pyarrow reports damage as an OSError with no number, among others."""
    data = stream.whole()
    try:
        yield opener(pa.py_buffer(data)), len(data)
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        if isinstance(error, MemoryError | Message) or getattr(error, "errno", None):
            raise
        reason = " ".join(str(error).split())
        raise FormatError(f"{stream.name} cannot be read as {source.format}: {reason}") from None


def advancing(pieces: Iterable[Piece], stream: Stream, nbytes: int) -> Iterator[Piece]:
    """Report progress piece by piece. Of a mapped file, the stream has reported only the head."""
    uncounted = 0 if stream.compression or not stream.stamp else nbytes - len(stream.head)
    for piece in pieces:
        stream.advance(int(piece.share * uncounted))
        yield piece


def visit(
    opener: Opener, stream: Stream, source: Source, function: Callable[[Stored], object] | None
) -> tuple[Text, list[tuple[int, object]]]:
    """With a `function`, each block goes to it, and is not kept."""
    with opened_table(opener, stream, source) as (file, nbytes):
        layout = Layout.of(file.schema, source.field, stream.name)
        if source.dtype is not None and (layout.dtype is None or source.dtype != layout.dtype):
            held = "strings" if layout.dtype is None else layout.dtype
            raise InputError(f"{stream.name} holds {held}, whatever ", Option("dtype"), " says")
        pieces = advancing(file.pieces(layout.columns), stream, nbytes)
        return _text_of(pieces, layout, stream, source, nbytes, function)


def read(opener: Opener, stream: Stream, source: Source) -> Text:
    return visit(opener, stream, source, None)[0]


def sample(opener: Opener, stream: Stream, source: Source) -> tuple[Stored, int, float]:
    """The first records, their number of symbols, and the share of the file that they take."""
    with opened_table(opener, stream, source) as (file, _):
        layout = Layout.of(file.schema, source.field, stream.name)
        first, nbytes = [], 0
        for piece in file.pieces(layout.columns):
            first.append(piece)
            nbytes += nbytes_of(piece.batch)
            if nbytes >= _SAMPLED_BYTES:
                break
        text, _ = _text_of(first, layout, stream, source, nbytes, None)
    return text.stored, len(text), sum(piece.share for piece in first)


def _text_of(
    pieces: Iterable[Piece],
    layout: Layout,
    stream: Stream,
    source: Source,
    file_bytes: int,
    function: Callable[[Stored], object] | None,
) -> tuple[Text, list[tuple[int, object]]]:
    def parsed(piece: Piece) -> tuple[int, Records, Stored, object]:
        records = records_in(piece.batch, layout)
        stored = records.stored(layout.dtype)
        result = function(stored) if function and len(records.rows) else None
        return len(piece.batch), records, stored, result

    data, results = GrowingArray(np.uint8), []
    item_bounds, bounds, rows, fields, indices = (GrowingArray(np.int64) for _ in range(5))
    for column in (item_bounds, bounds):
        column.append(np.zeros(1, np.int64))
    first_row = symbols = items = bad_rows = 0
    first_bad, dtype = "", layout.dtype or BYTE
    for count, records, stored, result in helped(parsed, pieces):
        if records.first_bad and not first_bad:
            first_bad = f"row {first_row + records.first_bad[0]}: {records.first_bad[1]}"
            if not source.skip_bad:
                raise FormatError(f"{stream.name}, {first_bad}", *SKIP_ADVICE)
        if function is None:
            item_bounds.append(stored.bounds[1:] + items)
            data.append(stored.blocks[0])
        elif len(records.rows):
            results.append((len(rows), result))
        bounds.append(records.bounds[1:] + symbols)
        rows.append(records.rows + first_row)
        if not layout.is_plain:
            fields.append(records.fields)
            indices.append(records.indices.ravel())
        first_row, bad_rows = first_row + count, bad_rows + int(records.bad.sum())
        symbols, items = symbols + int(records.bounds[-1]), items + int(stored.bounds[-1])
        check_expansion(stream.name, items * dtype.itemsize, file_bytes, source.max_expansion)
    utf8 = layout.dtype is None
    whole = None if function else Stored([data.finish()], item_bounds.finish(), dtype, utf8)
    names: Sequence[str] = Numbered(source.name, numbers := rows.finish())
    if not layout.is_plain:
        names = InFields(source.name, numbers, layout.paths, fields.finish(), indices.finish())
    read = dataclasses.replace(source, dtype=layout.dtype, bad_rows=bad_rows, first_bad=first_bad)
    kind: Kind = "characters" if utf8 else "integers"
    return Text._of_stored(whole, kind, bounds.finish(), names, [read]), results
