"""Arrow's two layouts: the file, which Feather 2 is too, and the stream, which `datasets` saves."""

import io
import struct
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pyarrow as pa

from sublce.formats.base import Shard
from sublce.formats.tables.format import Table
from sublce.formats.tables.records import RecordBatch, Schema
from sublce.formats.tables.table_file import Rows, TableFile
from sublce.text.arrow_columns import slices_of

_FILE_MAGIC = b"ARROW1"
# A larger batch is taken in slices, and is written as several.
_BATCH_BYTES = 1 << 24
# Fields of the tables in Arrow's File.fbs and Message.fbs, and the codecs by their numbers there.
_FOOTER_BATCHES, _MESSAGE_HEADER, _BATCH_COMPRESSION, _COMPRESSION_CODEC = 3, 2, 3, 0
_CODECS = "lz4", "zstd"


def _field_at(flatbuffer: Any, table: int, number: int) -> int | None:
    """Where a table's field lies, unless it has its default value."""
    vtable = table - struct.unpack_from("<i", flatbuffer, table)[0]
    entry = 4 + 2 * number
    if entry >= struct.unpack_from("<H", flatbuffer, vtable)[0]:
        return None
    offset: int = struct.unpack_from("<H", flatbuffer, vtable + entry)[0]
    return table + offset if offset else None


def _followed(flatbuffer: Any, *fields: int) -> int | None:
    """The table or vector that these fields lead to from the root."""
    place: int = struct.unpack_from("<I", flatbuffer)[0]
    for number in fields:
        if (pointer := _field_at(flatbuffer, place, number)) is None:
            return None
        place = pointer + struct.unpack_from("<I", flatbuffer, pointer)[0]
    return place


def _has_dictionaries(type: Any) -> bool:
    children = (type.field(number).type for number in range(type.num_fields))
    return pa.types.is_dictionary(type) or any(map(_has_dictionaries, children))


class _ArrowFile:
    def __init__(self, data: Any) -> None:
        self._data = data
        self._source = pa.BufferReader(data) if isinstance(data, pa.Buffer) else data
        self._is_file = self._source.read(len(_FILE_MAGIC)) == _FILE_MAGIC
        self._source.seek(0)
        options = pa.ipc.IpcReadOptions(use_threads=False)
        open_reader = pa.ipc.open_file if self._is_file else pa.ipc.open_stream
        self._reader = open_reader(self._source, options=options)
        self.schema = self._reader.schema

    def _batches(self) -> Iterator[tuple[RecordBatch, float]]:
        """Each with its share of the file."""
        if self._is_file:
            count = self._reader.num_record_batches
            yield from ((self._reader.get_batch(number), 1 / count) for number in range(count))
            return
        start = 0
        for batch in self._reader:
            yield batch, (self._source.tell() - start) / self._source.size()
            start = self._source.tell()
        if self._source.tell() < self._source.size():
            raise pa.ArrowInvalid("there is more data after the end of its stream")

    def pieces(self, columns: Sequence[str] | None) -> Iterator[Rows]:
        for whole, share in self._batches():
            batch = whole if columns is None else whole.select(columns)
            batch.validate(full=True)  # The reader takes offsets on trust.
            for part in slices_of(batch, _BATCH_BYTES):
                yield Rows(part, share * len(part) / len(batch), True)

    def _first_batch_header(self) -> Any:
        if not self._is_file:
            messages = pa.ipc.MessageReader.open_stream(self._data)
            return next((each.metadata for each in messages if each.type == "record batch"), None)
        if self._reader.num_record_batches == 0:
            return None
        end = len(self._data) - len(_FILE_MAGIC) - 4
        footer = self._data[end - struct.unpack_from("<i", self._data, end)[0] : end]
        blocks = _followed(footer, _FOOTER_BATCHES)
        assert blocks is not None
        (start,) = struct.unpack_from("<q", footer, blocks + 4)  # after the vector's length
        return pa.ipc.read_message(self._data[start:]).metadata

    def _codec(self) -> str | None:
        """pyarrow does not tell it, so it is looked up in the header, which pyarrow has checked."""
        if (header := self._first_batch_header()) is None:
            return None
        if (compression := _followed(header, _MESSAGE_HEADER, _BATCH_COMPRESSION)) is None:
            return None
        codec = _field_at(header, compression, _COMPRESSION_CODEC)
        return _CODECS[0 if codec is None else int(header[codec])]

    def write(self, sink: io.RawIOBase, schema: Schema, pieces: Iterable[Rows]) -> Iterator[None]:
        options = pa.ipc.IpcWriteOptions(compression=self._codec(), use_threads=False)
        # The writer pads a buffer with the bytes that follow it, which may be a dropped row's.
        batches = (pa.concat_batches([piece.batch]) for piece in pieces if len(piece.batch))
        if self._is_file and _has_dictionaries(pa.struct(schema)):
            # A file has one dictionary for all of a column, which is known only at the end.
            batches = pa.Table.from_batches(batches, schema).unify_dictionaries().to_batches()
        new_writer = pa.ipc.new_file if self._is_file else pa.ipc.new_stream
        with new_writer(sink, schema, options=options) as writer:
            for batch in batches:
                writer.write_batch(batch)
                yield


class Arrow(Table):
    def open(self, data: Any, shard: Shard | None = None) -> TableFile:
        return _ArrowFile(data)


FORMAT = Arrow()
