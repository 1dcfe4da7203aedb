"""The suffix array of a string of small integers, in linear time.

This is SA-IS (Nong, Zhang and Chan, "Two Efficient Algorithms for Linear Time Suffix Array
Construction"). A suffix is S if it is smaller than the next one and L otherwise; an S suffix after
an L suffix is a valley. The order of the valleys induces the order of all the rest.
"""

from collections.abc import Callable

import numpy as np

from sublce.machine.arrays import Array, Bytes, position_type
from sublce.machine.compile import kernel
from sublce.machine.intrinsics import as_word, prefetch
from sublce.machine.runner import Result, Runner
from sublce.suffixes.lms_names import named_by_hashing

_AHEAD = 48


@kernel
def _classify(string: Array, counts: Array, valleys: Array) -> int:
    """Count each symbol, and list the valleys at the end of `valleys`. Returns the first's slot."""
    slot = len(valleys) - 1
    following, is_small = -1, False
    for position in range(len(string) - 1, -1, -1):
        symbol = string[position]
        counts[symbol] += 1
        was_small, is_small = is_small, symbol < following + is_small
        valleys[slot] = position + 1
        slot -= was_small > is_small
        following = symbol
    return slot + 1


@kernel
def _seed(string: Array, order: Array, tails: Array, valleys: Array) -> None:
    for k in range(len(valleys) - 1, -1, -1):
        prefetch(string, valleys[max(k - _AHEAD, 0)])
        symbol = string[valleys[k]]
        tails[symbol] -= 1
        order[tails[symbol]] = valleys[k]


@kernel
def _induce_large(string: Array, order: Array, heads: Array) -> None:
    """A positive entry still has to place its predecessor; one that must wait is complemented."""
    last = len(string) - 1
    for rank in range(-1, last + 1):
        prefetch(string, order[min(rank + _AHEAD, last)] - 1)
        position = last + 1  # the empty suffix comes first
        if rank >= 0:
            position = order[rank]
            order[rank] = ~position
        if position > 0:
            position -= 1
            symbol = string[position]
            order[heads[symbol]] = position ^ -int(string[max(position - 1, 0)] < symbol)
            heads[symbol] += 1


@kernel
def _induce_small(string: Array, order: Array, tails: Array) -> None:
    for rank in range(len(string) - 1, -1, -1):
        prefetch(string, order[max(rank - _AHEAD, 0)] - 1)
        position = order[rank]
        if position > 0:
            position -= 1
            symbol = string[position]
            settled = (position == 0) | (string[max(position - 1, 0)] > symbol)
            tails[symbol] -= 1
            order[tails[symbol]] = position ^ -int(settled)
        else:
            order[rank] = ~position


@kernel
def _keep_valleys(order: Array, valleys: Array, flags: Bytes, slots: Array) -> None:
    """Move the valleys to the front of `order`, and put each one's length at slots[valley // 2]."""
    for k, valley in enumerate(valleys):
        flags[valley >> 3] |= 1 << (valley & 7)
        slots[valley >> 1] = (valleys[k + 1] if k + 1 < len(valleys) else len(order)) - valley
    kept = 0
    for rank in range(len(order)):
        prefetch(flags, order[min(rank + _AHEAD, len(order) - 1)] >> 3)
        position = order[np.uint64(kept)] = order[rank]
        kept += (as_word(flags[np.uint64(position >> 3)]) >> (position & 7)) & 1


@kernel
def _name_valleys(string: Array, ordered: Array, slots: Array) -> int:
    """Replace each length by the rank of the stretch from that valley to the next."""
    names, previous, previous_length = 0, 0, 0
    for rank, position in enumerate(ordered):
        coming = ordered[min(rank + _AHEAD, len(ordered) - 1)]
        prefetch(slots, coming >> 1)
        prefetch(string, coming)
        length = slots[position >> 1]
        same = 0
        if length == previous_length and max(position, previous) + length < len(string):
            while same <= length and string[position + same] == string[previous + same]:
                same += 1
        names += same <= length
        slots[position >> 1] = names - 1
        previous, previous_length = position, length
    return names


@kernel
def _gather(values: Array, indices: Array) -> None:
    """indices = values[indices], in place."""
    for k in range(len(indices)):
        prefetch(values, indices[min(k + _AHEAD, len(indices) - 1)])
        indices[k] = values[indices[k]]


def suffix_array(string: Array, alphabet: int, runner: Runner) -> Array:
    """The suffixes of `string`, whose symbols are below `alphabet`, in sorted order."""
    size = len(string)
    dtype = position_type(size + 1)

    def step(work: Callable[[], Result]) -> Result:
        return runner.whole("sorting suffixes", work, size)

    def induced(seeds: Array) -> Array:
        step(lambda: order.fill(0))
        tails: Array = np.cumsum(counts, dtype=dtype)
        step(lambda: _seed(string, order, tails.copy(), seeds))
        step(lambda: _induce_large(string, order, tails - counts))
        step(lambda: _induce_small(string, order, tails))
        return order

    def named(valleys: Array) -> tuple[Array, int]:
        if string.dtype == np.uint8 and (quick := step(lambda: named_by_hashing(string, valleys))):
            return quick
        induced(valleys)
        slots = np.empty(size // 2 + 1, dtype)
        step(lambda: _keep_valleys(order, valleys, np.zeros(size // 8 + 1, np.uint8), slots))
        names = step(lambda: _name_valleys(string, order[: len(valleys)], slots))
        reduced = valleys >> 1
        step(lambda: _gather(slots, reduced))
        return reduced, names

    def sorted_valleys(valleys: Array) -> Array:
        reduced, names = named(valleys)
        if names < len(valleys):
            ranked = suffix_array(reduced, names, runner).astype(dtype, copy=False)
            step(lambda: _gather(valleys, ranked))
        else:
            ranked = np.empty_like(valleys)
            step(lambda: ranked.put(reduced, valleys))
        return ranked

    if size == 0:
        return np.zeros(0, dtype)
    counts, order = np.zeros(alphabet, dtype), np.empty(size, dtype)
    found = np.empty(size // 2 + 1, dtype)
    first = step(lambda: _classify(string, counts, found))
    return induced(sorted_valleys(found[first:]))
