"""Files of positions as people save them, one or two to a row, read as a stream."""

import re
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

import numpy as np

from sublce.errors import FormatError, InputError, counted, out_of_range
from sublce.run.runner import spans
from sublce.system.arrays import Array, Words
from sublce.text.characters import as_utf8, encoding_of
from sublce.text.formats import npy
from sublce.text.lines import line_blocks
from sublce.text.number_rows import COUNT, END, START, UNUSUAL, VALUES, split_rows
from sublce.text.printed_names import record_named
from sublce.text.stream import Stream, note, opened
from sublce.text.text import Text

LONGEST_LINE = 1 << 20

_MOST_HEADER_ROWS = 10
_NPY_ROWS = 1 << 18
# A line may be a megabyte long, so these expressions must not backtrack over it from each start.
# A spreadsheet's error cell, such as #N/A, is a field and not a comment.
_FIELD = re.compile(r""""([^"]*)"|'([^']*)'|(#(?!N/A|[A-Z/0]+[!?]).*)|([^\s,;\ufeff]+)""")
_POSITION = re.compile(
    r"\s*+(?:(.+):)?([+-]?[0-9]{1,30}(?:\.[0-9]{0,30})?(?:[eE][+-]?[0-9]{1,2})?)\s*", re.DOTALL
)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}\.[0-9]{3}")
_QUOTED_OR_COMMENT = re.compile(rb""""[^"]*"|'[^']*'|(?<!\s)\s*+(?<!\\)#.*""")
_CELL_ENDS = b",;\t"
_NEVER_A_HEADING = re.compile(r"#.*|.*:[0-9].*|na|nan|null", re.IGNORECASE)
_NUMERIC = re.compile(r"\s*+[+-]?[.,]*+[0-9][0-9.,eE+-]*+\s*")


def looks_like_a_position(field: str) -> bool:
    return _POSITION.fullmatch(field) is not None


def _whole_number(digits: str) -> int:
    """Programs write 26 as 26.0 or 2.60e+01. What could stand for another number is refused."""
    if digits.isdecimal():
        return int(digits)
    number = Decimal(digits)
    if _MAYBE_THOUSANDS.fullmatch(digits):
        raise InputError(f"{digits!r} may have a thousands separator; write it with digits only")
    if number != int(number):
        raise InputError(f"{digits!r} is not a position: it is not a whole number")
    _, figures, exponent = number.as_tuple()
    # R writes 100000 as 1e+05, but a spreadsheet's 1.23457E+11 has lost its last digits.
    if int(exponent) > 0 and len(figures) > 1:
        raise InputError(f"{digits!r} may have been rounded; write it with all its digits")
    return int(number)


def parse_position(field: str, text: Text, direction: int = 0) -> int:
    """A position in the whole text, or NAME:OFFSET.

    A record's end is the same position as the next one's start, but a forward query (`direction` 1)
    from NAME's end must match nothing. So that becomes the text's end. Likewise, NAME:0 becomes the
    text's start for a backward query (-1).
    """
    parsed = _POSITION.fullmatch(field)
    if parsed is None:
        raise InputError(
            f"{field[:60]!r} is not a position: expected a whole number or NAME:OFFSET"
        )
    name, number = parsed[1], _whole_number(parsed[2])
    if name is not None:
        record = record_named(text, name)
        position = text.position(record if "\\" in name else name, number)
        if direction < 0 and number == 0:
            return 0
        at_the_end = position == text.bounds[record + 1]
        return len(text) if direction > 0 and at_the_end else position
    if not 0 <= number <= len(text):
        raise out_of_range(number, len(text))
    return number


def _is_heading(fields: list[str]) -> bool:
    """Words, unless they could be a row with a slip in it, which must not be skipped silently."""
    if any(map(_NEVER_A_HEADING.fullmatch, fields)):
        return False
    numeric = [bool(_NUMERIC.fullmatch(field) or _POSITION.fullmatch(field)) for field in fields]
    return not any(numeric) or (
        len(fields) > 2 and not numeric[0] and sum(numeric) < len(fields) - 1
    )


def _inexact(values: Array) -> Array:
    """Fractions, NaNs, and floats so large that a neighbouring number would round to them."""
    if values.dtype.kind != "f":
        return np.zeros((0, 0), bool)
    exact = (values == np.floor(values)) & (abs(values) < 2 ** (np.finfo(values.dtype).nmant + 1))
    return np.asarray(~exact)


class _Reader:
    def __init__(self, stream: Stream, text: Text, width: int, direction: int) -> None:
        self.direction = direction
        self.stream, self.text, self.width = stream, text, width
        self.row_width = 0  # of the first row of data; the rest must match
        self.headings = 0

    def fault(self, line: int, reason: object) -> FormatError:
        return FormatError(f"{self.stream.name}, line {line}: {reason}")

    def _unusual_row(self, content: bytes, may_be_heading: bool) -> list[int]:
        found = _FIELD.findall(content.decode(errors="replace"))
        fields = [field for double, single, _, bare in found if (field := double or single or bare)]
        if fields and may_be_heading and self.headings < _MOST_HEADER_ROWS and _is_heading(fields):
            self.headings += 1
            return []
        if len(fields) > self.width:
            raise InputError(
                f"{len(fields)} values, where a row has at most {self.width}; "
                "remove other columns, row numbers and thousands separators"
            )
        return [parse_position(field, self.text, self.direction) for field in fields]

    def _refuse_empty_cells(self, first_line: int, block: bytes, rows: Words) -> None:
        """Otherwise a table with one empty column would be read as one position to a row."""
        cell_ends = np.isin(np.frombuffer(block, np.uint8), list(_CELL_ENDS)).nonzero()[0]
        numbers = np.unique(rows[:, START].searchsorted(cell_ends, "right") - 1)
        for number in numbers[rows[numbers, COUNT] == 1].tolist():
            bare = _QUOTED_OR_COMMENT.sub(b"", block[rows[number, START] : rows[number, END]])
            if set(bare) & set(_CELL_ENDS):
                raise self.fault(first_line + number, "one of the pair's two columns is empty")

    def _block(self, first_line: int, block: bytes) -> tuple[Words, int]:
        """The block's positions in order, and the line of the last."""
        rows = split_rows(block)
        plain = rows[:, COUNT] > 0
        first_data = 0 if self.row_width else int(plain.argmax()) if plain.any() else len(rows)
        for number in np.flatnonzero(
            (rows[:, COUNT] == UNUSUAL) | (rows[:, COUNT] > self.width)
        ).tolist():
            content = block[rows[number, START] : rows[number, END]]
            try:
                values = self._unusual_row(content, number < first_data)
            except (ValueError, IndexError) as error:
                raise self.fault(first_line + number, error) from None
            rows[number, COUNT], rows[number, VALUES : VALUES + len(values)] = len(values), values
            first_data = min(first_data, number) if values else first_data
        numbers = np.flatnonzero(rows[:, COUNT])
        if not len(numbers):
            return np.zeros(0, np.int64), 0
        counts = rows[numbers, COUNT]
        self.row_width = self.row_width or int(counts[0])
        if self.row_width < self.width:
            self._refuse_empty_cells(first_line, block, rows)
        if len(uneven := np.flatnonzero(counts != self.row_width)):
            reason = (
                f"{counted(counts[uneven[0]], 'values')}, where earlier rows have {self.row_width}"
            )
            raise self.fault(first_line + numbers[uneven[0]], reason)
        positions = rows[numbers, VALUES : VALUES + self.row_width].ravel()
        if len(beyond := np.flatnonzero(positions > len(self.text))):
            line = first_line + numbers[beyond[0] // self.row_width]
            raise self.fault(line, out_of_range(positions[beyond[0]], len(self.text)))
        return positions, first_line + numbers[-1]

    def from_lines(self) -> Iterator[Words]:
        stream = self.stream
        spare, last_line = np.zeros(0, np.int64), 0
        chunks = as_utf8(stream, encoding_of(stream.head, None))
        for first_line, block in line_blocks(chunks, stream.name, LONGEST_LINE):
            positions, line = self._block(first_line, block)
            positions, last_line = np.concatenate([spare, positions]), line or last_line
            whole, spare = np.split(positions, [len(positions) - len(positions) % self.width])
            yield whole.reshape(-1, self.width)
        if len(spare):
            raise self.fault(last_line, "this position has no second one to make a pair")
        if self.headings > 1 and not self.row_width:
            raise self.fault(1, "no positions here or below, only words")
        if not self.row_width:
            note(f"{stream.name} has no positions")

    def from_npy(self) -> Iterator[Words]:
        array, width = npy.read_array(self.stream, "iuf"), self.width
        if array.ndim == 1 and len(array) % width == 0:
            array = array.reshape(-1, width)
        elif array.ndim == 2 and array.shape[1] != width:
            array = array.T
        if array.shape[1:] != (width,):
            raise FormatError(
                f"{self.stream.name} must have {counted(width, 'positions')} to a row"
            )
        for start, stop in spans(len(array), _NPY_ROWS):
            rows = array[start:stop]
            for row, column in np.argwhere(_inexact(rows))[:1]:
                reason = f"the {rows.dtype} {rows[row, column]} is not an exact whole number"
                raise FormatError(f"{self.stream.name}, row {start + row}: {reason}")
            for row, column in np.argwhere((rows < 0) | (rows > len(self.text)))[:1]:
                reason = str(out_of_range(rows[row, column], len(self.text)))
                raise FormatError(f"{self.stream.name}, row {start + row}: {reason}")
            yield rows.astype(np.int64)


def read_positions(path: Path, text: Text, width: int, direction: int = 0) -> Iterator[Words]:
    """Batches of rows of `width` positions in `text`. An error names its line."""
    # Rows are answered as they come, so an endless file fills nothing.
    with opened(path, max_expansion=None) as stream:
        stream.decompress(any_bytes_are_valid=False)
        reader = _Reader(stream, text, width, direction)
        yield from reader.from_npy() if stream.head.startswith(npy.MAGIC) else reader.from_lines()
