"""Claims: contexts that, by their hashes, copy an earlier context whole.

A claim costs no look at the text. The claims of one long copy lie on one diagonal, so they chain
into one, which is then compared in order. No claim is believed until that comparison, and a false
one makes the job start again with new hashes.
"""

import numpy as np

from sublce.jobs.duplicates.outbox import Buffer, Outbox
from sublce.jobs.duplicates.rules import (
    BY_DOCUMENT,
    COLUMNS,
    EXTENT_BITS,
    EXTENT_MASK,
    IDENTITY,
    KEY,
    NONE,
    OWN,
    PLACE,
    Rules,
)
from sublce.kernels.compile import inline, kernel
from sublce.kernels.intrinsics import as_word, prefetch, shift_right
from sublce.matching.hashing import cleared_table, table_for
from sublce.suffixes.radix_sort import sort_by_top_bits
from sublce.system.arrays import Array, Bytes, Words

CLAIM_COLUMNS = 2  # the original's address, and the copy's extent
# Claims are sorted by this many top bits of their offsets, in two passes of the radix sort.
# Those that tie stay unsorted. That can break a chain in two, but never changes what is claimed.
_SORTED_BITS = 22
_AHEAD = 16


@kernel
def _claim(
    rules: Rules,
    rows: Words,
    is_final: bool,
    table: Array,
    copied: Bytes,
    claims: Buffer,
    repeats: Buffer,
) -> int:
    """Claim the rows that copy an earlier one, move the others to the front, and count those.

    A slot of `table` is 1 + the number of a kept row that is a source, or 0. Whether a row is new
    cannot be predicted, so no branch depends on it: each row is first written as the next kept one,
    where an empty slot then finds it, and it stays only if it was new. With keep="none" an original
    repeats too, and `copied` says which ones are already in `repeats`.

    A copy within one document stays too, since an earlier document may have some of its windows.
    But if the claims are final, a context's first source decides all, and only such sources stay.
    """
    bits, kept = cleared_table(table, len(rows) // COLUMNS), 0
    for row in range(0, len(rows), COLUMNS):
        coming = rows[np.uint64(min(row + _AHEAD * COLUMNS, len(rows) - COLUMNS) + IDENTITY)]
        prefetch(table, shift_right(coming, 64 - bits))
        identity, place = rows[np.uint64(row + IDENTITY)], rows[np.uint64(row + PLACE)]
        key, address = rows[np.uint64(row + KEY)], rules.address(place)
        rows[np.uint64(kept * COLUMNS + IDENTITY)] = identity
        rows[np.uint64(kept * COLUMNS + PLACE)], rows[np.uint64(kept * COLUMNS + KEY)] = place, key
        slot = shift_right(identity, 64 - bits)
        while True:
            held = as_word(table[np.uint64(slot)])
            is_new = held == 0
            first = held - 1 + ((kept + 1) & -as_word(is_new))
            same_identity = rows[np.uint64(first * COLUMNS + IDENTITY)] == identity
            if same_identity & (rows[np.uint64(first * COLUMNS + KEY)] == key):
                break
            slot = (slot + 1) & ((1 << bits) - 1)
        is_source, is_claimed = rules.is_source(address), held != 0
        table[np.uint64(slot)] = (first + 1) & -as_word(is_source | is_claimed)
        source = rules.address(rows[np.uint64(first * COLUMNS + PLACE)])
        nbytes = key & rules.length_mask
        if rules.mode == BY_DOCUMENT and is_claimed and not is_final:
            is_claimed = not rules.is_own(source, address)
        claims.add(is_claimed, rules.piece(address), source, rules.extent(address, nbytes), 0)
        if rules.mode == NONE:
            untold = (held != 0) & (copied[np.uint64(first)] == 0)
            repeats.add(untold, rules.piece(source), rules.extent(source, nbytes), 0, 0)
            copied[np.uint64(first)] = held != 0
        kept += (not is_claimed) & (is_source | (not is_final))
    return kept


def claim_copies(
    rules: Rules, rows: Words, is_whole: bool, claims: Outbox, repeats: Outbox
) -> Words:
    """Claim each of the rows, which are in text order, whose identity an earlier source has.

    Returns the others, which it has moved to the front of `rows`. If the rows are the whole bucket
    so far and a context is one window, there is nothing more to find out about any.
    """
    count, is_final = len(rows) // COLUMNS, is_whole and rules.anchoring.choices == 1
    originals = count * (rules.mode == NONE)
    buffers = claims.buffer(count), repeats.buffer(originals)
    kept = _claim(rules, rows, is_final, table_for(count), np.zeros(originals, np.uint8), *buffers)
    return rows[: kept * COLUMNS]


@kernel
def _number(rules: Rules, claims: Words, keys: Words) -> None:
    for k in range(len(keys)):
        offset = claims[CLAIM_COLUMNS * k + 1] >> EXTENT_BITS
        keys[k] = ((offset << (64 - rules.piece_bits)) & (-1 << (64 - _SORTED_BITS))) | k


@inline
def _chained(rules: Rules, piece: int, start: int, stop: int, diagonal: int) -> int:
    """The extent of a chain."""
    is_own = rules.is_own(start + diagonal, (piece << rules.piece_bits) + start)
    return (start << EXTENT_BITS) | (OWN * is_own) | (stop - start)


@kernel
def _chain(rules: Rules, piece: int, claims: Words, order: Words, chains: Buffer) -> None:
    """Join the claims that overlap on one diagonal. The open chain is start..stop of the piece."""
    mask, diagonal, start, stop = (1 << (64 - _SORTED_BITS)) - 1, 0, 0, 0
    for k in range(len(order)):
        prefetch(claims, CLAIM_COLUMNS * (order[min(k + _AHEAD, len(order) - 1)] & mask))
        row = CLAIM_COLUMNS * (order[k] & mask)
        source, extent = claims[np.uint64(row)], claims[np.uint64(row + 1)]
        low = extent >> EXTENT_BITS
        high = low + (extent & EXTENT_MASK)
        # Claims that share a byte on each side are in one record on each side.
        joins = (source - low == diagonal) & (low < stop) & (start < high)
        extent, ended = _chained(rules, piece, start, stop, diagonal), (k > 0) & (not joins)
        chains.add(ended, rules.piece(start + diagonal), start + diagonal, piece, extent)
        start, stop = min(start, low) if joins else low, max(stop, high) if joins else high
        diagonal = source - low
    extent = _chained(rules, piece, start, stop, diagonal)
    chains.add(len(order) > 0, rules.piece(start + diagonal), start + diagonal, piece, extent)


def chain_claims(rules: Rules, piece: int, claims: Words, chains: Buffer) -> None:
    """Add a piece's claims to `chains`: the original's address, the piece, and the copy's extent.

    A row's bucket is the original's piece.
    """
    keys = np.empty(len(claims) // CLAIM_COLUMNS, np.int64)
    _number(rules, claims, keys)
    _chain(rules, piece, claims, sort_by_top_bits(keys, 64 - _SORTED_BITS), chains)
