"""Writing a Parquet or Arrow file again, with its rows cut, dropped or annotated."""

import contextlib
import functools
import io
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sublce.errors import FormatError, InputError, Option, changed_input
from sublce.run.crew import helped
from sublce.system.arrays import Array, Words
from sublce.text.compression import Chunk
from sublce.text.cuts import Cuts
from sublce.text.formats.arrow_columns import (
    FIXED_SIZE,
    Documents,
    elements_of,
    from_numbers,
    is_list,
    lists_of,
    replaced,
    validity_of,
)
from sublce.text.formats.arrow_leftovers import without_leftovers
from sublce.text.formats.arrow_records import Batch, Layout, Records, Schema, records_in
from sublce.text.formats.saved_datasets import ANNOTATION, annotated_metadata
from sublce.text.formats.tables import Opener, Piece, advancing, opened_table
from sublce.text.stream import Stream, note, opened
from sublce.text.text import Source, Text

_PAIRS = pa.list_(pa.list_(pa.int64()))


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


def _uncuttable(name: str, field: str, reason: object) -> InputError:
    return InputError(
        f"{name}: column {field!r} cannot be cut, since {reason}; give ",
        Option("action", "drop"),
        " or ",
        Option("action", "annotate"),
    )


def check_cuttable(opener: Opener, source: Source) -> None:
    """Refuse lists of a fixed size, by the schema alone. Damage is left for the reader to report.

    A compressed file is checked only once it has been read, and is known to hold lists.
    """
    with (
        contextlib.suppress(FormatError),
        opened(source.path, max_expansion=source.max_expansion) as stream,
    ):
        if source.compression and source.dtype:
            stream.decompress(any_bytes_are_valid=False)
        with opened_table(opener, stream, source) as (file, _):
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
    """For every batch, even an untouched one: it may share its dictionary with one that was cut."""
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
    with opened_table(opener, stream, source) as (file, nbytes):
        layout, sink = Layout.of(file.schema, source.field, stream.name), _Sink()
        schema = file.schema
        if cuts.annotating:
            schema = _annotated_schema(schema, layout, stream.name)
        pieces = helped(cleaned, with_records(advancing(file.pieces(None), stream, nbytes)))
        for _ in file.write(sink, schema, pieces):
            yield from sink.take()
        yield from sink.take()
    if out_of_step:
        note(
            f"{stream.name}: {', '.join(sorted(out_of_step))} had a value for each token, and was "
            "not cut; make it again, or give ",
            Option("action", "drop"),
        )
