"""Kernels for a CSV whose rows start with two offsets. What follows them is only ever copied."""

from sublce.formats.files.line_blocks import CR, LF
from sublce.kernels.compile import inline, kernel
from sublce.kernels.intrinsics import as_word
from sublce.system.arrays import Bytes, Words
from sublce.text.cuts import copy_bytes
from sublce.text.digits import put_number

MOST_DIGITS = 18
_COMMA, _QUOTE, _ZERO, _NINE = b',"09'
_END = -1


@inline
def _byte(data: Bytes, i: int) -> int:
    return as_word(data[i]) if i < len(data) else _END


@inline
def _number(data: Bytes, i: int) -> tuple[int, int]:
    """The number at data[i], or -1, and where it ends."""
    start, number = i, 0
    while _ZERO <= _byte(data, i) <= _NINE and i < start + MOST_DIGITS:
        number, i = 10 * number + _byte(data, i) - _ZERO, i + 1
    return number if i > start else -1, i


@inline
def _next_row(data: Bytes, i: int) -> int:
    """From after the offsets; -1 if the row is malformed. A quoted field may hold line ends."""
    while _byte(data, i) == _COMMA:
        i += 1
        quoted = _byte(data, i) == _QUOTE
        while _byte(data, i) == _QUOTE:
            i += 1
            while _byte(data, i) != _QUOTE:
                if i >= len(data):
                    return -1
                i += 1
            i += 1
        while not quoted and i < len(data) and data[i] not in (_COMMA, CR, LF):
            i += 1
    start = i
    while i < len(data) and data[i] in (CR, LF):
        i += 1
    return i if i > start or i == len(data) else -1


@kernel
def parse_rows(data: Bytes, i: int, rows: Words) -> int:
    """Fill `rows` from data[i] on, up to a malformed one, and count them.

    Each has its two offsets, and the span in `data` of all that follows them.
    """
    count = 0
    while i < len(data) and count < len(rows):
        first, i = _number(data, i)
        if first < 0 or _byte(data, i) != _COMMA:
            break
        second, rest = _number(data, i + 1)
        i = _next_row(data, rest)
        if second < 0 or i < 0:
            break
        rows[count, 0], rows[count, 1], rows[count, 2], rows[count, 3] = first, second, rest, i
        count += 1
    return count


@kernel
def write_rows(data: Bytes, rows: Words, out: Bytes) -> int:
    at = 0
    for k in range(len(rows)):
        at = put_number(rows[k, 0], 0, out, at)
        out[at] = _COMMA
        at = copy_bytes(data, rows[k, 2], rows[k, 3], out, put_number(rows[k, 1], 0, out, at + 1))
    return at
