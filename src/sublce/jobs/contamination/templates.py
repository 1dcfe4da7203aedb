"""Templates: the windows of words that many items share, such as the instructions of a task."""

from typing import NamedTuple

import numpy as np

from sublce.kernels.compile import kernel
from sublce.system.arrays import Array, Words


class OwnWords(NamedTuple):
    """The items' words that lie in no template, and the windows that have any of them."""

    before: Words  # for each position, how many words before it are own words
    is_whole: Array  # for each item, whether it has no window of only own words
    occurrences: Words  # the positions of the windows that count, with equal ones together
    edges: Words  # window w is at occurrences[edges[w]:edges[w + 1]]


@kernel
def _count_sharers(windows: Words, bounds: Words, length: int, last: Array, sharers: Array) -> None:
    number = 0
    for item in range(len(bounds) - 1):
        for _ in range(bounds[item], bounds[item + 1] - length + 1):
            sharers[windows[number]] += last[windows[number]] != item + 1
            last[windows[number]], number = item + 1, number + 1


@kernel
def _find_own_words(
    is_template: Array, bounds: Words, length: int, before: Words, is_whole: Array
) -> None:
    number = 0
    for item in range(len(bounds) - 1):
        template_end = bounds[item]
        for at in range(bounds[item], bounds[item + 1]):
            if at + length <= bounds[item + 1]:
                template_end = at + length if is_template[number] else template_end
                number += 1
            before[at + 1] = before[at] + (at >= template_end)
            is_whole[item] &= at + 1 - template_end < length


@kernel
def _list_windows(
    windows: Words, counting: Array, bounds: Words, length: int, edges: Words, out: Words
) -> None:
    """A counting sort of the positions of those windows that are `counting`."""
    for number in range(len(windows)):
        edges[windows[number]] += counting[number]
    for window in range(1, len(edges)):
        edges[window] += edges[window - 1]
    number = 0
    for item in range(len(bounds) - 1):
        for at in range(bounds[item], bounds[item + 1] - length + 1):
            if counting[number]:
                edges[windows[number]] -= 1
                out[edges[windows[number]]] = at
            number += 1


def own_words(
    windows: Words, bounds: Words, length: int, max_items: int, is_first: Array
) -> OwnWords:
    """`windows` has, for each window of the items in order, the position where it first occurs.

    A window counts if it is no template, and its item `is_first` of its copies and is not whole.
    """
    last, sharers = np.zeros((2, bounds[-1]), np.uint32)
    _count_sharers(windows, bounds, length, last, sharers)
    is_template = (sharers > min(max_items, len(is_first)))[windows]
    before, edges = np.zeros((2, bounds[-1] + 1), np.int64)
    is_whole = np.ones(len(is_first), bool)
    _find_own_words(is_template, bounds, length, before, is_whole)
    each_has = np.maximum(0, np.diff(bounds) - length + 1)
    counting = ~is_template & (is_first & ~is_whole).repeat(each_has)
    occurrences = np.empty(np.count_nonzero(counting), np.int64)
    _list_windows(windows, counting, bounds, length, edges, occurrences)
    return OwnWords(before, is_whole, occurrences, edges)
