"""Sorting unsigned keys with their values inside a kernel, stably.

Keys that are cut from text have few distinct bytes, so a radix sort would gain two or three bits a
pass. A sample sort gains five or six whatever the keys are. One step serves it throughout: count
how many keys of a small table are at most a given key, 16 to an instruction and with no branch.
That finds a key's class among the splitters, and its rank in a range that fits the table.
"""

import numpy as np

from sublce.kernels.compile import inline, routine
from sublce.kernels.intrinsics import (
    VECTOR_ITEMS,
    count_ones,
    items_at_most,
    keep_out_of_line,
    shift_right,
    stack_table,
)
from sublce.system.arrays import Words

_TABLE = 64
_KEYS_PER_SPLITTER = 16
# A class for the keys that equal each splitter, and one for each gap. A row also holds a table.
_ROW = 2 * _TABLE + 2
_PADDING = -1  # the largest unsigned word, which no key may be
_CLASS_BITS = 56  # while a range is dealt, each value carries its class above these bits
_VALUE_MASK = (1 << _CLASS_BITS) - 1


@inline
def _count_at_most(table: Words, size: int, key: int) -> int:
    count = at = 0
    while at < size:
        count += count_ones(items_at_most(table, np.uint64(at), key))
        at += VECTOR_ITEMS
    return count


@routine
def _sort_few(keys: Words, values: Words) -> None:
    """Up to _TABLE keys, each of which goes straight to its rank."""
    keep_out_of_line()
    rows, size = stack_table(3, _ROW), len(keys)
    table, held, taken = rows[0], rows[1], rows[2]
    for k in range(size):
        table[k], held[k], taken[k + 1] = keys[k], values[k], 0
    for k in range(VECTOR_ITEMS):
        table[np.uint64(size + k)] = _PADDING
    for k in range(size - 1, -1, -1):
        key = table[np.uint64(k)]
        end = _count_at_most(table, size, key)
        taken[np.uint64(end)] += 1
        rank = np.uint64(end - taken[np.uint64(end)])
        keys[rank], values[rank] = key, held[np.uint64(k)]


@routine
def _deal(keys: Words, values: Words, spare_keys: Words, spare_values: Words) -> None:
    """Deal a range into classes, and leave each one's size at its start in `spare_keys`.

    The size of a class of equal keys is complemented, since it needs no more sorting.
    """
    keep_out_of_line()
    rows, size = stack_table(2, _ROW), len(keys)
    splitters, cursors = rows[0], rows[1]
    count = min(_TABLE, (size // _KEYS_PER_SPLITTER + VECTOR_ITEMS - 1) & -VECTOR_ITEMS)
    for k in range(count):
        splitters[k] = keys[k * (size // count)]
    _sort_few(splitters[:count], cursors[:count])
    for group in range(2 * count + 1):
        cursors[group] = 0
    for k in range(size):
        at_most = _count_at_most(splitters, count, keys[k])
        group = 2 * at_most - (splitters[np.uint64(max(at_most - 1, 0))] == keys[k])
        spare_keys[k], spare_values[k] = keys[k], values[k] | (group << _CLASS_BITS)
        cursors[np.uint64(group)] += 1
    start = 0
    for group in range(2 * count + 1):
        cursors[group], start = start, start + cursors[group]
    for k in range(size):
        group = shift_right(spare_values[k], _CLASS_BITS)
        place = np.uint64(cursors[np.uint64(group)])
        keys[place], values[place] = spare_keys[k], spare_values[k] & _VALUE_MASK
        cursors[np.uint64(group)] += 1
    start = 0
    for group in range(2 * count + 1):
        if start < cursors[group]:
            spare_keys[start] = (cursors[group] - start) ^ -(group & 1)
        start = cursors[group]


@inline
def sort_by_key(keys: Words, values: Words, spare_keys: Words, spare_values: Words) -> None:
    """Sort both arrays in place. Values are below 2^56, and no key has all its bits set."""
    start, spare_keys[0] = 0, len(keys)
    while start < len(keys):
        size = spare_keys[np.uint64(start)]
        if size > _TABLE:
            _deal(
                keys[start : start + size],
                values[start:],
                spare_keys[start:],
                spare_values[start:],
            )
            continue
        if size > 1:
            _sort_few(keys[start : start + size], values[start:])
        start += max(size, ~size)
