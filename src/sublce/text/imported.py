"""Knowing other libraries' objects without importing those libraries."""

import sys
from typing import Any


def is_instance_of(thing: object, package: str, *classes: str) -> bool:
    """A package that nobody has imported has no instances."""
    module = sys.modules.get(package)
    return isinstance(thing, tuple(getattr(module, name, ()) for name in classes))


def is_arrow_column(thing: Any) -> bool:
    """Whether it is a column whose values lie in Arrow's buffers. DuckDB's are relations."""
    if is_instance_of(thing, "pandas", "Series"):
        return is_instance_of(thing.array, "pandas.arrays", "ArrowExtensionArray")
    return (
        is_instance_of(thing, "pyarrow", "Array", "ChunkedArray")
        or is_instance_of(thing, "polars", "Series")
        or is_instance_of(thing, "datasets", "Column")
        or is_instance_of(thing, "duckdb", "DuckDBPyRelation")
    )


def is_table(thing: object) -> bool:
    return (
        is_instance_of(thing, "pyarrow", "Table", "RecordBatch")
        or is_instance_of(thing, "pandas", "DataFrame")
        or is_instance_of(thing, "polars", "DataFrame", "LazyFrame")
        or is_instance_of(thing, "datasets", "Dataset")
    )
