"""What Parquet and Arrow files share: reading and cleaning them a batch of rows at a time."""

import contextlib
import dataclasses
import functools
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
import pyarrow as pa

from sublce.errors import FormatError, Message, Option, OptionError, changed_input
from sublce.machine.arrays import Array, Words
from sublce.machine.crew import helped
from sublce.machine.files import GrowingArray
from sublce.text.compression import Chunk, check_expansion
from sublce.text.cuts import Cuts
from sublce.text.fields import SKIP_ADVICE
from sublce.text.formats.arrow_columns import (
    FIXED_SIZE,
    Documents,
    elements_of,
    from_numbers,
    is_list,
    lists_of,
    nbytes_of,
    replaced,
    validity_of,
)
from sublce.text.formats.arrow_leftovers import without_leftovers
from sublce.text.formats.arrow_records import Batch, Layout, Records, Schema, records_in
from sublce.text.formats.saved_datasets import ANNOTATION, annotated_metadata
from sublce.text.names import InFields, Numbered
from sublce.text.stored import BYTE, Stored
from sublce.text.stream import Stream, note, opened
from sublce.text.text import Kind, Source, Text

_PAIRS = pa.list_(pa.list_(pa.int64()))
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
def _opened(opener: Opener, stream: Stream, source: Source) -> Iterator[tuple[TableFile, int]]:
    """The file and its size. pyarrow reports damage as an OSError with no number, among others."""
    data = stream.whole()
    try:
        yield opener(pa.py_buffer(data)), len(data)
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        if isinstance(error, MemoryError | Message) or getattr(error, "errno", None):
            raise
        reason = " ".join(str(error).split())
        raise FormatError(f"{stream.name} cannot be read as {source.format}: {reason}") from None


def _advancing(pieces: Iterable[Piece], stream: Stream, nbytes: int) -> Iterator[Piece]:
    """The stream has counted only its head, unless it had to copy all of itself."""
    uncounted = 0 if stream.compression or not stream.stamp else nbytes - len(stream.head)
    for piece in pieces:
        stream.advance(int(piece.share * uncounted))
        yield piece


def visit(
    opener: Opener, stream: Stream, source: Source, function: Callable[[Stored], object] | None
) -> tuple[Text, list[tuple[int, object]]]:
    """With a `function`, each block goes to it, and is not kept."""
    with _opened(opener, stream, source) as (file, nbytes):
        layout = Layout.of(file.schema, source.field, stream.name)
        if source.dtype is not None and (layout.dtype is None or source.dtype != layout.dtype):
            held = "strings" if layout.dtype is None else layout.dtype
            raise OptionError(f"{stream.name} holds {held}, whatever ", Option("dtype"), " says")
        pieces = _advancing(file.pieces(layout.columns), stream, nbytes)
        return _text_of(pieces, layout, stream, source, nbytes, function)


def read(opener: Opener, stream: Stream, source: Source) -> Text:
    return visit(opener, stream, source, None)[0]


def sample(opener: Opener, stream: Stream, source: Source) -> tuple[Stored, int, float]:
    """The first records, their number of symbols, and the share of the file that they take."""
    with _opened(opener, stream, source) as (file, _):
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


class _Ranges(NamedTuple):
    """A batch's cuts, each counted from the start of its record."""

    records: Words
    starts: Words
    ends: Words


def _annotated(batch: Batch, schema: Schema, records: Records, ranges: _Ranges) -> Batch:
    """A bad row gets a null."""
    type = schema.types[-1]
    edges = from_numbers(np.column_stack([ranges.starts, ranges.ends]).ravel())
    elements = lists_of(_PAIRS.value_type, edges, np.arange(0, len(edges) + 1, 2))
    rows = records.rows[ranges.records]
    if type != _PAIRS:
        bounds = ranges.records.searchsorted(np.arange(len(records.rows) + 1))
        elements, rows = lists_of(_PAIRS, elements, bounds), records.rows
    bounds = rows.searchsorted(np.arange(len(batch) + 1))
    column = lists_of(type, elements, bounds, validity_of(records.bad))
    return pa.RecordBatch.from_arrays([*batch.columns, column], schema=schema)


def _uncuttable(name: str, field: str, reason: object) -> OptionError:
    return OptionError(
        f"{name}: column {field!r} cannot be cut, since {reason}; give ",
        Option("action", "drop"),
        " or ",
        Option("action", "annotate"),
    )


def check_cuttable(opener: Opener, source: Source) -> None:
    """From the schema alone. Damage is left to the reader. A compressed file must be read first."""
    with (
        contextlib.suppress(FormatError),
        opened(source.path, max_expansion=source.max_expansion) as stream,
    ):
        if source.compression and source.dtype:  # It has been read, and holds lists.
            stream.decompress(any_bytes_are_valid=False)
        with _opened(opener, stream, source) as (file, _):
            fixed = Layout.of(file.schema, source.field, stream.name).of_fixed_size(file.schema)
        if fixed:
            raise _uncuttable(stream.name, fixed[0], FIXED_SIZE)


def _cut(batch: Batch, layout: Layout, records: Records, ranges: _Ranges, name: str) -> Batch:
    columns = batch.columns
    for field, (steps, documents) in enumerate(zip(layout.paths, records.documents, strict=True)):
        own = records.fields[ranges.records] == field
        if not own.any():
            continue
        without = functools.partial(
            documents.column_without,
            numbers=records.numbers[ranges.records[own]],
            starts=ranges.starts[own],
            ends=ranges.ends[own],
        )
        number = batch.schema.get_field_index(steps[0])
        try:
            columns[number] = replaced(columns[number], steps[1:], without)
        except TypeError as error:
            raise _uncuttable(name, layout.fields[field], error) from None
    return pa.RecordBatch.from_arrays(columns, schema=batch.schema)


def _without_rows(batch: Batch, dropped: Array) -> Batch:
    """From slices, since pyarrow cannot filter every type of column."""
    edges = np.flatnonzero(np.diff(dropped, prepend=True, append=True)).reshape(-1, 2)
    return pa.concat_batches([batch[start:end] for start, end in edges.tolist()] or [batch[:0]])


def _without_leftovers(batch: Batch, layout: Layout, cuts: Cuts) -> Batch:
    """Batches share dictionaries, so one may hold what another lost, though it lost nothing."""
    columns = [
        without_leftovers(column, keep_scales=name not in layout.columns)
        if len(cuts.dropped) or (cuts.total and name in layout.columns)
        else column
        for name, column in zip(batch.schema.names, batch.columns, strict=True)
    ]
    return pa.RecordBatch.from_arrays(columns, schema=batch.schema)


def _columns_in_step(batch: Batch, layout: Layout, tokens: Documents) -> list[str]:
    """The other columns that have an element for each token, such as labels and masks."""
    return [
        name
        for name, column in zip(batch.schema.names, batch.columns, strict=True)
        if name not in layout.columns
        and is_list(column.type)
        and np.array_equal(elements_of(column)[1], tokens.bounds)
    ]


class _Sink(io.RawIOBase):
    """Holds what a writer gives it until that is taken."""

    def __init__(self) -> None:
        self._chunks: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._chunks.append(bytes(data))
        return len(self._chunks[-1])

    def take(self) -> list[bytes]:
        chunks, self._chunks = self._chunks, []
        return chunks


def _annotated_schema(schema: Schema, layout: Layout, name: str) -> Schema:
    """A row that can hold several records has a list of pairs for each."""
    if ANNOTATION in schema.names:
        raise FormatError(
            f"{name} has a column {ANNOTATION!r} already, which annotating would hide; "
            "rename or remove it first"
        )
    type = pa.list_(_PAIRS) if layout.has_several else _PAIRS
    metadata = dict(schema.metadata or {})
    if described := metadata.get(b"huggingface"):
        metadata[b"huggingface"] = annotated_metadata(described, type)
    return schema.append(pa.field(ANNOTATION, type)).with_metadata(metadata)


def rewrite(
    opener: Opener, stream: Stream, source: Source, text: Text, cuts: Cuts
) -> Iterator[Chunk]:
    """Every other column stays as it is, and so does a bad row."""

    def with_records(pieces: Iterable[Piece]) -> Iterator[tuple[Piece, Records, int]]:
        first = 0
        for piece, records in helped(lambda each: (each, records_in(each.batch, layout)), pieces):
            # Kernels trust the cuts to lie inside these records.
            known = text.bounds[first : first + len(records.bounds)]
            if not np.array_equal(known - known[0], records.bounds):
                raise changed_input(stream.name)
            yield piece, records, first
            first += len(records.rows)

    def cleaned(task: tuple[Piece, Records, int]) -> Piece:
        piece, records, first = task
        batch, origin = piece.batch, int(text.bounds[first])
        own = cuts.between(origin, origin + int(records.bounds[-1]))
        starts, ends = own.starts[own.starts < own.ends], own.ends[own.starts < own.ends]
        owners = records.bounds.searchsorted(starts, "right") - 1
        ranges = _Ranges(owners, starts - records.bounds[owners], ends - records.bounds[owners])
        if cuts.annotating:
            return piece._replace(batch=_annotated(batch, schema, records, ranges))
        inside = slice(*cuts.dropped.searchsorted([first, first + len(records.rows)]))
        dropped = np.zeros(len(batch), bool)
        dropped[records.rows[cuts.dropped[inside] - first]] = True
        ranges = _Ranges(*(each[~dropped[records.rows[owners]]] for each in ranges))
        if len(ranges.records):
            if layout.dtype is not None:
                out_of_step.update(_columns_in_step(batch, layout, records.documents[0]))
            batch = _cut(batch, layout, records, ranges, stream.name)
        batch = _without_rows(batch, dropped) if dropped.any() else batch
        return piece._replace(batch=_without_leftovers(batch, layout, cuts))

    out_of_step: set[str] = set()
    with _opened(opener, stream, source) as (file, nbytes):
        layout, sink = Layout.of(file.schema, source.field, stream.name), _Sink()
        schema = file.schema
        if cuts.annotating:
            schema = _annotated_schema(schema, layout, stream.name)
        pieces = helped(cleaned, with_records(_advancing(file.pieces(None), stream, nbytes)))
        for _ in file.write(sink, schema, pieces):
            yield from sink.take()
        yield from sink.take()
    if out_of_step:
        note(
            f"{stream.name}: {', '.join(sorted(out_of_step))} had a value for each token, and was "
            "not cut; make it again, or give ",
            Option("action", "drop"),
        )
