"""Naming the LMS substrings of SA-IS in one pass, when few of them are distinct.

In text over bytes they are short and recur all the time, so a hash table of them stays in the
cache. That spares SA-IS its first induced sort, which misses the cache for every symbol.
"""

import numpy as np

from sublce.core.window_hashes import scrambled
from sublce.kernels.compile import inline, kernel
from sublce.kernels.intrinsics import as_word, shift_right
from sublce.system.arrays import Array, Bytes, Words

_START, _STOP = range(2)
# The distinct LMS substrings are sorted in Python, so they may total only 1/_SHARE of the text.
_SHARE = 16
_MOST_SLOTS = 1 << 21
_TOO_MANY = -1


@inline
def _equal(string: Bytes, start: int, stop: int, other: Words) -> bool:
    if other[_STOP] - other[_START] != stop - start:
        return False
    for k in range(stop - start):
        if string[np.uint64(start + k)] != string[np.uint64(other[_START] + k)]:
            return False
    return True


@kernel
def _number(string: Bytes, lms: Array, table: Array, distinct: Words, numbers: Array) -> int:
    """Number all LMS substrings but the last as they first appear, and count the distinct ones."""
    count, room, mask = 0, len(string) // _SHARE, len(table) - 1
    for k in range(len(lms) - 1):
        start, stop = as_word(lms[k]), as_word(lms[k + 1]) + 1
        key = 0
        for position in range(start, stop):
            key = scrambled(key ^ shift_right(key, 29) ^ as_word(string[np.uint64(position)]))
        slot = shift_right(key, 40) & mask
        while table[slot] and not _equal(string, start, stop, distinct[table[slot] - 1]):
            slot = (slot + 1) & mask
        if table[slot] == 0:
            room -= stop - start
            if room < 0 or count == len(distinct):
                return _TOO_MANY
            distinct[count, _START], distinct[count, _STOP] = start, stop
            count += 1
            table[slot] = count
        numbers[k] = table[slot] - 1
    return count


def named_by_hashing(string: Bytes, lms: Array) -> tuple[Array, int] | None:
    """The rank of the LMS substring at each position of `lms`, and how many ranks there are."""
    if len(lms) == 0 or (len(string) - lms[-1]) * _SHARE > len(string):
        return None
    slots = min(2 << (len(string) // _SHARE).bit_length(), _MOST_SLOTS)
    distinct, numbers = np.empty((slots // 2, 2), np.int64), np.empty_like(lms)
    count = _number(string, lms, np.zeros(slots, np.int32), distinct, numbers)
    if count == _TOO_MANY:
        return None
    # An LMS substring ends in an S-type symbol, so it sorts after a longer one that it is a prefix
    # of, where that symbol is L-type: hence a last character above every byte. The final
    # substring ends with the text, so it sorts before them, and gets none.
    keys = [str(string[start:stop].data, "latin-1") + "\u0100" for start, stop in distinct[:count]]
    keys.append(str(string[lms[-1] :].data, "latin-1"))
    numbers[-1] = count
    ranks = np.empty(len(keys), lms.dtype)
    ranks[sorted(range(len(keys)), key=keys.__getitem__)] = np.arange(len(keys))
    return ranks[numbers], len(keys)
