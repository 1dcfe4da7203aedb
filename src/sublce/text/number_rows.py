"""The fast path for files of positions: lines that hold nothing but one or two plain numbers."""

import numpy as np

from sublce.kernels.compile import kernel
from sublce.system.arrays import Bytes, Words

START, END, COUNT, VALUES = range(4)
UNUSUAL = -1

_MOST_VALUES = 2
_MOST_DIGITS = 18  # so that no value overflows
_LF, _CR, _ZERO, _NINE, _QUOTE = b'\n\r09"'
_SEPARATORS = tuple(b" \t,;")


@kernel
def _split(data: Bytes, rows: Words) -> int:
    """`data` ends with a line's end, which stops every inner loop."""
    position = lines = 0
    while position < len(data):
        row, count = rows[lines], 0
        row[START] = position
        while data[position] not in (_LF, _CR):
            if count == UNUSUAL or data[position] in _SEPARATORS:
                position += 1
                continue
            quoted = data[position] == _QUOTE
            position += quoted
            first, value = position, 0
            while _ZERO <= data[position] <= _NINE and position - first < _MOST_DIGITS:
                value = 10 * value + (data[position] - _ZERO)
                position += 1
            closed = quoted and data[position] == _QUOTE
            is_whole = position > first and not _ZERO <= data[position] <= _NINE
            if is_whole and closed == quoted and count < _MOST_VALUES:
                row[VALUES + count] = value
                count += 1
                position += closed
            else:
                count = UNUSUAL
        row[END], row[COUNT] = position, count
        crlf = data[position] == _CR and position + 1 < len(data) and data[position + 1] == _LF
        position += 1 + crlf
        lines += 1
    return lines


def split_rows(block: bytes) -> Words:
    """For each line: its start and end, how many values it has or UNUSUAL, and those."""
    block += b"" if block.endswith((b"\n", b"\r")) else b"\n"
    rows = np.empty((block.count(b"\n") + block.count(b"\r"), VALUES + _MOST_VALUES), np.int64)
    return rows[: _split(np.frombuffer(block, np.uint8), rows)]
