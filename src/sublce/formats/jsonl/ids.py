"""The id of each record's row, in lines of JSON that have been checked."""

import numpy as np

from sublce.formats.files.line_blocks import Lines, line_end, next_line
from sublce.formats.jsonl.strings import INVALID, QUOTE, unescape
from sublce.formats.jsonl.values import OPEN_OBJECT, after_padding, member
from sublce.kernels.compile import inline, kernel
from sublce.kernels.intrinsics import as_word
from sublce.system.arrays import Bytes, Words
from sublce.text.fields import id_readings_of
from sublce.text.names import Packed

_MINUS, _POINT, _ZERO, _NINE, _SMALL_E, _CAPITAL_E = b"-.09eE"


@inline
def _put_id(data: Bytes, i: int, out: Bytes, at: int) -> int:
    """Write the value at data[i] to out[at:], if it is a string or an integer. Returns its end."""
    if data[i] == QUOTE:
        return unescape(data, i + 1, out, at)[1]
    digits = end = i + as_word(data[i] == _MINUS)
    while _ZERO <= data[end] <= _NINE:
        end += 1
    if end == digits or data[end] in (_POINT, _SMALL_E, _CAPITAL_E):
        return at
    for k in range(end - i):
        out[at + k] = data[i + k]
    return at + end - i


@kernel
def _read_ids(
    data: Bytes, lines: Words, keys: Bytes, key_bounds: Words, out: Bytes, bounds: Words
) -> None:
    """`lines` count from 0. The first key is the field as one name, and any others are its path."""
    i = line = 0
    for row in range(len(lines)):
        while line < lines[row]:
            i, line = next_line(data, line_end(data, i)), line + 1
        start, at = after_padding(data, i), bounds[row]
        value = INVALID
        for key in range(len(key_bounds) - 1):
            holder = start if key <= 1 else value
            value = INVALID
            if holder != INVALID and data[holder] == OPEN_OBJECT:
                name = keys[key_bounds[key] : key_bounds[key + 1]]
                value, i = member(data, holder, name, out[at:])
            if key == 0 and value != INVALID:
                break
        bounds[row + 1] = at if value == INVALID else _put_id(data, value, out, at)


def ids_of(block: Lines, lines: Words, field: str) -> Packed:
    """For each of these ascending line numbers. The id of a row that has none is empty."""
    keys = Packed.of([str(key) for path in id_readings_of(field) for key in path])
    is_first = np.diff(lines, prepend=0) > 0
    rows = lines[is_first] - block.first
    out, bounds = np.empty_like(block.padded), np.zeros(len(rows) + 1, np.int64)
    _read_ids(block.padded, rows, keys.data, keys.starts, out, bounds)
    ids = Packed(out[: bounds[-1]], bounds)
    return ids if len(rows) == len(lines) else ids.taken(np.cumsum(is_first) - 1)
