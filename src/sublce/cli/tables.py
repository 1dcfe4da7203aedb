"""Tab-separated output, formatted by a kernel because there can be many millions of rows."""

import sys
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sublce.cli.messages import one_line
from sublce.machine.arrays import Array, Bytes, Words
from sublce.machine.compile import kernel
from sublce.machine.runner import spans
from sublce.text.printed_names import PrintedNames
from sublce.text.text import Text

_ROWS_A_WRITE = 1 << 16
_BYTES_A_WRITE = 1 << 24
_LONGEST_NUMBER = 20
_TAB, _LF, _ZERO = b"\t\n0"


class Labels(NamedTuple):
    """A column of names, given by their numbers. A list is printed as it is."""

    names: PrintedNames | list[str]
    numbers: Array


@kernel
def _format(cells: Words, labels: Bytes, label_starts: Words, out: Bytes) -> int:
    """A cell is a number, or the complement of a label's index."""
    written = 0
    for row in range(len(cells)):
        for value in cells[row]:
            if value < 0:
                for byte in labels[label_starts[~value] : label_starts[~value + 1]]:
                    out[written] = byte
                    written += 1
            else:
                first, rest = written, np.uint64(value) // np.uint64(10)
                while rest:
                    rest //= np.uint64(10)
                    written += 1
                written += 1
                rest = np.uint64(value)
                for place in range(written - 1, first - 1, -1):
                    out[place] = np.uint64(_ZERO) + rest % np.uint64(10)
                    rest //= np.uint64(10)
            out[written] = _TAB
            written += 1
        out[written - 1] = _LF
    return written


def write(data: bytes | memoryview) -> None:
    sys.stdout.buffer.write(data)
    sys.stdout.buffer.flush()


def write_line(*cells: object) -> None:
    write("\t".join(one_line(str(cell)) for cell in cells).encode() + b"\n")


def write_rows(*columns: Array | Labels) -> None:
    labels: list[bytes] = []
    numbers, row_bytes = [], 0
    for column in columns:
        if isinstance(column, Labels):
            shown, cells = column
            if isinstance(shown, PrintedNames):
                used, cells = np.unique(cells, return_inverse=True)
                shown = shown.at(used)
            names = [name.encode() for name in shown]
            numbers.append(~(cells + len(labels)))
            labels += names
            row_bytes += max(map(len, names), default=0) + 1
        else:
            numbers.append(column)
            row_bytes += _LONGEST_NUMBER
    packed = np.frombuffer(b"".join(labels), np.uint8)
    starts = np.cumsum([0, *map(len, labels)], dtype=np.int64)
    for start, stop in spans(len(numbers[0]), min(_ROWS_A_WRITE, _BYTES_A_WRITE // row_bytes + 1)):
        cells = np.stack([column[start:stop] for column in numbers], axis=1, dtype=np.int64)
        out = np.empty(len(cells) * row_bytes, np.uint8)
        write(out[: _format(cells, packed, starts, out)].data)


def constant(label: str, rows: Array) -> Labels:
    return Labels([label], np.zeros(len(rows), np.int64))


def write_ranges(
    text: Text,
    batches: Iterable[Array],
    fields: Sequence[str],
    output_format: str,
    origin: Text | None = None,
) -> None:
    """Rows of record, start, end and more. BED has the fourth field as a feature's name.

    A `source_record` is one of `origin`, by default of `text`. BED has its start as the score.
    """
    names = theirs = PrintedNames(text.names, output_format)
    if origin is not None and "source_record" in fields:
        theirs = PrintedNames(origin.names, output_format)
    if output_format == "tsv":
        write_line(*fields)
    for rows in batches:
        shown = fields[1:] if output_format == "tsv" or "source_record" in fields else fields[1:4]
        rest = (Labels(theirs, rows[key]) if key == "source_record" else rows[key] for key in shown)
        write_rows(Labels(names, rows["record"]), *rest)
