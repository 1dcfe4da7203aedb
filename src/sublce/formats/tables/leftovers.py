"""Removing from an Arrow array the values that none of its rows has any more.

A dictionary, and the buffers behind views, outlive a slice or a cut, and writers copy them whole.
"""

import pyarrow as pa

from sublce.formats.tables.columns import lists_of, validity_in
from sublce.text.arrow_columns import VIEWS, ArrowType, Column, elements_of, is_list


def _can_hide(type: ArrowType) -> bool:
    if isinstance(type, pa.BaseExtensionType):
        return _can_hide(type.storage_type)
    children = (type.field(number).type for number in range(type.num_fields))
    return pa.types.is_dictionary(type) or type in VIEWS or any(map(_can_hide, children))


def _used_only(column: Column) -> Column:
    """The values that stay keep their order."""
    import pyarrow.compute as pc

    type, values = column.type, column.dictionary
    used = column.indices.unique().drop_null().sort()
    if values.type in VIEWS:  # which `take` does not know
        values = values.cast(pa.large_binary())
    indices = pc.index_in(column.indices, used).cast(type.index_type)
    values = values.take(used).cast(type.value_type)
    return pa.DictionaryArray.from_arrays(indices, values, ordered=type.ordered)


def without_leftovers(column: Column, keep_scales: bool) -> Column:
    """With `keep_scales` an ordered dictionary stays whole, since its order is known only there."""
    type = column.type
    if not _can_hide(type):
        return column
    if type in VIEWS:
        return column.cast(pa.large_binary()).cast(type)
    if pa.types.is_dictionary(type):
        return column if keep_scales and type.ordered else _used_only(column)
    if isinstance(type, pa.BaseExtensionType):
        return type.wrap_array(without_leftovers(column.storage, keep_scales))
    if is_list(type) or pa.types.is_map(type):
        elements, bounds = elements_of(column)
        return lists_of(type, without_leftovers(elements, keep_scales), bounds, validity_in(column))
    if pa.types.is_struct(type):
        children = [without_leftovers(column.field(k), keep_scales) for k in range(type.num_fields)]
        return pa.Array.from_buffers(type, len(column), [validity_in(column)], children=children)
    return column
