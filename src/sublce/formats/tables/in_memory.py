"""A caller's table, read and edited as the file that it might have been."""

from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from sublce.errors import InputError
from sublce.formats.tables.table_file import Rows
from sublce.text.arrow_columns import nbytes_of, slices_of
from sublce.text.frames import lying_in

_BATCH_BYTES = 1 << 20


class TableInMemory:
    """A `TableFile`, but for `write`."""

    def __init__(self, table: Any) -> None:
        try:
            table.validate(full=True)  # Kernels take offsets on trust.
        except pa.ArrowInvalid as error:
            raise InputError(f"the table is damaged: {error}") from None
        self._table, self.schema, self.nbytes = table, table.schema, nbytes_of(table)
        self.is_lent = lying_in(table.columns)

    def __reduce__(self) -> tuple[object, ...]:
        return TableInMemory, (self._table,)

    def pieces(self, columns: Sequence[str] | None) -> Iterator[Rows]:
        table = self._table if columns is None else self._table.select(columns)
        for batch in table.to_batches():
            for part in slices_of(batch, _BATCH_BYTES):
                yield Rows(part, len(part) / len(table), True)

    def lost_type(self) -> None:
        return None
