"""From positions in the whole text to positions inside records."""

from typing import Any

import numpy as np

from sublce.machine.arrays import Array, Words
from sublce.parts.rows import table
from sublce.text.text import Text


def ranges_in_records(text: Text, dtype: np.dtype[Any], rows: Words) -> Array:
    """Rows of start, end and more become a table of record, start, end and the same more."""
    records = text.records_of(rows[:, 0])
    origins = text.bounds[records]
    return table(dtype, [records, rows[:, 0] - origins, rows[:, 1] - origins, *rows.T[2:]])
