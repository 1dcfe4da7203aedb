"""The passages that cost most: ranges with the same symbols, by how many they take together.

Ranges are compared by a 64-bit hash, which is enough for a report. Misra and Gries's summary picks
the candidates in flat memory, and keeps every passage with more than 1/_CANDIDATES of all the
repeated symbols. A second pass over the hashes counts the candidates.
"""

from typing import NamedTuple

import numpy as np

from sublce.corpus.read import shards_of, symbols_of
from sublce.kernels.compile import kernel
from sublce.kernels.intrinsics import as_word, wrapping_product
from sublce.run.runner import spans
from sublce.system.arrays import Bytes, Words
from sublce.system.files import GrowingArray
from sublce.text.locating import cuts_in, located
from sublce.text.outline import Outline

_CANDIDATES = 1 << 17
_RANGES_AT_ONCE = 1 << 19
_ODD_MULTIPLIER = 0x2545F4914F6CDD1D


class RepeatedPassage(NamedTuple):
    copies: int
    start: int  # of its first range, in the whole text
    end: int


@kernel
def _hash_ranges(data: Bytes, edges: Words, out: Words) -> None:
    for k in range(len(edges)):
        value = edges[k, 1] - edges[k, 0]
        for i in range(edges[k, 0], edges[k, 1]):
            mixed = value ^ (value >> 32) ^ as_word(data[np.uint64(i)])
            value = wrapping_product(mixed, _ODD_MULTIPLIER)
        out[k] = value


def _hashes(text: Outline, edges: Words) -> Words:
    hashes = GrowingArray(np.int64)
    for shard in shards_of(text):
        if (cuts := cuts_in(edges, shard.start, shard.start + shard.size)).total:
            for some in located(symbols_of(shard), shard.bounds, cuts):
                _hash_ranges(some.data, some.edges, out := np.empty(len(some.edges), np.int64))
                hashes.append(out)
    return hashes.finish()


def _candidates(hashes: Words, ranges: Words) -> Words:
    """Ascending hashes."""
    keys, weights = np.zeros(0, np.int64), np.zeros(0)
    for low, high in spans(len(hashes), _RANGES_AT_ONCE):
        keys, which = np.unique(np.append(keys, hashes[low:high]), return_inverse=True)
        lengths = ranges[low:high, 1] - ranges[low:high, 0]
        weights = np.bincount(which, np.append(weights, lengths)).astype(float)
        if len(keys) > _CANDIDATES:
            order = np.argpartition(-weights, _CANDIDATES)
            kept = np.sort(order[:_CANDIDATES])
            keys, weights = keys[kept], weights[kept] - weights[order[_CANDIDATES]]
    return keys


def costliest(text: Outline, edges: Words, limit: int) -> list[RepeatedPassage]:
    """`edges` has the start and the end of each range by turns, in a text that came from files."""
    hashes, ranges = _hashes(text, edges), edges.reshape(-1, 2)
    keys = _candidates(hashes, ranges)
    copies, firsts = np.zeros(len(keys), np.int64), np.full(len(keys), len(hashes))
    for low, high in spans(len(hashes), _RANGES_AT_ONCE):
        seen, where, counts = np.unique(hashes[low:high], return_index=True, return_counts=True)
        slots = keys.searchsorted(seen).clip(max=len(keys) - 1)
        found = keys[slots] == seen
        copies[slots[found]] += counts[found]
        firsts[slots[found]] = np.minimum(firsts[slots[found]], where[found] + low)
    starts, ends = ranges[firsts].T
    worst = np.lexsort((starts, copies * (starts - ends)))[:limit]
    return [RepeatedPassage(int(copies[k]), int(starts[k]), int(ends[k])) for k in worst]
