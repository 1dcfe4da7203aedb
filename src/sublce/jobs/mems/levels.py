"""A table of one text's anchors, with longer keys where the text repeats.

The first level's key is an anchor's k-mer, which every copy of a repeat family may have. A key with
too many contexts is split. On the next level, a super-k-mer's windows are divided into cells by
their distance from the anchor, and the key is all the text that a cell's windows have in common.
On the last level a cell is one window, so all the entries of a key match, and those that would only
continue a match are one bundle. Equal windows go the same way, so they meet exactly once.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from random import Random
from typing import Self

import numpy as np

from sublce.core.view import View
from sublce.jobs.mems.anchors import ANCHOR_COLUMNS, KEY, PLACE, find_anchors
from sublce.jobs.mems.entries import KIND_BITS, Entries, Side
from sublce.kernels.compile import inline, kernel
from sublce.kernels.intrinsics import prefetch, product_bits
from sublce.kernels.struct import Struct
from sublce.matching.anchoring import Anchoring
from sublce.matching.hashing import folded_product, hash_bytes
from sublce.run.runner import Runner, spans
from sublce.system.arrays import Array, Words, untouched

LEVELS = 4
# From 16 to 64, human DNA takes about the same time.
CROWD = 24
_ENTRIES_PER_BUCKET = 6
_LEAST_TAG_BITS = 10
# The share of look-ups that may meet an equal k-mer by chance.
_CHANCE = 0.25
_SAMPLE = 1 << 14
_PIECE = 1 << 16
_AHEAD = 16


def anchoring_for(
    indexed: Array, length: int, last_position: int, unmatched: bytes, random: Random
) -> Anchoring:
    """The shortest k-mer that seldom recurs by chance, given how often each symbol occurs.

    It is at least 5/16 of the window, which costs few anchors and spares many splits.
    """
    sample = indexed[:: len(indexed) // _SAMPLE | 1]
    counts = np.unique(sample[~np.isin(sample, list(unmatched))], return_counts=True)[1]
    agreeing = min(0.5, (np.square(counts).sum() + 1) / (counts.sum() ** 2 + 1))
    kmer = max(math.ceil(math.log(_CHANCE / len(indexed), agreeing)), 5 * length // 16)
    spare_bits = 64 - _LEAST_TAG_BITS - KIND_BITS - last_position.bit_length()
    choices = min(max(1, length - kmer + 1), 1 << (spare_bits // 2))
    return Anchoring.with_choices(length, choices, random)


@inline
def cell_key(text: View, anchoring: Anchoring, anchor: int, distance: int, shift: int) -> int:
    """The key of the cell that has the window which starts `distance` before `anchor`."""
    near = (distance >> shift) << shift
    far = min(near + (1 << shift), anchoring.choices) - 1
    start, count = anchor - near, anchoring.length - (far - near)
    shared = hash_bytes(
        text.data, start << text.log_width, count << text.log_width, 0, anchoring.secrets
    )
    return folded_product(shared ^ near, anchoring.secrets[6])


@kernel
def _cells(entries: Entries, places: Words, shift: int, out: Words) -> int:
    """Write a row of key and place for each cell that has some of a place's windows."""
    text, anchoring, count = entries.side.text, entries.anchoring, 0
    for k in range(len(places)):
        text.prefetch_around(entries.position(places[min(k + _AHEAD, len(places) - 1)]), 1, 1)
        anchor, near, far = anchoring.unpack(places[k])
        while near <= far:
            last = min(far, near | ((1 << shift) - 1))
            out[count, KEY] = cell_key(text, anchoring, anchor, near, shift)
            out[count, PLACE] = anchoring.pack(anchor, near, last)
            count, near = count + 1, last + 1
    return count


class Level(Struct):
    words: Words
    edges: Words  # of the buckets in `words`
    shift: int  # a cell has 1 << shift windows

    @classmethod
    def of(
        cls, entries: Entries, anchors: Callable[[], Iterator[Words]], about: int, shift: int
    ) -> Self:
        """The anchors are found twice, to count and then to place them, so that none are held."""
        edges = np.zeros(about // _ENTRIES_PER_BUCKET + 2, np.int64)
        counting = cls(np.zeros(0, np.int64), edges, shift)
        for rows in anchors():
            counting._count(rows)
        # Each edge is now its bucket's end, and placing moves it back to the start.
        np.cumsum(edges, out=edges)
        level = cls(np.empty(edges[-1], np.int64), edges, shift)
        for rows in anchors():
            level._place(entries, rows)
        return level

    @inline
    def bucket(self, key: int) -> int:
        return product_bits(key, len(self.edges) - 1, 64)

    @inline
    def expect_edges(self, key: int) -> None:
        prefetch(self.edges, self.bucket(key))

    @inline
    def expect_words(self, key: int) -> None:
        bucket = self.bucket(key)
        prefetch(self.words, self.edges[np.uint64(bucket)])
        prefetch(self.words, self.edges[np.uint64(bucket + 1)] - 1)

    @kernel
    def _count(self, anchors: Words) -> None:
        last = len(anchors) - 1
        for k in range(last + 1):
            self.expect_edges(anchors[min(k + 2 * _AHEAD, last), KEY])
            self.edges[np.uint64(self.bucket(anchors[k, KEY]))] += 1

    @kernel
    def _place(self, entries: Entries, anchors: Words) -> None:
        edges, last = self.edges, len(anchors) - 1
        for k in range(last + 1):
            self.expect_edges(anchors[min(k + 2 * _AHEAD, last), KEY])
            prefetch(self.words, edges[self.bucket(anchors[min(k + _AHEAD, last), KEY])] - 1)
            bucket = np.uint64(self.bucket(anchors[k, KEY]))
            edges[bucket] -= 1
            self.words[np.uint64(edges[bucket])] = entries.lone(anchors[k, KEY], anchors[k, PLACE])

    def thin(self, entries: Entries, runner: Runner) -> Words:
        """Bundle or split the crowded keys. Returns the places that go to the next level."""

        def thin_buckets(start: int, stop: int) -> Words:
            edges, ends = self.edges[start : stop + 1], np.empty(entries.crowd + 1, np.int64)
            moved = untouched(edges[-1] - edges[0])
            return moved[: entries.thin(self.words, edges, self.shift == 0, ends, moved)]

        return np.concatenate(runner.over("indexing", thin_buckets, len(self.edges) - 1, _PIECE))


def _first_level(entries: Entries, unmatched: bytes, runner: Runner) -> Level:
    text, anchoring, stored = entries.side.text, entries.anchoring, entries.side.stored()

    def anchors_in(span: tuple[int, int]) -> Words:
        return find_anchors(stored, anchoring, *span, unmatched)

    pieces = spans(text.size, anchoring.piece())
    anchors = partial(runner.stream, "indexing", anchors_in, pieces, brief=True)
    return Level.of(entries, anchors, int(text.size * anchoring.density()), anchoring.bits)


def _finer_level(
    entries: Entries, places: Words, coarser: int, shift: int, runner: Runner
) -> Level:
    most_cells = 1 << (coarser - shift)

    def cells_in(span: tuple[int, int]) -> Words:
        some = places[slice(*span)]
        out = np.empty((len(some) * most_cells, ANCHOR_COLUMNS), np.int64)
        return out[: _cells(entries, some, shift, out)]

    pieces = spans(len(places), _PIECE // most_cells + 1)
    anchors = partial(runner.stream, "indexing", cells_in, pieces, brief=True)
    return Level.of(entries, anchors, len(places) * (1 + most_cells // 4), shift)


def build_table(
    side: Side, anchoring: Anchoring, unmatched: bytes, runner: Runner
) -> tuple[Entries, tuple[Level, ...]]:
    """There are always LEVELS, so that one kernel serves. The last ones may be empty."""
    entries = Entries.of(side, anchoring, CROWD)
    levels = [_first_level(entries, unmatched, runner)]
    for still_to_come in reversed(range(LEVELS - 1)):
        coarser = levels[-1]
        shift = coarser.shift * still_to_come // (still_to_come + 1)
        places = coarser.thin(entries, runner)
        levels.append(_finer_level(entries, places, coarser.shift, shift, runner))
    levels[-1].thin(entries, runner)
    return entries, tuple(levels)
