"""Moving about in a line of JSON that was checked before: past a value, or to an object's member.

A file may have changed since it was checked, so every scan still stops at the line's end.
"""

from sublce.formats.files.line_blocks import is_line_end, line_end_bytes
from sublce.formats.jsonl.strings import BACKSLASH, INVALID, QUOTE, unescape
from sublce.kernels.compile import inline, routine
from sublce.kernels.intrinsics import VECTOR_BYTES, as_word, bytes_equal_to, trailing_zeros
from sublce.system.arrays import Bytes

OPEN_OBJECT, CLOSE_OBJECT, OPEN_ARRAY, CLOSE_ARRAY, COLON, COMMA, SPACE, _TAB = b"{}[]:, \t"


@inline
def after_spaces(data: Bytes, i: int) -> int:
    while data[i] == SPACE or data[i] == _TAB:
        i += 1
    return i


@inline
def after_padding(data: Bytes, i: int) -> int:
    """Files that were joined keep their byte-order marks, at the edges of lines."""
    i = after_spaces(data, i)
    while data[i] == 0xEF and data[i + 1] == 0xBB and data[i + 2] == 0xBF:
        i = after_spaces(data, i + 3)
    return i


@inline
def holds(data: Bytes, start: int, stop: int, key: Bytes) -> bool:
    """Whether data[start:stop] is `key`."""
    if stop - start != len(key):
        return False
    k = 0
    while k < len(key) and data[start + k] == key[k]:
        k += 1
    return k == len(key)


@inline
def _after_string(data: Bytes, i: int) -> int:
    """Its opening quote is data[i]. An odd number of backslashes before a quote escapes it."""
    i += 1
    while True:
        plain = trailing_zeros(bytes_equal_to(data, i, QUOTE, 0) | line_end_bytes(data, i))
        i += plain
        if plain == VECTOR_BYTES:
            continue
        if data[i] != QUOTE:
            return i
        backslashes = 0
        while data[i - 1 - backslashes] == BACKSLASH:
            backslashes += 1
        i += 1
        if backslashes % 2 == 0:
            return i


@routine
def after_value(data: Bytes, i: int) -> int:
    """The comma or closing bracket that follows the value at data[i]."""
    depth = 0
    while True:
        byte = data[i]
        if byte == QUOTE:
            i = _after_string(data, i)
            continue
        closes = byte in (CLOSE_OBJECT, CLOSE_ARRAY)
        if is_line_end(byte) or (depth == 0 and (closes or byte == COMMA)):
            return i
        i, depth = i + 1, depth + as_word(byte in (OPEN_OBJECT, OPEN_ARRAY)) - as_word(closes)


@routine
def member(data: Bytes, i: int, key: Bytes, scratch: Bytes) -> tuple[int, int]:
    """In the object at data[i]: where the last value with this key is, or INVALID; and its end.

    The end is at the closing brace. `scratch` is as long as `data`.
    """
    found, i = INVALID, after_spaces(data, i + 1)
    while data[i] == QUOTE:
        i, length = unescape(data, i + 1, scratch, 0)
        if data[i] != QUOTE:
            break
        i = after_spaces(data, i + 1)
        if data[i] != COLON:
            break
        i = after_spaces(data, i + 1)
        if holds(scratch, 0, length, key):
            found = i
        i = after_value(data, i)
        if data[i] != COMMA:
            break
        i = after_spaces(data, i + 1)
    return found, i
