"""The rows of CSV or TSV, each with the characters that it was written as."""

import csv
from collections.abc import Iterable, Iterator
from typing import NamedTuple

LONGEST_CELL = 1 << 28
# The limit is one for the whole process, and its default of 128 KiB is less than many documents.
csv.field_size_limit(max(csv.field_size_limit(), LONGEST_CELL))


class Dialect(NamedTuple):
    separator: str
    has_quotes: bool = True  # if not, a quote is a character like any other
    has_spaces: bool = False  # after each separator

    def written(self, cell: str, in_quotes: bool) -> str:
        """A cell that holds a separator or a line end must be `in_quotes`."""
        needs_quotes = in_quotes or not cell or cell.startswith(('"', " "))
        return '"' + cell.replace('"', '""') + '"' if self.has_quotes and needs_quotes else cell


class Row(NamedTuple):
    line: int  # on which it starts, from 1
    source: str  # with its line end
    cells: list[str]
    problem: str = ""  # why it has no cells

    @property
    def is_empty(self) -> bool:
        return not self.problem and not any(map(str.strip, self.cells))

    def written_cells(self, dialect: Dialect) -> tuple[list[str], str]:
        """Each cell with the quotes and spaces that it has in the file, and the line end."""
        written, start = [], 0
        for cell in self.cells:
            end = start
            while dialect.has_spaces and self.source.startswith(" ", end):
                end += 1
            if dialect.has_quotes and self.source.startswith('"', end):
                end += 2 + cell.count('"')
            written.append(self.source[start : end + len(cell)])
            start = end + len(cell) + 1
        return written, self.source[max(start - 1, 0) :]


def rows_in(lines: Iterable[str], dialect: Dialect) -> Iterator[Row]:
    """The lines must have their ends. After a malformed row, it goes on at the next line."""
    taken: list[str] = []

    def kept() -> Iterator[str]:
        for line in lines:
            taken.append(line)
            yield line

    reader = csv.reader(
        kept(),
        delimiter=dialect.separator,
        quoting=csv.QUOTE_MINIMAL if dialect.has_quotes else csv.QUOTE_NONE,
        skipinitialspace=dialect.has_spaces,
        strict=True,
    )
    while True:
        line, problem = reader.line_num + 1, ""
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error as error:
            cells, problem = [], "a quote is never closed"
            if "expected after" in str(error):
                problem = 'a quote inside a quoted cell must be doubled, as ""'
        yield Row(line, "".join(taken), cells, problem)
        taken.clear()
