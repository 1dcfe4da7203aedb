"""The suffix array of a string of small integers, in linear time.

This is SA-IS (Nong, Zhang and Chan, "Two Efficient Algorithms for Linear Time Suffix Array
Construction"). A suffix is S if it is smaller than the next one and L otherwise; an S suffix after
an L suffix is a valley. The order of the valleys induces the order of all the rest.
"""

from collections.abc import Callable

import numpy as np

from sublce.machine.arrays import Array, position_type
from sublce.machine.compile import kernel
from sublce.machine.intrinsics import prefetch
from sublce.machine.runner import Result, Runner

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
def _name_valleys(string: Array, order: Array, valleys: Array, slots: Array) -> int:
    """Name the stretch from each valley to the next by its rank, at slots[valley // 2]."""
    size, count = len(string), len(valleys)
    for k in range(count):
        # The low bit tells a valley from its neighbour in the same slot.
        following = valleys[k + 1] if k + 1 < count else size
        slots[valleys[k] >> 1] = ~((following - valleys[k]) << 1 | valleys[k] & 1)
    names, previous, previous_length = 0, 0, 0
    for rank in range(size):
        coming = order[min(rank + _AHEAD, size - 1)]
        prefetch(slots, coming >> 1)
        prefetch(string, coming)
        position = order[rank]
        entry = ~slots[position >> 1]
        if entry < 0 or (entry ^ position) & 1:
            continue
        length = entry >> 1
        same = 0
        if length == previous_length and max(position, previous) + length < size:
            while same <= length and string[position + same] == string[previous + same]:
                same += 1
        names += same <= length
        slots[position >> 1] = names - 1
        previous, previous_length = position, length
    return names


def suffix_array(string: Array, alphabet: int, runner: Runner) -> Array:
    """The suffixes of `string`, whose symbols are below `alphabet`, in sorted order."""
    size = len(string)
    dtype = position_type(2 * size + 1)

    def step(work: Callable[[], Result]) -> Result:
        return runner.whole("sorting suffixes", work, size)

    def induced(seeds: Array) -> Array:
        order = np.zeros(size, dtype)
        tails = np.cumsum(counts, dtype=dtype)
        step(lambda: _seed(string, order, tails.copy(), seeds))
        step(lambda: _induce_large(string, order, tails - counts))
        step(lambda: _induce_small(string, order, tails))
        return order

    def named(valleys: Array) -> tuple[Array, int]:
        order, slots = induced(valleys), np.zeros(size // 2 + 1, dtype)
        names = step(lambda: _name_valleys(string, order, valleys, slots))
        return step(lambda: slots[valleys >> 1]), names

    def sorted_valleys(valleys: Array) -> Array:
        reduced, names = named(valleys)
        if names < len(valleys):
            ranked = suffix_array(reduced, names, runner)
            return step(lambda: valleys[ranked])
        ranked = np.empty_like(valleys)
        step(lambda: ranked.put(reduced, valleys))
        return ranked

    if size == 0:
        return np.zeros(0, dtype)
    counts = np.zeros(alphabet, dtype)
    found = np.empty(size // 2 + 1, dtype)
    first = step(lambda: _classify(string, counts, found))
    return induced(sorted_valleys(found[first:]))
