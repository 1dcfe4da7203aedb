"""The structured arrays that jobs return, with positions inside records."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from sublce.system.arrays import Array, Words
from sublce.text.outline import Outline


def fields(*integers: str, flags: Iterable[str] = ()) -> np.dtype[Any]:
    return np.dtype([(name, np.int64) for name in integers] + [(name, bool) for name in flags])


def table(dtype: np.dtype[Any], columns: Iterable[Array]) -> Array:
    """A structured array from its columns."""
    columns = list(columns)
    result = np.empty(len(columns[0]), dtype)
    for name, column in zip(dtype.names or (), columns, strict=True):
        result[name] = column
    return result


def gathered(dtype: np.dtype[Any], batches: Iterable[Array]) -> Array:
    return np.concatenate([np.zeros(0, dtype), *batches])


def ranges_in_records(text: Outline, dtype: np.dtype[Any], rows: Words) -> Array:
    """Rows of start, end and more become a table of record, start, end and the same more."""
    records = text.records_of(rows[:, 0])
    origins = text.bounds[records]
    return table(dtype, [records, rows[:, 0] - origins, rows[:, 1] - origins, *rows.T[2:]])
