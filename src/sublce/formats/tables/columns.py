"""Making Arrow arrays: like another, but with some of its values cut."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from sublce.errors import InputTypeError
from sublce.system.arrays import Array, Words
from sublce.text.arrow_columns import (
    ArrowType,
    Column,
    Documents,
    as_plain,
    elements_of,
    nulls_in,
    offset_type,
)
from sublce.text.cuts import Cuts
from sublce.text.fields import EACH, Steps, Where
from sublce.text.stored import Stored
from sublce.text.utf8 import offsets_of


def from_numbers(numbers: Array) -> Column:
    buffers = [None, pa.py_buffer(np.ascontiguousarray(numbers))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(numbers.dtype), len(numbers), buffers)


def validity_of(nulls: Array) -> Any:
    """The buffer that marks these nulls in a new column."""
    return pa.py_buffer(np.packbits(~nulls, bitorder="little")) if nulls.any() else None


def validity_in(column: Column) -> Any:
    return validity_of(nulls_in(column))


def lists_of(type: ArrowType, elements: Column, bounds: Words, validity: Any = None) -> Column:
    buffers = [validity]
    if not pa.types.is_fixed_size_list(type):
        buffers.append(pa.py_buffer(bounds.astype(offset_type(type))))
    return pa.Array.from_buffers(type, len(bounds) - 1, buffers, children=[elements])


def strings_of(type: ArrowType, stored: Stored) -> Column:
    """A string for each record. One block is not copied."""
    data = stored.blocks[0] if len(stored.blocks) == 1 else np.concatenate(stored.blocks)
    buffers = [None, pa.py_buffer(stored.bounds.astype(offset_type(type))), pa.py_buffer(data)]
    return pa.Array.from_buffers(type, len(stored.bounds) - 1, buffers)


def like(original: Column, plain: Column) -> Column:
    """The reverse of `as_plain`."""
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


def strings_without(
    documents: Documents, original: Column, numbers: Words, starts: Words, ends: Words
) -> Column:
    """The column that the documents came from, less ascending ranges of the numbered ones.

    A TypeError says why the column's type cannot hold the result.
    """
    starts, ends = starts + documents.bounds[numbers], ends + documents.bounds[numbers]
    if documents.bounds[-1] < len(documents.items):
        edges = offsets_of(documents.items, np.column_stack([starts, ends]).ravel())
        # The next document may be a bad one that starts inside a character, and must stay so.
        starts, ends = edges[::2], np.minimum(edges[1::2], documents.item_bounds[numbers + 1])
    cuts, plain = Cuts(starts, ends), as_plain(original)
    items, bounds = cuts.without(documents.items), cuts.moved(documents.item_bounds)
    offsets = bounds.astype(offset_type(plain.type))
    buffers = [validity_in(plain), pa.py_buffer(offsets), pa.py_buffer(items)]
    return like(original, pa.Array.from_buffers(plain.type, len(plain), buffers))


def replaced(column: Column, steps: Steps, change: Callable[[Column], Column]) -> Column:
    """The column, with as many other values in place of those that `reached` gives."""
    if not steps:
        return change(column)
    if isinstance(steps[0], Where):
        return replaced(column, steps[1:], change)
    if steps[0] is EACH:
        elements, bounds = elements_of(column)
        changed = replaced(elements, steps[1:], change)
        return lists_of(column.type, changed, bounds, validity_in(column))
    children = list(map(column.field, range(column.type.num_fields)))
    number = column.type.get_field_index(steps[0])
    children[number] = replaced(children[number], steps[1:], change)
    return pa.Array.from_buffers(column.type, len(column), [validity_in(column)], children=children)
