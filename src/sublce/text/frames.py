"""Other libraries' tables and columns as pyarrow's, on the same buffers where Arrow allows."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from sublce.errors import InputError, InputTypeError
from sublce.system.arrays import Bytes, Words
from sublce.system.mapping import lenders_of
from sublce.text.arrow_columns import nbytes_of
from sublce.text.imported import is_instance_of

# Chosen rows are copied in a few turns, since each visits all chunks and takes thrice its size.
_TURNS = 16
_LARGEST_TURN_BYTES = 1 << 28  # which 32-bit offsets can hold, with room to spare


def _gathered(table: Any, rows: Words) -> Iterator[Any]:
    """These rows in this order. pyarrow's own `take` would first copy all chunks into one."""
    batches = table.to_batches()
    firsts = np.cumsum([0, *map(len, batches)])
    step = 1 + min(len(rows) // _TURNS, _LARGEST_TURN_BYTES * len(table) // (1 + nbytes_of(table)))
    for wanted in (rows[start : start + step] for start in range(0, len(rows), step)):
        ascending, places = np.unique(wanted, return_inverse=True)
        spans = itertools.pairwise(ascending.searchsorted(firsts).tolist())
        parts = [
            batch.take(ascending[low:high] - first)
            for batch, first, (low, high) in zip(batches, firsts, spans, strict=False)
            if low < high
        ]
        yield pa.concat_batches(parts).take(places)
        pa.default_memory_pool().release_unused()  # which it would otherwise keep for a while


def _rows_of_dataset(dataset: Any, columns: list[str]) -> Any:
    if dataset.format["type"] == "custom":
        raise InputError("this dataset has a transform, which its rows lack; apply it with `map`")
    table = dataset.data.table.select(columns)
    # `select`, `shuffle` and `filter` leave the table as it is, and list the rows that they chose.
    # The library's own ways to follow that list make an object for each row.
    if dataset._indices is None:
        return table
    rows = dataset._indices.column(0).to_numpy().astype(np.int64)
    return pa.Table.from_batches(_gathered(table, rows), table.schema)


def as_table(thing: Any) -> Any:
    """A pyarrow.Table."""
    if is_instance_of(thing, "datasets", "Dataset"):
        return _rows_of_dataset(thing, thing.column_names)
    if isinstance(thing, pa.Table):
        return thing
    problem = ""
    if hasattr(thing, "__arrow_c_stream__"):
        try:
            return pa.table(thing)
        except (pa.ArrowInvalid, pa.ArrowTypeError, pa.ArrowNotImplementedError) as error:
            problem = f" ({error})"
    raise InputTypeError(
        "a table must be one of pyarrow, pandas, polars or DuckDB, or a datasets.Dataset, "
        f"not this {type(thing).__name__}{problem}"
    )


def as_chunks(column: Any) -> Any:
    """A pyarrow.ChunkedArray, for what `imported.is_arrow_column` accepts."""
    if isinstance(column, pa.Array):
        return pa.chunked_array([column])
    if is_instance_of(column, "pandas", "Series"):
        return column.array.__arrow_array__()
    if is_instance_of(column, "datasets", "Column"):
        if is_instance_of(column.source, "datasets", "Dataset"):
            return _rows_of_dataset(column.source, [column.column_name]).column(0)
        outer = as_chunks(column.source)
        return outer.flatten()[outer.type.get_field_index(column.column_name)]
    if is_instance_of(column, "duckdb", "DuckDBPyRelation"):
        if len(column.columns) != 1:
            raise InputTypeError(f"select one column of {', '.join(column.columns)}")
        return as_table(column).column(0)
    return column if isinstance(column, pa.ChunkedArray) else pa.chunked_array(column)


def lying_in(columns: Iterable[Any]) -> Callable[[Bytes], bool]:
    """A test of whether an array is a view of these chunked arrays' own buffers."""
    buffers = (
        buffer for column in columns for chunk in column.chunks for buffer in chunk.buffers()
    )
    addresses = {buffer.address for buffer in buffers if buffer is not None}
    return lambda array: getattr(lenders_of(array)[-1], "address", None) in addresses
