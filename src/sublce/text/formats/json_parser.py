"""A kernel that checks lines of JSON, and unescapes one field of each straight to UTF-8.

It takes what Python's json takes with `strict=False`: NaN, Infinity, and control characters in
strings. Of two fields with one name the last counts. It builds no values, so a line needs no more
memory than its own length.
"""

from typing import NamedTuple

import numpy as np

from sublce.errors import FormatError, Option, Part
from sublce.machine.arrays import Bytes, Words
from sublce.machine.compile import inline, kernel, routine
from sublce.machine.intrinsics import as_word
from sublce.machine.struct import Struct
from sublce.text.characters import undecodable
from sublce.text.formats.json_strings import BACKSLASH, QUOTE, unescape
from sublce.text.lines import CR, LF, Lines
from sublce.text.utf8 import count_characters, valid_bytes

DEEPEST = 10_000
_KEYS_SHOWN, _KEY_CHARACTERS_SHOWN = 10, 40

_OPEN_OBJECT, _CLOSE_OBJECT, _OPEN_ARRAY, _CLOSE_ARRAY, _COLON, _COMMA, _SPACE, _TAB = b"{}[]:, \t"
_MINUS, _PLUS, _POINT, _ZERO, _NINE, _SMALL_E, _CAPITAL_E = b"-+.09eE"
_WORDS = np.frombuffer(b"true false null NaN Infinity -Infinity ", np.uint8)

_ONE_A_LINE = "JSON Lines has one object on each line"
_MALFORMED = "malformed JSON at column {column}: "
_PROBLEMS = (
    "",
    _MALFORMED + "expected a value",
    _MALFORMED + "expected a name in double quotes",
    _MALFORMED + "expected ':'",
    _MALFORMED + "expected ',' or a closing bracket",
    _MALFORMED + "the line ends inside a string",
    _MALFORMED + "invalid \\ escape",
    _MALFORMED + "more follows the object",
    f"the JSON is nested too deeply, past the limit of {DEEPEST:,} levels",
    f"a JSON array, but {_ONE_A_LINE}; `jq -c '.[]'` converts it",
    f"an object over several lines, but {_ONE_A_LINE}; `jq -c .` converts it",
    f"not a JSON object; {_ONE_A_LINE}",
    "field {field!r} is not a string",
    "no field {field!r}; choose one of {keys} with ",
)
(
    _FINE,
    _NO_VALUE,
    _NO_KEY,
    _NO_COLON,
    _NO_COMMA,
    _OPEN_STRING,
    _BAD_ESCAPE,
    _MORE_FOLLOWS,
    _TOO_DEEP,
    _ARRAY,
    _SEVERAL_LINES,
    _NO_OBJECT,
    _NO_STRING,
    _NO_FIELD,
) = range(len(_PROBLEMS))


@inline
def _is_line_end(byte: int) -> bool:
    return byte in (LF, CR)


@inline
def _after_spaces(data: Bytes, i: int) -> int:
    while data[i] == _SPACE or data[i] == _TAB:
        i += 1
    return i


@inline
def _after_padding(data: Bytes, i: int) -> int:
    """Files that were joined keep their byte-order marks, at the edges of lines."""
    i = _after_spaces(data, i)
    while data[i] == 0xEF and data[i + 1] == 0xBB and data[i + 2] == 0xBF:
        i = _after_spaces(data, i + 3)
    return i


@inline
def _after_digits(data: Bytes, i: int) -> int:
    while _ZERO <= data[i] <= _NINE:
        i += 1
    return i


@routine
def _after_scalar(data: Bytes, start: int) -> int:
    """The end of the number or word at data[start], or `start` if there is none."""
    first = start + as_word(data[start] == _MINUS)
    i = first + 1 if data[first] == _ZERO else _after_digits(data, first)
    if i > first:
        if data[i] == _POINT and _ZERO <= data[i + 1] <= _NINE:
            i = _after_digits(data, i + 1)
        if data[i] == _SMALL_E or data[i] == _CAPITAL_E:
            exponent = i + 1 + as_word(data[i + 1] == _PLUS or data[i + 1] == _MINUS)
            if _ZERO <= data[exponent] <= _NINE:
                i = _after_digits(data, exponent)
        return i
    i, same = start, True
    for k in range(len(_WORDS)):
        if _WORDS[k] != _SPACE:
            i, same = i + 1, same and data[i] == _WORDS[k]
        elif same:
            return i
        else:
            i, same = start, True
    return start


@inline
def _string_problem(stopped_at: int) -> int:
    return _BAD_ESCAPE if stopped_at == BACKSLASH else _OPEN_STRING


class _Parser(Struct):
    data: Bytes
    field: Bytes
    out: Bytes  # the documents end to end. What lies past them is scratch space
    closers: Bytes  # the closing bracket of each value that is open
    keys: Words  # where the line's first keys start, and then 0
    # For each record: its line, where its string starts in `data`, and its end in `out`, in bytes
    # and in characters.
    lines: Words
    starts: Words
    byte_ends: Words
    character_ends: Words

    @inline
    def _is_field(self, start: int, stop: int) -> bool:
        if stop - start != len(self.field):
            return False
        k = 0
        while k < len(self.field) and self.out[start + k] == self.field[k]:
            k += 1
        return k == len(self.field)

    @routine
    def _object(self, i: int, record: int, at: int) -> tuple[int, int]:
        """Parse the object at data[i] as `record`, into out[at:]. Returns a problem, and where.

        Each round reads one value or opens it, then all closing brackets, then the next key.
        """
        data, closers = self.data, self.closers
        outcome, end = _NO_FIELD, at
        depth, keys, wanted = 0, 0, False
        self.keys[0] = 0
        while True:
            byte, opened = data[i], False
            if wanted:
                outcome, end = _NO_STRING, at
            if byte == QUOTE:
                start = i + 1
                i, stop = unescape(data, start, self.out, end)
                if data[i] != QUOTE:
                    return _string_problem(data[i]), i
                i += 1
                if wanted:
                    outcome, end = _FINE, stop
                    self.starts[record], self.byte_ends[record] = start, stop
            elif byte in (_OPEN_OBJECT, _OPEN_ARRAY):
                if depth == DEEPEST:
                    return _TOO_DEEP, i
                closers[depth] = _CLOSE_OBJECT if byte == _OPEN_OBJECT else _CLOSE_ARRAY
                i, depth = _after_spaces(data, i + 1), depth + 1
                opened = data[i] != closers[depth - 1]
            else:
                start, i = i, _after_scalar(data, i)
                if i == start:
                    return _NO_VALUE, i
            wanted = False
            if not opened:
                i = _after_spaces(data, i)
                while data[i] == closers[depth - 1]:
                    i, depth = _after_spaces(data, i + 1), depth - 1
                    if depth == 0:
                        i = _after_padding(data, i)
                        return outcome if _is_line_end(data[i]) else _MORE_FOLLOWS, i
                if data[i] != _COMMA:
                    return _NO_COMMA, i
                i = _after_spaces(data, i + 1)
            if closers[depth - 1] == _CLOSE_OBJECT:
                if data[i] != QUOTE:
                    alone = depth == 1 and opened and _is_line_end(data[i])
                    return _SEVERAL_LINES if alone else _NO_KEY, i
                if depth == 1 and keys < _KEYS_SHOWN:
                    self.keys[keys], self.keys[keys + 1], keys = i + 1, 0, keys + 1
                i, stop = unescape(data, i + 1, self.out, end)
                if data[i] != QUOTE:
                    return _string_problem(data[i]), i
                wanted = depth == 1 and self._is_field(end, stop)
                i = _after_spaces(data, i + 1)
                if data[i] != _COLON:
                    return _NO_COLON, i
                i = _after_spaces(data, i + 1)

    @kernel
    def parse(self, nbytes: int, line: int) -> tuple[int, int, int, int]:
        """The records found; and the first problem, where it is, and where its line starts."""
        data = self.data
        i = records = at = characters = 0
        while i < nbytes:
            line_start, i = i, _after_padding(data, i)
            if data[i] == _OPEN_OBJECT:
                problem, i = self._object(i, records, at)
                if problem:
                    return records, problem, i, line_start
                characters += count_characters(self.out, at, self.byte_ends[records])
                self.lines[records], self.character_ends[records] = line, characters
                at, records = self.byte_ends[records], records + 1
            elif not _is_line_end(data[i]):
                return records, _ARRAY if data[i] == _OPEN_ARRAY else _NO_OBJECT, i, line_start
            i, line = i + 1 + as_word(data[i] == CR and data[i + 1] == LF), line + 1
        return records, _FINE, 0, 0

    @kernel
    def unescape_key(self, k: int) -> int:
        return unescape(self.data, self.keys[k], self.out, 0)[1]

    def first_keys(self) -> list[str]:
        found = []
        for k in range(self.keys.tolist().index(0)):
            key = self.out[: min(self.unescape_key(k), 4 * _KEY_CHARACTERS_SHOWN)].tobytes()
            found.append(key.decode(errors="replace")[:_KEY_CHARACTERS_SHOWN])
        return list(dict.fromkeys(found))


class Documents(NamedTuple):
    """The records of one block of lines. Both kinds of bounds start at 0."""

    utf8: Bytes
    byte_bounds: Words
    bounds: Words  # in characters
    lines: Words
    starts: Words  # where each record's string starts in the stream


def parse_lines(block: Lines, field: str, name: str) -> Documents:
    data = block.padded
    if (valid := valid_bytes(data)) < block.nbytes:
        raise undecodable(name, block.number_at(valid), "utf-8")
    lines, starts, byte_bounds, bounds = np.empty((4, block.line_ends + 2), np.int64)
    byte_bounds[0] = bounds[0] = 0
    parser = _Parser(
        data,
        np.frombuffer(field.encode(errors="surrogatepass"), np.uint8),
        np.empty_like(data),
        np.empty(DEEPEST, np.uint8),
        np.zeros(_KEYS_SHOWN + 1, np.int64),
        lines,
        starts,
        byte_bounds[1:],
        bounds[1:],
    )
    count, problem, position, line_start = parser.parse(block.nbytes, block.first)
    if problem:
        column = count_characters(data, line_start, position) + 1
        keys = parser.first_keys() if problem == _NO_FIELD else []
        reason = _PROBLEMS[problem].format(column=column, field=field, keys=keys)
        advice: list[Part] = [Option("field")] if problem == _NO_FIELD else []
        raise FormatError(f"{name}, line {block.number_at(line_start)}: {reason}", *advice)
    return Documents(
        parser.out[: byte_bounds[count]],
        byte_bounds[: count + 1],
        bounds[: count + 1],
        lines[:count],
        starts[:count] + block.offset,
    )
