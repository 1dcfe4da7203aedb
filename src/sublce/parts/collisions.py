"""Counting the collisions between chosen substrings and all windows of the same length.

The chosen substrings go into a hash table by fingerprint, and a window slides over the text
(§3.5, §4). Each hit is then proven or refuted, in one of two ways:

- By symbols. Overlapping hits on one entry are a period apart, so each costs only its new symbols,
  and an entry costs O(n) in all.
- By halves, when fingerprints of half the length are already proven. If the first halves agree in
  fingerprint, so do the second ones, and the hit costs O(1).
"""

import math
from typing import NamedTuple

import numpy as np

from sublce.machine.arrays import Array, Words, position_type
from sublce.machine.compile import inline, kernel, routine
from sublce.machine.intrinsics import keep_out_of_line, shift_right, stack_table
from sublce.machine.runner import Runner, spans
from sublce.machine.struct import Struct
from sublce.parts.fingerprints import MAX_LANES
from sublce.parts.modular import Field
from sublce.parts.prefix_samples import Prefixes
from sublce.parts.window_hashes import GOLDEN

_WINDOWS = 512
_SMALLEST_PIECE = 1 << 20
_EMPTY = -1
_WHOLE, _HALF, _WHOLE_POWER, _HALF_POWER = range(4)
_ENTRY, _POSITION, _PERIOD, _MEMO_COLUMNS = range(4)


class Collisions(NamedTuple):
    true: int  # pairs of equal strings
    false: int  # pairs that differ, with equal fingerprints


class _Table(Struct):
    prefixes: Prefixes
    length: int
    by_halves: int
    positions: Words
    prints: Words  # for each position, its fingerprint, and its first half's
    copies: Array  # how many of the positions an entry stands for
    slots: Array
    sieve: Words  # two bits for each entry, in one word: most windows stop here

    @inline
    def _key(self, prints: Words, row: int) -> int:
        key = 0
        for lane in range(self.prefixes.hasher.lanes):
            key = (key + prints[np.uint64(self._cell(row, _WHOLE) + lane)]) * GOLDEN
        return key ^ shift_right(key, 32)

    @inline
    def _cell(self, row: int, part: int) -> int:
        return (2 * row + part) * self.prefixes.hasher.lanes

    @inline
    def _sieve_bits(self, key: int) -> int:
        return 1 << shift_right(key, 58) | 1 << (key >> 52 & 63)

    @inline
    def _agree(self, entry: int, prints: Words, row: int, part: int) -> bool:
        for lane in range(self.prefixes.hasher.lanes):
            if self.prints[self._cell(entry, part) + lane] != prints[self._cell(row, part) + lane]:
                return False
        return True

    @routine
    def _same_symbols(self, entry: int, start: int, memos: Words) -> bool:
        keep_out_of_line()
        text, length, own = self.prefixes.hasher.text, self.length, self.positions[entry]
        if start == own:
            return True
        memo = memos[entry % (len(memos) // _MEMO_COLUMNS) * _MEMO_COLUMNS :]
        if memo[_ENTRY] != entry:
            memo[_ENTRY], memo[_POSITION], memo[_PERIOD] = entry, -length, 0
        step = start - memo[_POSITION]
        known = length - step if step == memo[_PERIOD] else 0
        if text.match(own + known, start + known, length - known) < length - known:
            return False
        memo[_POSITION] = start
        if step < length:
            memo[_PERIOD] = step
        return True

    @inline
    def _is_same(self, entry: int, start: int, prints: Words, row: int, memos: Words) -> bool:
        if self.by_halves:
            return self._agree(entry, prints, row, _HALF)
        return self._same_symbols(entry, start, memos)


@routine
def _begin(table: _Table, state: Words, start: int) -> None:
    keep_out_of_line()
    for lane in range(table.prefixes.hasher.lanes):
        for part, length in ((_WHOLE, table.length), (_HALF, table.length // 2)):
            power = state[_WHOLE_POWER + part, lane]
            state[part, lane] = table.prefixes.of_substring(start, length, lane, power)


@routine
def _set_powers(table: _Table, state: Words) -> None:
    hasher = table.prefixes.hasher
    for lane in range(hasher.lanes):
        state[_WHOLE_POWER, lane] = hasher.power(lane, table.length)
        state[_HALF_POWER, lane] = hasher.power(lane, table.length // 2)


@kernel
def _insert_all(table: _Table, memos: Words) -> None:
    state = stack_table(4, MAX_LANES)
    _set_powers(table, state)
    for row, start in enumerate(table.positions):
        _begin(table, state, start)
        for lane in range(table.prefixes.hasher.lanes):
            for part in (_WHOLE, _HALF):
                table.prints[table._cell(row, part) + lane] = state[part, lane]
        key = table._key(table.prints, row)
        table.sieve[key & (len(table.sieve) - 1)] |= table._sieve_bits(key)
        slot = key & (len(table.slots) - 1)
        while table.slots[slot] != _EMPTY:
            entry = table.slots[slot]
            if table._agree(entry, table.prints, row, _WHOLE) and table._is_same(
                entry, start, table.prints, row, memos
            ):
                break
            slot = (slot + 1) & (len(table.slots) - 1)
        else:
            table.slots[slot] = row
        table.copies[table.slots[slot]] += 1


@inline
def _slid(field: Field, value: int, base: int, leaving: int, power: int, entering: int) -> int:
    if field.prime < 256:
        entering %= field.prime
    change = field.subtract(entering, field.multiply(leaving, power))
    return field.add(field.multiply(value, base), change)


@routine
def _slide(table: _Table, state: Words, start: int, count: int, prints: Words) -> None:
    """Write the fingerprints of `count` windows, and leave `state` at the next."""
    keep_out_of_line()
    hasher, shift = table.prefixes.hasher, table.prefixes.hasher.text.shift
    field, whole_bytes, half_bytes = hasher.field, table.length << shift, table.length // 2 << shift
    stop = min((start + count) << shift, len(hasher.text.data) - whole_bytes)
    for lane in range(hasher.lanes):
        whole, half, base = state[_WHOLE, lane], state[_HALF, lane], hasher.base(lane)
        whole_power, half_power = state[_WHOLE_POWER, lane], state[_HALF_POWER, lane]
        prints[table._cell(0, _WHOLE) + lane], prints[table._cell(0, _HALF) + lane] = whole, half
        for offset in range(start << shift, stop):
            leaving = hasher.byte(offset)
            whole = _slid(
                field, whole, base, leaving, whole_power, hasher.byte(offset + whole_bytes)
            )
            half = _slid(field, half, base, leaving, half_power, hasher.byte(offset + half_bytes))
            # A wide symbol's last byte writes its row last.
            row = (offset >> shift) + 1 - start
            prints[np.uint64(table._cell(row, _WHOLE) + lane)] = whole
            prints[np.uint64(table._cell(row, _HALF) + lane)] = half
        state[_WHOLE, lane], state[_HALF, lane] = whole, half


@kernel
def _count(
    table: _Table, start: int, stop: int, give_up: int, prints: Words, memos: Words
) -> tuple[int, int]:
    state = stack_table(4, MAX_LANES)
    _set_powers(table, state)
    _begin(table, state, start)
    true = false = 0
    for first in range(start, stop, _WINDOWS):
        count = min(_WINDOWS, stop - first)
        _slide(table, state, first, count, prints)
        for row in range(count):
            key = table._key(prints, row)
            if table._sieve_bits(key) & ~table.sieve[np.uint64(key & (len(table.sieve) - 1))]:
                continue
            slot = key & (len(table.slots) - 1)
            while table.slots[slot] != _EMPTY:
                entry = table.slots[slot]
                if table._agree(entry, prints, row, _WHOLE):
                    if table._is_same(entry, first + row, prints, row, memos):
                        true += table.copies[entry]
                    else:
                        false += table.copies[entry]
                slot = (slot + 1) & (len(table.slots) - 1)
        if false > give_up:
            break
    return true, false


def count_collisions(
    prefixes: Prefixes,
    positions: Words,
    length: int,
    runner: Runner,
    *,
    give_up: int,
    by_halves: bool = False,
) -> Collisions:
    """Pair the substrings at `positions`, which ascend, with every window of `length`.

    Counting may stop once there are more than `give_up` false collisions.
    """
    hasher, count = prefixes.hasher, len(positions)
    dtype = position_type(count)
    table = _Table(
        prefixes,
        length,
        by_halves,
        positions,
        np.empty(2 * count * hasher.lanes, np.int64),
        np.zeros(count, dtype),
        np.full(1 << (count + count // 2).bit_length(), _EMPTY, dtype),
        np.zeros(1 << (count // 4).bit_length(), np.int64),
    )

    def memos() -> Words:
        # With at most √n entries each has its own memo. With more, τ < √n and a hit may cost τ.
        return np.full(_MEMO_COLUMNS * (math.isqrt(hasher.text.size) + 1), _EMPTY, np.int64)

    def count_piece(span: tuple[int, int]) -> tuple[int, int]:
        prints = np.empty(2 * (_WINDOWS + 1) * hasher.lanes, np.int64)
        return _count(table, *span, give_up, prints, memos())

    runner.whole("verifying", lambda: _insert_all(table, memos()), hasher.text.size)
    pieces = spans(hasher.text.size - length + 1, max(_SMALLEST_PIECE, 4 * prefixes.sampling.tau))
    true = false = 0
    for piece_true, piece_false in runner.stream("verifying", count_piece, pieces):
        true, false = true + piece_true, false + piece_false
        if false > give_up:
            break
    return Collisions(true, false)
