"""What reading and writing need of a Parquet or an Arrow file."""

import io
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

from sublce.formats.tables.records import RecordBatch, Schema


class TableSlice(NamedTuple):
    batch: RecordBatch
    share: float  # of the file's bytes
    ends_group: bool  # whether the file has a boundary after it, which a copy should keep


class TableFile(Protocol):
    """A file of one format, opened on all its bytes."""

    schema: Schema

    def pieces(self, columns: Sequence[str] | None) -> Iterator[TableSlice]:
        """The rows in order, with these columns at least, or with all. Their offsets are valid.

        It may be called more than once.
        """

    def lost_type(self) -> str | None:
        """What a message calls a column's type that a copy would not have, if there is one."""

    def write(
        self,
        sink: io.RawIOBase,
        schema: Schema,
        pieces: Iterable[TableSlice],
        changed: Collection[str],
    ) -> Iterator[None]:
        """Write a file like this one, and pause whenever the sink has more.

        `changed` names the columns whose values may not be those of the original.
        """
