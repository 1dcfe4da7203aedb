"""Finding substrings that equal an earlier one, so that they need not be sorted.

Equal strings are the dearest to sort: each is read to its end, far from the last one read. Here
they are met in the text's order instead. In a copy of a long passage, each string's original
follows the last one's, so both sides are read straight through, and overlapping strings are
compared once.

A hash only proposes an original, and symbols decide. Some copies are missed, which costs only time.
"""

import numpy as np

from sublce.core.window_hashes import scrambled
from sublce.kernels.compile import inline, kernel
from sublce.kernels.intrinsics import as_word, leading_zeros, load_word, prefetch, shift_right
from sublce.run.runner import Runner
from sublce.suffixes.string_sort import Substrings
from sublce.system.arrays import Array, Words

_HEAD_BYTES = 24
_AHEAD = 16
# Pieces that run at once may miss each other's strings, so they are short.
_PIECE = 1 << 14


@inline
def _hash(strings: Substrings, string: int) -> int:
    """Of a string's length and first bytes, which one or two cache lines hold."""
    text, start = strings.structure.text, strings.starts[string]
    key, head = strings.ends[string] - start, _HEAD_BYTES >> text.log_width
    if key >= head:
        first = text.offset(start, head)
        for offset in range(0, _HEAD_BYTES, 8):
            key = scrambled(key ^ shift_right(key, 32) ^ load_word(text.data, first + offset))
    return scrambled(key ^ shift_right(key, 32))


@kernel
def _propose(strings: Substrings, table: Words, proposals: Words, first: int, stop: int) -> None:
    """For each string, an earlier one with the same hash, or -1.

    A slot holds the latest string that came to it: its number plus one, below the rest of its hash.
    Threads share the table with no lock, since whatever a slot holds is only a proposal.
    """
    text, shift = strings.structure.text, leading_zeros(len(table)) + 1
    numbers = (1 << (64 - leading_zeros(len(strings.starts)))) - 1
    for string in range(first, stop):
        coming = strings.starts[min(string + 2 * _AHEAD, stop - 1)]
        text.prefetch_span(coming, _HEAD_BYTES >> text.log_width)
        proposals[string - first] = _hash(strings, string)
    for k in range(stop - first):
        prefetch(table, shift_right(proposals[min(k + 2 * _AHEAD, stop - first - 1)], shift))
        slot, rest = shift_right(proposals[k], shift), scrambled(proposals[k]) & ~numbers
        other, table[slot] = (table[slot] ^ rest) - 1, rest | (first + k + 1)
        proposals[k] = other if 0 <= other < first + k else -1


@kernel
def _confirm(strings: Substrings, proposals: Words, names: Array, first: int, stop: int) -> None:
    text, starts, ends = strings.structure.text, strings.starts, strings.ends
    # The text from `low` to `high` is known to equal the text `distance` symbols before it.
    follower, distance, low, high = -1, 0, 0, 0
    for string in range(first, stop):
        k = string - first
        far = proposals[min(k + _AHEAD, len(proposals) - 1)]
        near = proposals[min(k + _AHEAD // 2, len(proposals) - 1)]
        if far >= 0:
            prefetch(starts, far)
            prefetch(ends, far)
        if near >= 0:
            text.prefetch_span(starts[near], 1)
        start, end = starts[string], ends[string]
        other = follower if follower >= 0 else proposals[k]
        follower = -1
        if other < 0 or ends[other] - starts[other] != end - start:
            continue
        if start - starts[other] != distance or not low <= start <= high:
            distance, low, high = start - starts[other], start, start
        if high < end:
            # Looking as far again spares the next few strings a comparison of their own.
            high += text.match(high, high - distance, 2 * end - start - high)
        if high >= end:
            names[string], follower = ~other, other + 1


def mark_copies(strings: Substrings, names: Array, runner: Runner) -> None:
    """Set names[k] to ~j for most strings k that equal an earlier string j."""
    table = np.zeros(1 << len(names).bit_length(), np.int64)

    def mark(first: int, stop: int) -> None:
        proposals = np.empty(stop - first, np.int64)
        _propose(strings, table, proposals, first, stop)
        _confirm(strings, proposals, names, first, stop)

    runner.over("sorting", mark, len(names), _PIECE, brief=True)


@kernel
def name_copies(names: Array) -> None:
    """Give each string that was marked the name of its original."""
    for string in range(len(names)):
        name = as_word(names[string])
        names[string] = names[np.uint64(~name if name < 0 else string)]
