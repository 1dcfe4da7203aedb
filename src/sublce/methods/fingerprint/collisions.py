"""Counting the collisions between chosen substrings and all windows of the same length.

The chosen substrings go into a hash table by Karp-Rabin fingerprint, and a window slides over the
text (§3.5, §4). A hit is a chosen substring and a window with equal fingerprints. It is a collision
unless their symbols are equal too, so the collisions are the hits less the equal pairs.

While hits are being proven, the table keeps two invariants:

- Its entries are different strings. A substring that equals an entry only adds to its `copies`.
- Each entry but the first with its fingerprint names a rival, an earlier one with that fingerprint,
  and an offset where the two differ. A window's symbol at that offset rules out one of the two, so
  one symbol for each entry leaves a single candidate that the window can equal.

Whether it does equal the candidate is settled in one of three ways:

- By symbols, at a cost of at most the length. Overlapping occurrences of an entry are a period
  apart, so with a memo each costs only its new symbols, and an entry costs O(n) in all.
- By halves, when both halves of every chosen substring are already known to collide with nothing.
  If the wholes and the first halves agree in fingerprint, so do the second halves. Then both halves
  are equal strings, and the hit costs O(1).
- Not at all, when the number of equal pairs is already known, and only has to be subtracted.
"""

from typing import NamedTuple

import numpy as np

from sublce.core.window_hashes import scrambled
from sublce.machine.arrays import UNLIMITED, Array, Words, position_type
from sublce.machine.compile import inline, kernel, routine
from sublce.machine.intrinsics import keep_out_of_line, shift_right, stack_table
from sublce.machine.runner import Runner, spans
from sublce.machine.struct import Struct
from sublce.methods.fingerprint.karp_rabin import MAX_LANES
from sublce.methods.fingerprint.modular import Field
from sublce.methods.fingerprint.prefix_samples import Prefixes

_WINDOWS = 512
_SMALLEST_PIECE = 1 << 20
_EMPTY = -1
_WHOLE, _HALF, _WHOLE_POWER, _HALF_POWER = range(4)
_ENTRY, _POSITION, _PERIOD, _MEMO_COLUMNS = range(4)
_BY_SYMBOLS, _BY_HALVES, _UNPROVEN = range(3)


class Collisions(NamedTuple):
    equal_pairs: int  # pairs of equal strings
    colliding: int  # pairs that differ, with equal fingerprints


class _Table(Struct):
    prefixes: Prefixes
    length: int
    proof: int
    positions: Words
    prints: Words  # for each position, its fingerprint, and its first half's
    copies: Array  # how many of the positions an entry stands for
    rivals: Array  # the candidate that an entry met when it was inserted, and did not equal
    splits: Words  # and the first offset at which the two differ
    slots: Array
    sieve: Words  # two bits for each entry, in one word: most windows stop here

    @inline
    def _key(self, prints: Words, row: int) -> int:
        key = 0
        for lane in range(self.prefixes.hasher.lanes):
            key = scrambled(key ^ prints[np.uint64(self._cell(row, _WHOLE) + lane)])
        return key ^ shift_right(key, 32)

    @inline
    def _cell(self, row: int, part: int) -> int:
        return (2 * row + part) * self.prefixes.hasher.lanes

    @inline
    def _sieve_bits(self, key: int) -> int:
        return (1 << shift_right(key, 58)) | (1 << ((key >> 52) & 63))

    @inline
    def _agree(self, entry: int, prints: Words, row: int, part: int) -> bool:
        for lane in range(self.prefixes.hasher.lanes):
            if self.prints[self._cell(entry, part) + lane] != prints[self._cell(row, part) + lane]:
                return False
        return True

    @routine
    def _sides_with(self, entry: int, start: int) -> bool:
        """Whether the window has the entry's symbol where that differs from its rival's."""
        keep_out_of_line()
        split = self.splits[entry]
        return self.prefixes.hasher.text.match(self.positions[entry] + split, start + split, 1) > 0

    @inline
    def _probe(self, key: int, start: int, prints: Words, row: int) -> tuple[int, int, int]:
        """The only entry that a window can equal, its hits, and the free slot after them.

        Entries with one fingerprint are met in the order of their insertion, so a window that
        equals one of them chooses between rivals as that entry did when it was inserted, and so
        comes to it. No later entry displaces it, since each differs from its rival at its split.
        """
        candidate, hits, slot = _EMPTY, 0, key & (len(self.slots) - 1)
        while self.slots[slot] != _EMPTY:
            entry = self.slots[slot]
            if self._agree(entry, prints, row, _WHOLE):
                if not hits or (self.rivals[entry] == candidate and self._sides_with(entry, start)):
                    candidate = entry
                hits += self.copies[entry]
            slot = (slot + 1) & (len(self.slots) - 1)
        return candidate, hits, slot

    @routine
    def _same_symbols(self, entry: int, start: int, memos: Words) -> bool:
        """Whether the window at `start` equals the entry.

        The memo has the entry's last occurrence, and the distance between its last two that
        overlapped, which is a period of it. A window one period after that occurrence is known to
        match in all but its last period.
        """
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
        if self.proof == _BY_HALVES:
            return self._agree(entry, prints, row, _HALF)
        return self.proof == _UNPROVEN or self._same_symbols(entry, start, memos)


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
    text = table.prefixes.hasher.text
    for row, start in enumerate(table.positions):
        _begin(table, state, start)
        for lane in range(table.prefixes.hasher.lanes):
            for part in (_WHOLE, _HALF):
                table.prints[table._cell(row, part) + lane] = state[part, lane]
        key = table._key(table.prints, row)
        table.sieve[key & (len(table.sieve) - 1)] |= table._sieve_bits(key)
        entry, hits, slot = table._probe(key, start, table.prints, row)
        if hits and table._is_same(entry, start, table.prints, row, memos):
            table.copies[entry] += 1
            continue
        table.slots[slot], table.copies[row] = row, 1
        if hits:
            table.rivals[row] = entry
            table.splits[row] = text.match(table.positions[entry], start, table.length)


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
    hasher, log_width = table.prefixes.hasher, table.prefixes.hasher.text.log_width
    field, whole_bytes, half_bytes = (
        hasher.field,
        table.length << log_width,
        (table.length // 2) << log_width,
    )
    stop = min((start + count) << log_width, len(hasher.text.data) - whole_bytes)
    for lane in range(hasher.lanes):
        whole, half, base = state[_WHOLE, lane], state[_HALF, lane], hasher.base(lane)
        whole_power, half_power = state[_WHOLE_POWER, lane], state[_HALF_POWER, lane]
        prints[table._cell(0, _WHOLE) + lane], prints[table._cell(0, _HALF) + lane] = whole, half
        for offset in range(start << log_width, stop):
            leaving = hasher.byte(offset)
            whole = _slid(
                field, whole, base, leaving, whole_power, hasher.byte(offset + whole_bytes)
            )
            half = _slid(field, half, base, leaving, half_power, hasher.byte(offset + half_bytes))
            # Every byte of a wide symbol writes the same row, and the last leaves the right value.
            row = (offset >> log_width) + 1 - start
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
    hits = proven = 0
    proving = table.proof != _UNPROVEN
    for first in range(start, stop, _WINDOWS):
        count = min(_WINDOWS, stop - first)
        _slide(table, state, first, count, prints)
        for row in range(count):
            key = table._key(prints, row)
            if table._sieve_bits(key) & ~table.sieve[np.uint64(key & (len(table.sieve) - 1))]:
                continue
            entry, found, _ = table._probe(key, first + row, prints, row)
            hits += found
            if found and proving and table._is_same(entry, first + row, prints, row, memos):
                proven += table.copies[entry]
        if hits - proven > give_up:
            break
    return hits, proven


def count_collisions(
    prefixes: Prefixes,
    positions: Words,
    length: int,
    runner: Runner,
    *,
    give_up: int,
    by_halves: bool = False,
    equal_pairs: int | None = None,
) -> Collisions:
    """Pair the substrings at `positions`, which ascend, with every window of `length`.

    Counting may stop once there are more than `give_up` collisions. Given the number of
    `equal_pairs`, it takes one pass and compares no symbols.
    """
    hasher, count = prefixes.hasher, len(positions)
    dtype = position_type(count)
    proof = _UNPROVEN if equal_pairs is not None else _BY_HALVES if by_halves else _BY_SYMBOLS
    known = equal_pairs or 0
    table = _Table(
        prefixes,
        length,
        proof,
        positions,
        np.empty(2 * count * hasher.lanes, np.int64),
        np.zeros(count, dtype),
        np.zeros(count, dtype),
        np.zeros(count, np.int64),
        np.full(1 << (count + count // 2).bit_length(), _EMPTY, dtype),
        np.zeros(1 << (count // 4).bit_length(), np.int64),
    )

    def memos() -> Words:
        # Up to `length` entries have a memo each. With more, a full comparison at every window
        # costs less than O(n) an entry anyway.
        rows = min(count, length) if proof == _BY_SYMBOLS else 0
        return np.full(_MEMO_COLUMNS * rows, _EMPTY, np.int64)

    def count_piece(span: tuple[int, int]) -> tuple[int, int]:
        prints = np.empty(2 * (_WINDOWS + 1) * hasher.lanes, np.int64)
        return _count(table, *span, min(give_up + known, UNLIMITED), prints, memos())

    runner.whole("verifying", lambda: _insert_all(table, memos()), hasher.text.size)
    pieces = spans(hasher.text.size - length + 1, max(_SMALLEST_PIECE, 4 * prefixes.sampling.tau))
    hits, equal = 0, known
    for piece_hits, proven in runner.stream("verifying", count_piece, pieces):
        hits, equal = hits + piece_hits, equal + proven
        if hits - equal > give_up:
            break
    return Collisions(equal, hits - equal)
