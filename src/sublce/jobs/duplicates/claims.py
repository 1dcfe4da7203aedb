"""Claims: contexts that, by their hashes, copy an earlier context whole.

A claim costs no look at the text. The claims of one long copy lie on one diagonal, so they chain
into one, which is then compared in order. No claim is believed until that comparison, and a false
one makes the job start again with new hashes.
"""

import numpy as np

from sublce.jobs.duplicates.outbox import Outbox, Tray
from sublce.jobs.duplicates.rules import (
    COLUMNS,
    EXTENT_BITS,
    EXTENT_MASK,
    IDENTITY,
    KEY,
    NONE,
    PLACE,
    Rules,
)
from sublce.kernels.compile import kernel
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
    rules: Rules, rows: Words, table: Array, copied: Bytes, claims: Tray, repeats: Tray
) -> int:
    """Claim the rows that copy an earlier one, move the others to the front, and count those.

    A slot of `table` is 1 + the number of a kept row that is a source, or 0. Whether a row is new
    cannot be predicted, so no branch depends on it: each row is first written as the next kept one,
    where an empty slot then finds it, and it stays only if it was new. With keep="none" an original
    repeats too, and `copied` says which ones are already in `repeats`.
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
        table[np.uint64(slot)] = (first + 1) & -as_word(rules.is_source(address) | (held != 0))
        source = rules.address(rows[np.uint64(first * COLUMNS + PLACE)])
        nbytes = key & rules.length_mask
        claims.add(held != 0, rules.piece(address), source, rules.extent(address, nbytes), 0)
        if rules.mode == NONE:
            untold = (held != 0) & (copied[np.uint64(first)] == 0)
            repeats.add(untold, rules.piece(source), rules.extent(source, nbytes), 0, 0)
            copied[np.uint64(first)] = held != 0
        kept += is_new
    return kept


def claim_copies(rules: Rules, rows: Words, claims: Outbox, repeats: Outbox) -> Words:
    """Claim each of the rows, which are in text order, whose identity an earlier source has.

    Returns the others, which it has moved to the front of `rows`.
    """
    count = len(rows) // COLUMNS
    originals = count * (rules.mode == NONE)
    trays = claims.tray(count), repeats.tray(originals)
    kept = _claim(rules, rows, table_for(count), np.zeros(originals, np.uint8), *trays)
    return rows[: kept * COLUMNS]


@kernel
def _number(rules: Rules, claims: Words, keys: Words) -> None:
    for k in range(len(keys)):
        offset = claims[CLAIM_COLUMNS * k + 1] >> EXTENT_BITS
        keys[k] = ((offset << (64 - rules.piece_bits)) & (-1 << (64 - _SORTED_BITS))) | k


@kernel
def _chain(rules: Rules, piece: int, claims: Words, order: Words, chains: Tray) -> None:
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
        extent, ended = (start << EXTENT_BITS) | (stop - start), (k > 0) & (not joins)
        chains.add(ended, rules.piece(start + diagonal), start + diagonal, piece, extent)
        start, stop = min(start, low) if joins else low, max(stop, high) if joins else high
        diagonal = source - low
    extent = (start << EXTENT_BITS) | (stop - start)
    chains.add(len(order) > 0, rules.piece(start + diagonal), start + diagonal, piece, extent)


def chain_claims(rules: Rules, piece: int, claims: Words, chains: Tray) -> None:
    """Add a piece's claims to `chains`: the original's address, the piece, and the copy's extent.

    A row's bucket is the original's piece.
    """
    keys = np.empty(len(claims) // CLAIM_COLUMNS, np.int64)
    _number(rules, claims, keys)
    _chain(rules, piece, claims, sort_by_top_bits(keys, 64 - _SORTED_BITS), chains)
