"""Rows that travel with the text that they name, for a corpus that cannot be read at random.

A row is an address to read at, a word, and a word whose low bits are the number of bytes. Its
message is the last two and then those bytes, padded to whole words.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from sublce.jobs.duplicates.outbox import blank_part, to_cursors
from sublce.jobs.duplicates.rules import COLUMNS, EXTENT_MASK, WHERE, Rules
from sublce.kernels.compile import inline, kernel
from sublce.kernels.intrinsics import as_word, bytes_at, load_word
from sublce.matching.address_space import AddressSpace
from sublce.system.arrays import Words

_HEAD = COLUMNS - 1
_AHEAD = 8


@inline
def _words(nbytes: int) -> int:
    return _HEAD + ((nbytes + 7) >> 3)


@inline
def _route(rules: Rules, rows: Words, row: int, contexts: bool) -> tuple[int, int]:
    """A message's bucket and bytes. A context goes by key, and an original to its copy's piece."""
    middle, last = rows[np.uint64(row + 1)], rows[np.uint64(row + 2)]
    return (
        (rules.bucket(last), last & rules.length_mask) if contexts else (middle, last & EXTENT_MASK)
    )


@kernel
def _pack(
    rules: Rules, corpus: AddressSpace, rows: Words, contexts: bool, offsets: Words, out: Words
) -> None:
    for row in range(0, len(rows), COLUMNS):
        bucket, nbytes = _route(rules, rows, row, contexts)
        offsets[bucket + 1] += _words(nbytes)
    to_cursors(offsets)
    for row in range(0, len(rows), COLUMNS):
        coming = min(row + _AHEAD * COLUMNS, len(rows) - COLUMNS)
        corpus.prefetch(rows[coming + WHERE], _route(rules, rows, coming, contexts)[1], 8)
        bucket, nbytes = _route(rules, rows, row, contexts)
        at, data = as_word(offsets[bucket + 1]), bytes_at(corpus.rest(rows[row + WHERE]))
        offsets[bucket + 1] += _words(nbytes)
        out[at], out[at + 1] = rows[row + 1], rows[row + 2]
        whole = min(nbytes + 7, len(data)) >> 3
        for word in range(whole):
            out[np.uint64(at + _HEAD + word)] = load_word(data, 8 * word)
        if 8 * whole < nbytes:
            ragged = 0
            for offset in range(8 * whole, nbytes):
                ragged |= as_word(data[offset]) << (8 * (offset & 7))
            out[at + _HEAD + whole] = ragged


def sizes(rules: Rules, rows: Words, contexts: bool) -> Words:
    """How many bytes of text each row names."""
    return rows[COLUMNS - 1 :: COLUMNS] & (rules.length_mask if contexts else EXTENT_MASK)


def packed(
    rules: Rules, corpus: AddressSpace, rows: Words, contexts: bool, buckets: int, most: int
) -> Iterator[Words]:
    """Parts of about `most` words, with a message for each row. The rows are contexts or chains."""
    nbytes = sizes(rules, rows, contexts)
    totals = np.append(0, np.cumsum(_HEAD + ((nbytes + 7) >> 3)))
    cuts = np.unique(np.append(totals.searchsorted(range(0, totals[-1], most)), len(nbytes)))
    for first, last in itertools.pairwise(cuts.tolist()):
        part, offsets, words = blank_part(buckets, totals[last] - totals[first])
        _pack(rules, corpus, rows[first * COLUMNS : last * COLUMNS], contexts, offsets, words)
        yield part


@kernel
def _unpack(words: Words, length_mask: int, rows: Words) -> int:
    at = row = 0
    while at < len(words):
        rows[row + WHERE], rows[row + 1], rows[row + 2] = 8 * (at + _HEAD), words[at], words[at + 1]
        at, row = at + _words(words[at + 1] & length_mask), row + COLUMNS
    return row


def unpacked(words: Words, length_mask: int) -> tuple[Words, AddressSpace]:
    """The messages' rows, and the corpus in which they are now to be read."""
    rows = np.empty(len(words), np.int64)
    return rows[: _unpack(words, length_mask, rows)], AddressSpace.of_one(words.view(np.uint8))
