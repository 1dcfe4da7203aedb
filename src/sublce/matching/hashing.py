"""Hashes of short strings of bytes, and grouping by a hash, for kernels.

Equal strings get equal hashes. Whoever needs the converse compares the bytes.
"""

from random import Random
from typing import Self

import numpy as np

from sublce.core.window_hashes import scrambled
from sublce.kernels.compile import inline, kernel
from sublce.kernels.intrinsics import (
    as_word,
    leading_zeros,
    load_word,
    product_bits,
    shift_right,
    wrapping_product,
)
from sublce.kernels.mixing import hash_vectors
from sublce.kernels.struct import Struct
from sublce.system.arrays import Array, Bytes, Words


def draw_secrets(random: Random) -> Words:
    return np.array([random.getrandbits(64) | 1 for _ in range(16)], np.uint64).view(np.int64)


@inline
def folded_product(a: int, b: int) -> int:
    """Both halves of the 128-bit product, so that no change to either has a fixed effect."""
    return wrapping_product(a, b) ^ product_bits(a, b, 64)


@inline
def hash_bytes(data: Bytes, start: int, count: int, usual: int, secrets: Words) -> int:
    """64 bits from data[start:start + count]. It reads no other byte.

    Counts up to `usual` take equally many steps, which spares a mispredicted branch.
    """
    if count > 32:
        mixed = hash_vectors(data, start, count, (max(count, usual) + 63) >> 6, secrets)
    elif count >= 8:
        # Four words that overlap as need be cover 8 to 32 bytes with no branch.
        last, inner = start + count - 8, min(8, count - 8)
        mixed = folded_product(
            load_word(data, start) ^ secrets[0], load_word(data, start + inner) ^ secrets[1]
        ) ^ folded_product(
            load_word(data, last - inner) ^ secrets[2], load_word(data, last) ^ secrets[3]
        )
    else:
        mixed = 0
        for offset in range(start, start + count):
            mixed = (mixed << 8) | as_word(data[np.uint64(offset)])
    return folded_product(mixed ^ secrets[4], secrets[5] ^ (count << 1))


@inline
def cleared_table(table: Array, count: int) -> int:
    """Empty enough of `table` for `count` > 0 keys. Returns the bits of a slot's number."""
    bits = 64 - leading_zeros(2 * count)
    for slot in range(1 << bits):
        table[np.uint64(slot)] = 0
    return bits


def table_for(count: int) -> Array:
    return np.empty(1 << (2 * count).bit_length(), np.int32)


class Grouper(Struct):
    """Finds the groups of two or more equal keys, in a table small enough for the cache."""

    keys: Words
    order: Array  # the numbers of the keys, group by group and ascending in each
    edges: Array  # where each group starts in `order`, and then where the last ends
    table: Array  # 1 + the number of the first key in each slot
    leaders: Array  # for each key, the first that equals it
    cursors: Array

    @classmethod
    def of(cls, most: int) -> Self:
        order, edges, leaders, cursors = np.empty((4, most + 1), np.int32)
        return cls(np.empty(most, np.int64), order, edges, table_for(most), leaders, cursors)

    @kernel
    def group(self, count: int) -> int:
        """Group the first `count` > 0 keys. Returns the number of groups.

        Whether a key is new cannot be predicted, so no branch depends on it.
        """
        keys, table, leaders, cursors = self.keys, self.table, self.leaders, self.cursors
        bits = cleared_table(table, count)
        for k in range(count):
            key = keys[np.uint64(k)]
            slot, cursors[np.uint64(k)] = shift_right(scrambled(key), 64 - bits), 0
            while True:
                held = as_word(table[np.uint64(slot)])
                held |= (k + 1) & -as_word(held == 0)
                table[np.uint64(slot)] = held
                if keys[np.uint64(held - 1)] == key:
                    break
                slot = (slot + 1) & ((1 << bits) - 1)
            leaders[np.uint64(k)] = held - 1
            cursors[np.uint64(held - 1)] += 1
        # From counts to cursors. Lone keys all go to order[count], which is no part of the result.
        groups = total = 0
        for k in range(count):
            members = as_word(cursors[np.uint64(k)])
            shared = -as_word(members > 1)
            self.edges[np.uint64(groups)] = total
            cursors[np.uint64(k)] = count + ((total - count) & shared)
            groups, total = groups - shared, total + (members & shared)
        self.edges[groups] = total
        for k in range(count):
            leader = np.uint64(leaders[np.uint64(k)])
            self.order[np.uint64(cursors[leader])] = k
            cursors[leader] += 1
        return groups
