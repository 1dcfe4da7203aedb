"""Arrow arrays, and the documents that a field reaches in one.

Buffers are read through NumPy. pyarrow's own conversions import pandas and its compute
functions, which take longer than a small file does.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike

from sublce.errors import InputTypeError
from sublce.system.arrays import Array, Bytes, Words
from sublce.text.fields import EACH, Steps, Where
from sublce.text.outline import Kind
from sublce.text.stored import Stored
from sublce.text.utf8 import positions_of, valid_bytes

Column: TypeAlias = Any  # a pyarrow.Array
ArrowType: TypeAlias = Any

_STRINGS = pa.string(), pa.large_string(), pa.string_view()
_BINARIES = pa.binary(), pa.large_binary(), pa.binary_view()
VIEWS = pa.string_view(), pa.binary_view()
_PIECE_BYTES = 1 << 22


def is_list(type: ArrowType) -> bool:
    return isinstance(type, pa.ListType | pa.LargeListType | pa.FixedSizeListType) and (
        not pa.types.is_map(type)
    )


def kind_of(type: ArrowType) -> Kind | None:
    """What the values of this type hold, if they are documents."""
    if pa.types.is_dictionary(type):
        type = type.value_type
    if is_list(type):
        return "integers" if pa.types.is_integer(type.value_type) else None
    return "characters" if type in _STRINGS else "bytes" if type in _BINARIES else None


def _numbers(column: Column, dtype: DTypeLike, count: int) -> Array:
    """The start of the column's second buffer, which has its values or its offsets."""
    if len(column) == 0:  # whose buffers may be missing
        return np.zeros(count, dtype)
    skipped = column.offset * np.dtype(dtype).itemsize
    return np.frombuffer(column.buffers()[1], dtype, count, skipped)


def nulls_in(column: Column) -> Array:
    if column.null_count in (0, len(column)):
        return np.full(len(column), column.null_count > 0)
    bits = np.frombuffer(column.buffers()[0], np.uint8)[column.offset // 8 :]
    skipped = column.offset % 8
    return np.asarray(np.unpackbits(bits, None, skipped + len(column), "little")[skipped:] == 0)


def offset_type(type: ArrowType) -> type[np.int32 | np.int64]:
    is_large = type in (pa.large_string(), pa.large_binary()) or pa.types.is_large_list(type)
    return np.int64 if is_large else np.int32


def _offsets(column: Column) -> Words:
    if pa.types.is_fixed_size_list(column.type):
        slots = np.arange(column.offset, column.offset + len(column) + 1)
        return np.asarray(slots * column.type.list_size)
    return _numbers(column, offset_type(column.type), len(column) + 1).astype(np.int64)


def elements_of(lists: Column) -> tuple[Column, Words]:
    """The lists' elements end to end, and their bounds. A null list may have elements too."""
    offsets = _offsets(lists)
    return lists.values[int(offsets[0]) : int(offsets[-1])], offsets - offsets[0]


def as_plain(column: Column) -> Column:
    """The same values, end to end in one buffer."""
    if pa.types.is_dictionary(column.type):
        values = as_plain(column.dictionary)
        if not is_list(values.type):  # Repeated, they may outgrow 32-bit offsets.
            values = values.cast(pa.large_binary())
        return values.take(column.indices)
    return column.cast(pa.large_binary()) if column.type in VIEWS else column


def _undecodable(data: Bytes, bounds: Words) -> Array:
    """Valid UTF-8 that is split only where characters start is valid in every part."""
    inner = bounds[: bounds.searchsorted(len(data))]
    if valid_bytes(data) == len(data) and not (data[inner] >> 6 == 2).any():
        return np.zeros(len(bounds) - 1, bool)
    strings = (data[start:end] for start, end in itertools.pairwise(bounds.tolist()))
    return np.array([valid_bytes(string) < len(string) for string in strings])


@dataclass(frozen=True, eq=False)
class Documents:
    """A column of strings or of lists of integers. What lies in a null's place is arbitrary."""

    items: Array  # UTF-8, bytes or tokens, end to end
    item_bounds: Words
    bounds: Words  # in symbols
    nulls: Array  # for each document, whether it is null or has a null token
    utf8: bool

    @classmethod
    def of(cls, column: Column, *, utf8: bool) -> "Documents":
        """The column's type must have a `kind_of`, and its offsets must be valid."""
        plain = as_plain(column)
        nulls = nulls_in(plain)
        if is_list(plain.type):
            tokens, bounds = elements_of(plain)
            nulls[bounds.searchsorted(np.flatnonzero(nulls_in(tokens)), "right") - 1] = True
            return cls(
                _numbers(tokens, str(tokens.type), len(tokens)), bounds, bounds, nulls, False
            )
        offsets = _offsets(plain)
        data = np.frombuffer(plain.buffers()[2] or b"", np.uint8)[offsets[0] : offsets[-1]]
        byte_bounds = offsets - offsets[0]
        bounds = positions_of(data, byte_bounds) if utf8 else byte_bounds
        return cls(data, byte_bounds, bounds, nulls, utf8)

    def undecodable(self) -> Array:
        """For each document, whether it should be UTF-8 and is not."""
        if not self.utf8:
            return np.zeros_like(self.nulls)
        return _undecodable(self.items, self.item_bounds)


class Reached(NamedTuple):
    """The values that some steps lead to from a column's rows."""

    values: Column
    rows: Words  # of each value
    indices: list[Words]  # for each list on the way, each value's place in it
    broken: Array  # for each row, whether a null on the way makes it bad
    absent: Array  # for each value, whether it is not selected, or there is a gap on the way to it


def _is_selected(elements: Column, where: Where) -> Array:
    values = Documents.of(elements.field(where.key).cast(pa.large_string()), utf8=False)
    wanted = np.frombuffer(where.value.encode(errors="surrogatepass"), np.uint8)
    selected = (np.diff(values.bounds) == len(wanted)) & ~values.nulls
    places = values.bounds[:-1][selected, None] + np.arange(len(wanted))
    selected[selected] = (values.items[places] == wanted).all(axis=1)
    return np.asarray(selected)


def reached(column: Column, steps: Steps, allows_gaps: bool = True) -> Reached:
    """The steps must fit the column's type. A gap is a null inside a list."""
    rows, indices = np.arange(len(column)), list[Words]()
    broken, absent = np.zeros((2, len(column)), bool)

    def mark_nulls() -> None:
        nulls = nulls_in(column)
        if indices and allows_gaps:
            absent[nulls] = True
        else:
            broken[rows[nulls]] = True

    for step in steps:
        mark_nulls()
        if step is EACH:
            column, bounds = elements_of(column)
            owners = np.repeat(np.arange(len(rows)), np.diff(bounds))
            indices = [*(each[owners] for each in indices), np.arange(len(owners)) - bounds[owners]]
            rows, absent = rows[owners], absent[owners]
        elif isinstance(step, Where):
            absent |= ~_is_selected(column, step)
        else:
            column = column.field(step)
    mark_nulls()
    return Reached(column, rows, indices, broken, absent)


def nbytes_of(rows: Any) -> int:
    """Of an array or a record batch. Older releases of pyarrow cannot size a part of a view."""
    try:
        return int(rows.nbytes)
    except (TypeError, NotImplementedError):
        return int(rows.get_total_buffer_size())


def slices_of(rows: Any, nbytes: int) -> Iterator[Any]:
    """An array or a record batch in equal parts, of about `nbytes` on average."""
    step = max(1, len(rows) * nbytes // max(1, nbytes_of(rows)))
    return (rows.slice(start, step) for start in range(0, len(rows), step))


def groups_in_column(column: Any) -> Iterator[tuple[Kind, Stored, Words]]:
    """At least one group of documents, for a chunked array."""
    if (kind := kind_of(column.type)) is None:
        raise InputTypeError(
            f"documents must be strings, bytes or lists of integers, not {column.type}"
        )
    column.validate(full=True)
    pieces = (piece for chunk in column.chunks for piece in slices_of(chunk, _PIECE_BYTES))
    first = 0
    for piece in pieces if len(column) else [pa.nulls(0, column.type)]:
        documents = Documents.of(piece, utf8=kind == "characters")
        if documents.nulls.any():
            raise InputTypeError(
                f"document {first + documents.nulls.argmax()} is null, or has a null"
            )
        items = documents.items
        stored = Stored([items.view(np.uint8)], documents.item_bounds, items.dtype, documents.utf8)
        yield kind, stored, documents.bounds
        first += len(piece)
