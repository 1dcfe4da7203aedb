"""Parquet's types that do not come back as they were when pyarrow reads and writes a file."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sublce.system.arrays import Words
from sublce.text.arrow_columns import Column


def _timestamps_in(column: Column) -> Iterator[Column]:
    if pa.types.is_timestamp(column.type):
        yield column
    elif pa.types.is_struct(column.type):
        for child in column.flatten():
            yield from _timestamps_in(child)
    elif hasattr(column, "values"):
        yield from _timestamps_in(column.values)


def _int96_values(data: Any, unit: str) -> Iterator[Words]:
    file = pq.ParquetFile(data, coerce_int96_timestamp_unit=unit)
    paths = [leaf.path for leaf in file.schema if leaf.physical_type == "INT96"]
    for batch in file.iter_batches(columns=paths, use_threads=False) if paths else []:
        for column in batch.columns:
            for timestamps in _timestamps_in(column):
                yield timestamps.drop_null().view(pa.int64()).to_numpy()


def int96_unit(data: Any) -> str | None:
    """The unit, if any, that holds all the old timestamps of 12 bytes that Spark still writes.

    As nanoseconds, pyarrow silently wraps any outside the years 1678 to 2261, such as 9999-12-31.
    """
    limit = np.iinfo(np.int64).max // 1000
    if all((abs(micros) < limit).all() for micros in _int96_values(data, "us")):
        return "ns"
    both = zip(_int96_values(data, "us"), _int96_values(data, "ns"), strict=True)
    has_nanos = any((nanos[abs(micros) < limit] % 1000).any() for micros, nanos in both)
    return None if has_nanos else "us"


def _meaning(leaf: Any) -> tuple[str, bool]:
    """Plain integers can be described in two ways that mean the same."""
    type = leaf.logical_type
    return "NONE" if type.type == "INT" else type.type, "isAdjustedToUTC=true" in str(type)


def has_utc_times(schema: Any) -> bool:
    """Whether any time of day is in UTC. pyarrow writes all as that, or all as local."""
    return ("TIME", True) in map(_meaning, schema)


def first_lost_type(old: Any, new: Any) -> str | None:
    """What a message calls a type in one Parquet schema that is another in its copy's."""
    for before, after in zip(old, new, strict=True):
        if _meaning(before) != _meaning(after) and before.logical_type.type != "NONE":
            name = str(before.logical_type).partition("(")[0].upper()
            return f"the {name} of column {before.path!r}"
    # A variant is a group of columns, whose type pyarrow shows only in the schema's text.
    variant = re.search(r"field_id=\S+ (.*) \(Variant", str(old))
    if variant and "(Variant" not in str(new):
        return f"the VARIANT of column {variant[1]!r}"
    return None
