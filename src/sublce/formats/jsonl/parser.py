"""A kernel that checks lines of JSON, and unescapes one field of each straight to UTF-8.

It takes what Python's json takes with `strict=False`: NaN, Infinity, and control characters in
strings. Of two fields with one name the last counts. It builds no values, so a line needs no more
memory than its own length.
"""

import numpy as np

from sublce.errors import Option
from sublce.formats.files.line_blocks import Lines, is_line_end, line_end, next_line
from sublce.formats.jsonl.strings import BACKSLASH, QUOTE, unescape
from sublce.formats.jsonl.values import (
    CLOSE_ARRAY,
    CLOSE_OBJECT,
    COLON,
    COMMA,
    OPEN_ARRAY,
    OPEN_OBJECT,
    SPACE,
    after_padding,
    after_spaces,
    holds,
)
from sublce.formats.line_files import BadLine, ParsedLines
from sublce.kernels.compile import inline, kernel, routine
from sublce.kernels.intrinsics import as_word
from sublce.kernels.struct import Struct
from sublce.system.arrays import Bytes, Words
from sublce.text.utf8 import count_characters, valid_bytes

DEEPEST = 10_000

_MINUS, _PLUS, _POINT, _ZERO, _NINE, _SMALL_E, _CAPITAL_E = b"-+.09eE"
_WORDS = np.frombuffer(b"true false null NaN Infinity -Infinity ", np.uint8)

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
    "not a JSON object",
    "field {field!r} is not a string",
    "no field {field!r}",
    "not valid utf-8",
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
    _NO_OBJECT,
    _NO_STRING,
    _NO_FIELD,
    _UNDECODABLE,
) = range(len(_PROBLEMS))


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
        if _WORDS[k] != SPACE:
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
    only_checks: int  # then each row is an empty record, which starts at its opening brace
    out: Bytes  # the documents end to end. What lies past them is scratch space
    closers: Bytes  # the closing bracket of each value that is open
    # For each record: its line, where its string starts in `data`, and its end in `out`, in bytes
    # and in characters.
    lines: Words
    starts: Words
    byte_ends: Words
    character_ends: Words

    @routine
    def _object(self, i: int, record: int, at: int) -> tuple[int, int]:
        """Parse the object at data[i] as `record`, into out[at:]. Returns a problem, and where.

        Each round reads one value or opens it, then all closing brackets, then the next key.
        """
        data, closers = self.data, self.closers
        outcome, end = _FINE if self.only_checks else _NO_FIELD, at
        self.starts[record], self.byte_ends[record] = i, at
        depth, wanted = 0, False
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
            elif byte in (OPEN_OBJECT, OPEN_ARRAY):
                if depth == DEEPEST:
                    return _TOO_DEEP, i
                closers[depth] = CLOSE_OBJECT if byte == OPEN_OBJECT else CLOSE_ARRAY
                i, depth = after_spaces(data, i + 1), depth + 1
                opened = data[i] != closers[depth - 1]
            else:
                start, i = i, _after_scalar(data, i)
                if i == start:
                    return _NO_VALUE, i
            wanted = False
            if not opened:
                i = after_spaces(data, i)
                while data[i] == closers[depth - 1]:
                    i, depth = after_spaces(data, i + 1), depth - 1
                    if depth == 0:
                        i = after_padding(data, i)
                        return outcome if is_line_end(data[i]) else _MORE_FOLLOWS, i
                if data[i] != COMMA:
                    return _NO_COMMA, i
                i = after_spaces(data, i + 1)
            if closers[depth - 1] == CLOSE_OBJECT:
                if data[i] != QUOTE:
                    return _NO_KEY, i
                i, stop = unescape(data, i + 1, self.out, end)
                if data[i] != QUOTE:
                    return _string_problem(data[i]), i
                wanted = (
                    depth == 1 and not self.only_checks and holds(self.out, end, stop, self.field)
                )
                i = after_spaces(data, i + 1)
                if data[i] != COLON:
                    return _NO_COLON, i
                i = after_spaces(data, i + 1)

    @kernel
    def parse(self, nbytes: int, line: int) -> tuple[int, int, tuple[int, int, int]]:
        """How many records and bad rows; and the first problem, its place, and its line's."""
        data = self.data
        i = records = at = characters = bad = 0
        first_bad, invalid = (_FINE, 0, 0), valid_bytes(data)
        while i < nbytes:
            line_start, i = i, after_padding(data, i)
            problem, is_blank = _FINE, is_line_end(data[i])
            if data[i] == OPEN_OBJECT:
                problem, i = self._object(i, records, at)
            elif not is_blank:
                problem = _NO_OBJECT
            end = line_end(data, i) if problem else i
            if invalid < end:
                problem, invalid = _UNDECODABLE, end + valid_bytes(data[end:])
            if problem:
                first_bad, bad = first_bad if bad else (problem, i, line_start), bad + 1
            elif not is_blank:
                characters += count_characters(self.out, at, self.byte_ends[records])
                self.lines[records], self.character_ends[records] = line, characters
                at, records = self.byte_ends[records], records + 1
            i, line = next_line(data, end), line + 1
        return records, bad, first_bad


def _fault(block: Lines, field: str, problem: int, position: int, line_start: int) -> BadLine:
    line, column = block.number_at(line_start), count_characters(block.padded, line_start, position)
    reason = _PROBLEMS[problem].format(column=column + 1, field=field)
    if problem == _UNDECODABLE:
        return BadLine(line, reason, ["; give its ", Option("encoding")])
    return BadLine(line, reason, look_below={_NO_FIELD: "", _NO_STRING: field}.get(problem))


def parse_lines(block: Lines, field: str, only_checks: bool = False) -> ParsedLines:
    data = block.padded
    lines, starts, byte_bounds, bounds = np.empty((4, block.line_ends + 2), np.int64)
    byte_bounds[0] = bounds[0] = 0
    parser = _Parser(
        data,
        np.frombuffer(field.encode(errors="surrogatepass"), np.uint8),
        int(only_checks),
        np.empty_like(data),
        np.empty(DEEPEST, np.uint8),
        lines,
        starts,
        byte_bounds[1:],
        bounds[1:],
    )
    count, bad, first_bad = parser.parse(block.nbytes, block.first)
    return ParsedLines(
        parser.out[: byte_bounds[count]],
        byte_bounds[: count + 1],
        bounds[: count + 1],
        lines[:count],
        starts[:count],
        bad,
        _fault(block, field, *first_bad) if bad else None,
    )


def check_lines(block: Lines) -> ParsedLines:
    """An empty record for each line that is one well-formed object, starting where that does."""
    return parse_lines(block, "", only_checks=True)
