"""Columns of numbers and names as lines of text, by a kernel because millions of rows are usual."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sublce.kernels.compile import inline, kernel
from sublce.kernels.intrinsics import HALF_VECTOR_BYTES, as_word, copy_half_vector
from sublce.run.runner import spans
from sublce.system.arrays import Array, Bytes, Words
from sublce.text.digits import LONGEST_NUMBER, put_number
from sublce.text.printed_names import PrintedNames

# The cells and the lines of one call of the kernel both stay in the cache.
_ROWS_A_CALL = 1 << 13
_BYTES_A_CALL = 1 << 20


class Labels(NamedTuple):
    """A column of names, given by their numbers. A list is printed as it is."""

    names: PrintedNames | list[str]
    numbers: Array


class Padded(NamedTuple):
    """A column of numbers, with spaces before those of fewer digits than `width`."""

    numbers: Array
    width: int


Column = Array | Labels | Padded  # No number is negative, and a flag is printed as 0 or 1.


@inline
def _put_label(labels: Bytes, starts: Words, label: int, out: Bytes, at: int) -> int:
    """Both `labels` and `out` have room after their ends for the rest of the last vector."""
    start, size = starts[label], starts[label + 1] - starts[label]
    copied = 0
    while copied < size:
        copy_half_vector(labels, start + copied, out, at + copied)
        copied += HALF_VECTOR_BYTES
    return as_word(at + size)


@kernel
def _format(
    cells: Words, first: int, stop: int, widths: Words, labels: Bytes, starts: Words, out: Bytes
) -> tuple[int, int]:
    """Write rows until `_BYTES_A_CALL` are full. Returns the next row, and the bytes written.

    cells[column, row] is a number, or the complement of a label's index. Label c follows column c.
    """
    row, written = first, 0
    while row < stop and written < _BYTES_A_CALL:
        for column in range(len(widths)):
            value = cells[column, np.uint64(row)]
            if value < 0:
                written = _put_label(labels, starts, ~value, out, written)
            else:
                written = put_number(value, widths[column], out, written)
            written = _put_label(labels, starts, column, out, written)
        row += 1
    return row, written


def renumbered(numbers: Array) -> tuple[Words, Words]:
    """The distinct numbers in order, and each number's place among them.

    Unless the numbers are far apart this needs no sort, which would take longer than printing.
    """
    numbers = np.ascontiguousarray(numbers, np.int64)
    low, high = (int(numbers.min()), int(numbers.max())) if len(numbers) else (0, 0)
    if high - low >= 8 * len(numbers):
        return np.unique(numbers, return_inverse=True)
    offsets, present = numbers - low, np.zeros(high - low + 1, bool)
    present[offsets] = True
    used = present.nonzero()[0]
    return used + low, offsets if len(used) == len(present) else (present.cumsum() - 1)[offsets]


def _packed(labels: list[str]) -> tuple[Bytes, Words]:
    """A byte that is not UTF-8 comes as Python's surrogate for it."""
    joined = "".join(labels)
    sized = labels if joined.isascii() else [e.encode(errors="surrogateescape") for e in labels]
    starts = np.zeros(len(labels) + 1, np.int64)
    np.cumsum(np.fromiter(map(len, sized), np.int64, len(labels)), out=starts[1:])
    data = joined.encode(errors="surrogateescape") + bytes(HALF_VECTOR_BYTES)
    return np.frombuffer(data, np.uint8), starts


def formatted(columns: Sequence[Column], endings: Sequence[str]) -> Iterator[memoryview]:
    """The rows, with each column's ending after its cell. Each block overwrites the one before."""
    labels, sources = list(endings), []
    widths = np.zeros(len(columns), np.int64)
    for place, column in enumerate(columns):
        if isinstance(column, Labels):
            names, numbers = column
            if isinstance(names, PrintedNames):
                used, numbers = renumbered(numbers)
                names = names.at(used)
            sources.append(np.subtract(~len(labels), numbers, dtype=np.int64))
            labels += names
        elif isinstance(column, Padded):
            sources.append(column.numbers)
            widths[place] = column.width
        else:
            sources.append(column)
    data, starts = _packed(labels)
    # No row has a label twice, so all the labels together bound a row's share of them.
    longest_row = widths.clip(LONGEST_NUMBER).sum() + len(data)
    out = np.empty(_BYTES_A_CALL + longest_row + HALF_VECTOR_BYTES, np.uint8)
    cells = np.empty((len(columns), _ROWS_A_CALL), np.int64)
    for start, stop in spans(len(sources[0]), _ROWS_A_CALL):
        for own, source in zip(cells, sources, strict=True):
            own[: stop - start] = source[start:stop]
        row = 0
        while row < stop - start:
            row, written = _format(cells, row, stop - start, widths, data, starts, out)
            yield out[:written].data
