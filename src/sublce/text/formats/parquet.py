"""Parquet. A copy keeps the row groups, and how each column is compressed and encoded."""

import functools
import io
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from sublce.text.formats import tables
from sublce.text.formats.arrow_columns import nbytes_of
from sublce.text.formats.arrow_records import Schema
from sublce.text.formats.tables import Piece

DROPS = ANNOTATES = True

# A batch stays in the processor's cache while it is checked, counted and cut. Its size is known
# only as encoded, where a repeated string takes a few bits, so its rows are limited too.
_BATCH_BYTES, _BATCH_ROWS = 1 << 20, 4096
# A row group is written whole, so a larger one is split.
_GROUP_BYTES = 1 << 26


def _leaf_paths(schema: Schema, **options: Any) -> list[str]:
    """What the writer calls each column. Other writers name the levels of a list differently."""
    empty = pa.BufferOutputStream()
    pq.ParquetWriter(empty, schema, **options).close()
    return [column.path for column in pq.ParquetFile(empty.getvalue()).schema]


class _ParquetFile:
    def __init__(self, data: Any) -> None:
        self._file = pq.ParquetFile(data, pre_buffer=False, page_checksum_verification=True)
        self.schema = self._file.schema_arrow

    def pieces(self, columns: Sequence[str] | None) -> Iterator[Piece]:
        metadata = self._file.metadata
        for number in range(metadata.num_row_groups):
            group = metadata.row_group(number)
            rows = _BATCH_BYTES * group.num_rows // max(1, group.total_byte_size)
            left = group.num_rows
            for batch in self._file.iter_batches(
                min(max(1, rows), _BATCH_ROWS), [number], columns, use_threads=False
            ):
                batch.validate()
                left -= len(batch)
                yield Piece(batch, len(batch) / max(1, metadata.num_rows), left == 0)
            if left:
                raise pa.ArrowInvalid(f"row group {number} does not have the rows that it claims")

    def _writer_options(self, schema: Schema) -> dict[str, Any]:
        metadata, leaves = self._file.metadata, list(self._file.schema)
        options = {
            "use_compliant_nested_type": not any(".list.item" in leaf.path for leaf in leaves),
            "use_deprecated_int96_timestamps": any(
                leaf.physical_type == "INT96" for leaf in leaves
            ),
        }
        if not (metadata.num_row_groups and leaves):
            return options
        paths = _leaf_paths(schema, **options)
        # A new column comes last, and is stored like the one before it.
        group = metadata.row_group(0)
        chunks = {path: group.column(min(k, len(leaves) - 1)) for k, path in enumerate(paths)}
        return options | {
            "compression": {
                path: "NONE" if chunk.compression == "UNCOMPRESSED" else _codec(chunk.compression)
                for path, chunk in chunks.items()
            },
            "use_dictionary": [path for path in paths if chunks[path].has_dictionary_page],
            "write_statistics": [path for path in paths if chunks[path].is_stats_set],
            "write_page_index": any(chunk.has_offset_index for chunk in chunks.values()),
        }

    def write(self, sink: io.RawIOBase, schema: Schema, pieces: Iterable[Piece]) -> Iterator[None]:
        with pq.ParquetWriter(sink, schema, **self._writer_options(schema)) as writer:
            batches, nbytes = [], 0
            for batch, _, ends_group in pieces:
                batches.append(batch)
                nbytes += nbytes_of(batch)
                if ends_group or nbytes >= _GROUP_BYTES:
                    if rows := sum(map(len, batches)):
                        writer.write_table(pa.Table.from_batches(batches, schema), rows)
                    batches, nbytes = [], 0
                    yield
            # The file's own metadata may have more than its schema's.
            known = {b"ARROW:schema", *(schema.metadata or ())}
            own = self._file.metadata.metadata or {}
            if more := {key: value for key, value in own.items() if key not in known}:
                writer.add_key_value_metadata(more)


def _codec(name: str) -> str:
    """Hadoop's LZ4 can be read but not written, and pyarrow may have no name for it."""
    return name if name in ("SNAPPY", "GZIP", "BROTLI", "ZSTD") else "LZ4"


visit = functools.partial(tables.visit, _ParquetFile)
read = functools.partial(tables.read, _ParquetFile)
sample = functools.partial(tables.sample, _ParquetFile)
rewrite = functools.partial(tables.rewrite, _ParquetFile)
