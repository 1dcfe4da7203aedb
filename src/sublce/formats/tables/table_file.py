"""What reading and writing need of a Parquet or an Arrow file."""

import io
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

from sublce.formats.tables.records import RecordBatch, Schema


class Rows(NamedTuple):
    batch: RecordBatch
    share: float  # of the file's bytes
    ends_group: bool  # whether the file has a boundary after it, which a copy should keep


class TableFile(Protocol):
    """A file of one format, opened on all its bytes."""

    schema: Schema

    def pieces(self, columns: Sequence[str] | None) -> Iterator[Rows]:
        """The rows in order, with these columns at least, or with all. Their offsets are valid."""

    def write(self, sink: io.RawIOBase, schema: Schema, pieces: Iterable[Rows]) -> Iterator[None]:
        """Write a file like this one, and pause whenever the sink has more."""
