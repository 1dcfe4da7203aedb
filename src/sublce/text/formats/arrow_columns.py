"""Arrow arrays: the documents that a field reaches in one, and the array with them replaced.

Buffers are read and made through NumPy. pyarrow's own conversions import pandas and its compute
functions, which take longer than a small file does.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike

from sublce.errors import InputTypeError
from sublce.system.arrays import Array, Bytes, Words
from sublce.text.cuts import Cuts
from sublce.text.fields import EACH, Steps
from sublce.text.names import Numbered
from sublce.text.stored import Stored
from sublce.text.text import Kind, Text
from sublce.text.utf8 import offsets_of, positions_of, valid_bytes

Column: TypeAlias = Any  # a pyarrow.Array
ArrowType: TypeAlias = Any

_STRINGS = pa.string(), pa.large_string(), pa.string_view()
_BINARIES = pa.binary(), pa.large_binary(), pa.binary_view()
VIEWS = pa.string_view(), pa.binary_view()
_PIECE_BYTES = 1 << 22
FIXED_SIZE = "its lists have a fixed size"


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


def from_numbers(numbers: Array) -> Column:
    buffers = [None, pa.py_buffer(np.ascontiguousarray(numbers))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(numbers.dtype), len(numbers), buffers)


def _nulls(column: Column) -> Array:
    if column.null_count in (0, len(column)):
        return np.full(len(column), column.null_count > 0)
    bits = np.frombuffer(column.buffers()[0], np.uint8)[column.offset // 8 :]
    skipped = column.offset % 8
    return np.asarray(np.unpackbits(bits, None, skipped + len(column), "little")[skipped:] == 0)


def validity_of(nulls: Array) -> Any:
    """The buffer that marks these nulls in a new column."""
    return pa.py_buffer(np.packbits(~nulls, bitorder="little")) if nulls.any() else None


def validity_in(column: Column) -> Any:
    return validity_of(_nulls(column))


def _offset_type(type: ArrowType) -> type[np.int32 | np.int64]:
    is_large = type in (pa.large_string(), pa.large_binary()) or pa.types.is_large_list(type)
    return np.int64 if is_large else np.int32


def _offsets(column: Column) -> Words:
    if pa.types.is_fixed_size_list(column.type):
        slots = np.arange(column.offset, column.offset + len(column) + 1)
        return np.asarray(slots * column.type.list_size)
    return _numbers(column, _offset_type(column.type), len(column) + 1).astype(np.int64)


def elements_of(lists: Column) -> tuple[Column, Words]:
    """The lists' elements end to end, and their bounds. A null list may have elements too."""
    offsets = _offsets(lists)
    return lists.values[int(offsets[0]) : int(offsets[-1])], offsets - offsets[0]


def lists_of(type: ArrowType, elements: Column, bounds: Words, validity: Any = None) -> Column:
    buffers = [validity]
    if not pa.types.is_fixed_size_list(type):
        buffers.append(pa.py_buffer(bounds.astype(_offset_type(type))))
    return pa.Array.from_buffers(type, len(bounds) - 1, buffers, children=[elements])


def strings_of(type: ArrowType, stored: Stored) -> Column:
    """A string for each record. One block is not copied."""
    data = stored.blocks[0] if len(stored.blocks) == 1 else np.concatenate(stored.blocks)
    buffers = [None, pa.py_buffer(stored.bounds.astype(_offset_type(type))), pa.py_buffer(data)]
    return pa.Array.from_buffers(type, len(stored.bounds) - 1, buffers)


def _plain(column: Column) -> Column:
    """The same values, end to end in one buffer."""
    if pa.types.is_dictionary(column.type):
        values = _plain(column.dictionary)
        if not is_list(values.type):  # Repeated, they may outgrow 32-bit offsets.
            values = values.cast(pa.large_binary())
        return values.take(column.indices)
    return column.cast(pa.large_binary()) if column.type in VIEWS else column


def _like(original: Column, plain: Column) -> Column:
    """The reverse of `_plain`."""
    if plain.type == original.type:
        return plain
    if not pa.types.is_dictionary(original.type):
        return plain.cast(original.type)
    type = original.type
    encoded = plain.dictionary_encode()
    if len(encoded.dictionary) - 1 > np.iinfo(str(type.index_type)).max:
        raise InputTypeError(
            f"the cuts make more distinct values than {type.index_type} can number"
        )
    indices, values = (
        encoded.indices.cast(type.index_type),
        encoded.dictionary.cast(type.value_type),
    )
    return pa.DictionaryArray.from_arrays(indices, values, ordered=type.ordered)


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
        plain = _plain(column)
        nulls = _nulls(plain)
        if is_list(plain.type):
            tokens, bounds = elements_of(plain)
            nulls[bounds.searchsorted(np.flatnonzero(_nulls(tokens)), "right") - 1] = True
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

    def column_without(
        self, original: Column, numbers: Words, starts: Words, ends: Words
    ) -> Column:
        """The column that these came from, less ascending ranges of the numbered documents.

        A TypeError says why the column's type cannot hold the result.
        """
        starts, ends = starts + self.bounds[numbers], ends + self.bounds[numbers]
        if self.utf8 and self.bounds[-1] < len(self.items):
            edges = offsets_of(self.items, np.column_stack([starts, ends]).ravel())
            # The next document may be a bad one that starts inside a character, and must stay so.
            starts, ends = edges[::2], np.minimum(edges[1::2], self.item_bounds[numbers + 1])
        cuts, plain = Cuts(starts, ends), _plain(original)
        items, bounds = cuts.without(self.items), cuts.moved(self.item_bounds)
        if pa.types.is_fixed_size_list(plain.type):
            raise InputTypeError(FIXED_SIZE)
        if is_list(plain.type):
            tokens = elements_of(plain)[0]
            validity = validity_of(cuts.without(_nulls(tokens))) if tokens.null_count else None
            kept = pa.Array.from_buffers(tokens.type, len(items), [validity, pa.py_buffer(items)])
            return _like(original, lists_of(plain.type, kept, bounds, validity_in(plain)))
        offsets = bounds.astype(_offset_type(plain.type))
        buffers = [validity_in(plain), pa.py_buffer(offsets), pa.py_buffer(items)]
        return _like(original, pa.Array.from_buffers(plain.type, len(plain), buffers))


class Reached(NamedTuple):
    """The values that some steps lead to from a column's rows."""

    values: Column
    rows: Words  # of each value
    indices: list[Words]  # for each list on the way, each value's place in it
    broken: Array  # for each row, whether something on the way is null


def reached(column: Column, steps: Steps) -> Reached:
    """The steps must fit the column's type."""
    rows, broken = np.arange(len(column)), np.zeros(len(column), bool)
    indices: list[Words] = []
    for step in steps:
        broken[rows[_nulls(column)]] = True
        if step is EACH:
            column, bounds = elements_of(column)
            owners = np.repeat(np.arange(len(rows)), np.diff(bounds))
            indices = [*(each[owners] for each in indices), np.arange(len(owners)) - bounds[owners]]
            rows = rows[owners]
        else:
            column = column.field(step)
    return Reached(column, rows, indices, broken)


def replaced(column: Column, steps: Steps, change: Callable[[Column], Column]) -> Column:
    """The column, with as many other values in place of those that `reached` gives."""
    if not steps:
        return change(column)
    if steps[0] is EACH:
        elements, bounds = elements_of(column)
        changed = replaced(elements, steps[1:], change)
        return lists_of(column.type, changed, bounds, validity_in(column))
    children = list(map(column.field, range(column.type.num_fields)))
    number = column.type.get_field_index(steps[0])
    children[number] = replaced(children[number], steps[1:], change)
    return pa.Array.from_buffers(column.type, len(column), [validity_in(column)], children=children)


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


def texts_of_column(column: Any) -> Iterator[Text]:
    """At least one text, for an array or a chunked array in memory."""
    if (kind := kind_of(column.type)) is None:
        raise InputTypeError(
            f"documents must be strings, bytes or lists of integers, not {column.type}"
        )
    column.validate(full=True)
    chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    pieces = (piece for chunk in chunks for piece in slices_of(chunk, _PIECE_BYTES))
    first = 0
    for piece in pieces if len(column) else [pa.nulls(0, column.type)]:
        documents = Documents.of(piece, utf8=kind == "characters")
        if documents.nulls.any():
            raise InputTypeError(
                f"document {first + documents.nulls.argmax()} is null, or has a null"
            )
        items = documents.items
        stored = Stored([items.view(np.uint8)], documents.item_bounds, items.dtype, documents.utf8)
        yield Text._of_stored(stored, kind, documents.bounds, Numbered("text", range(len(piece))))
        first += len(piece)
