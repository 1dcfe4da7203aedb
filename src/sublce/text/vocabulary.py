"""Numbering words, so that two have one number exactly if their folded forms are equal.

Numbers run from 1, in the order in which words are first added, whatever the hashes are.
"""

import secrets
from typing import Self

import numpy as np

from sublce.errors import InputError
from sublce.kernels.compile import inline, kernel
from sublce.kernels.intrinsics import (
    HALF_VECTOR_BYTES,
    leading_zeros,
    load_word,
    prefetch,
    product_bits,
    shift_right,
    wrapping_product,
)
from sublce.kernels.struct import Struct
from sublce.run.runner import Runner
from sublce.system.arrays import Bytes, Hashes, Words
from sublce.text.folding import GROWTH, Foldings, foldings

_HIGH_BITS = ~0x7F7F7F7F7F7F7F7F
_CASE_BITS = 0x2020202020202020  # set in every ASCII digit and lower-case letter
_FIRST_WORDS = 1 << 14
_MOST_WORDS = 1 << 32
_AHEAD = 16
_MULTIPLIER = 0x1E3779B97F4A7C15


@inline
def _head(data: Bytes, at: int, nbytes: int) -> int:
    """The first `nbytes` > 0 of the 8 bytes at data[at], or all 8."""
    return load_word(data, at) & shift_right(-1, 64 - 8 * min(nbytes, 8))


@inline
def _lowered(head: int) -> int:
    """Up to 8 ASCII letters and digits in lower case. The zeros above them stay."""
    return head | (_CASE_BITS & shift_right(-1, leading_zeros(head) & 56))


@inline
def _fold_ascii(data: Bytes, start: int, nbytes: int, out: Words) -> bool:
    """Fold 8 bytes at a time. False if the word is not ASCII, or is too near the data's end."""
    if start + nbytes + 8 > len(data):
        return False
    all_bits = 0
    for at in range(0, nbytes, 8):
        head = _head(data, start + at, nbytes - at)
        out[np.uint64(at >> 3)], all_bits = _lowered(head), all_bits | head
    return all_bits & _HIGH_BITS == 0


@kernel
def _letters(data: Bytes, starts: Words, ends: Words, foldings: Foldings, out: Bytes) -> None:
    for word in range(len(starts)):
        start, end = starts[word], ends[word]
        head = _head(data, start, end - start) if start + 8 <= len(data) else _HIGH_BITS
        head = foldings.head(data, start, end) if head & _HIGH_BITS else _lowered(head)
        out[word] = shift_right(wrapping_product(head, _MULTIPLIER), 56)


def letters_of(data: Bytes, starts: Words, ends: Words) -> Bytes:
    """A byte for each of the words at these offsets. Equal words have equal bytes."""
    out = np.empty(len(starts), np.uint8)
    _letters(data, starts, ends, foldings(), out)
    return out


class SpellingTable(Struct):
    """A slot is a key and a number. A word of up to 8 bytes is its own key.

    A longer word's key is a hash whose lowest byte is 0, which no word starts with. Such a word is
    then compared with its spelling.
    """

    secret: int
    slots: Words
    spellings: Bytes  # the folded words end to end, with 8 bytes to spare
    ends: Words  # of the spelling of each number
    count: Words  # one item: how many words there are

    @classmethod
    def of(cls, words: int, nbytes: int) -> Self:
        """With room for fewer than `words`, which is a power of two, and for `nbytes`."""
        slots, ends = np.zeros(4 * words, np.int64), np.zeros(words, np.int64)
        spellings = np.zeros(nbytes + 8, np.uint8)
        return cls(secrets.randbits(63), slots, spellings, ends, np.zeros(1, np.int64))

    @inline
    def _mixed(self, key: int) -> int:
        one, other = key ^ self.secret, _MULTIPLIER
        return wrapping_product(one, other) ^ product_bits(one, other, 64)

    @inline
    def _home(self, key: int) -> int:
        return shift_right(self._mixed(key), 8) & (len(self.slots) - 2)

    @inline
    def _key(self, folded: Bytes, nbytes: int) -> int:
        key = _head(folded, 0, nbytes)
        if nbytes <= 8:
            return key
        for at in range(8, nbytes, 8):
            key = self._mixed(key) ^ _head(folded, at, nbytes - at)
        return (self._mixed(key) << 8) | (1 << 8)

    @inline
    def _spells(self, number: int, folded: Bytes, nbytes: int) -> bool:
        start = self.ends[number - 1]
        if self.ends[number] - start != nbytes:
            return False
        differing = 0
        for at in range(0, nbytes, 8):
            ours = _head(self.spellings, start + at, nbytes - at)
            differing |= ours ^ _head(folded, at, nbytes - at)
        return differing == 0

    @inline
    def _slot(self, key: int, folded: Bytes, nbytes: int) -> int:
        """The word's, or the empty one where it belongs. `folded` is read only for a long word."""
        slots, slot = self.slots, self._home(key)
        while slots[np.uint64(slot)]:
            if slots[np.uint64(slot)] == key and (
                nbytes <= 8 or self._spells(slots[slot + 1], folded, nbytes)
            ):
                break
            slot = (slot + 2) & (len(slots) - 2)
        return slot

    @inline
    def _add(self, slot: int, key: int, folded: Bytes, nbytes: int) -> bool:
        """False if there is no room."""
        number = self.count[0] + 1
        start = self.ends[number - 1]
        if number == len(self.ends) or start + nbytes + 8 > len(self.spellings):
            return False
        for k in range(nbytes):
            self.spellings[start + k] = folded[k] if nbytes > 8 else (key >> (8 * k)) & 0xFF
        self.slots[slot], self.slots[slot + 1] = key, number
        self.ends[number], self.count[0] = start + nbytes, number
        return True

    @kernel
    def number(
        self,
        data: Bytes,
        starts: Words,
        ends: Words,
        adding: bool,
        foldings: Foldings,
        folded: Bytes,
        wide: Words,
        out: Hashes,
    ) -> int:
        """Returns how many words are done, which is all unless one does not fit.

        `folded` is room for one word, and `wide` is the same memory.
        """
        last = len(data) - 8
        for word in range(len(starts)):
            coming = min(word + _AHEAD, len(starts) - 1)
            if starts[coming] <= last:
                key = _head(data, starts[coming], ends[coming] - starts[coming])
                prefetch(self.slots, self._home(_lowered(key)))
            start, nbytes = starts[word], ends[word] - starts[word]
            key = _head(data, start, nbytes) if start <= last else _HIGH_BITS
            if nbytes <= 8 and key & _HIGH_BITS == 0:
                key = _lowered(key)
            else:
                if not _fold_ascii(data, start, nbytes, wide):
                    nbytes = foldings.fold(data, start, start + nbytes, folded)
                key = self._key(folded, nbytes)
            slot = self._slot(key, folded, nbytes)
            is_new = adding and self.slots[np.uint64(slot)] == 0
            if is_new and not self._add(slot, key, folded, nbytes):
                return word
            out[word] = self.slots[np.uint64(slot + 1)]
        return len(starts)

    def spelled(self) -> tuple[Bytes, Words]:
        """The folded words end to end in the order of their numbers, and their bounds."""
        bounds = self.ends[: self.count[0] + 1]
        return self.spellings[: bounds[-1]], bounds


class Vocabulary:
    """Threads can share one while none adds to it."""

    def __init__(self, words: int | None = None) -> None:
        words = words or _FIRST_WORDS
        self.table = SpellingTable.of(words, 16 * words)

    def numbers(self, data: Bytes, starts: Words, ends: Words, adding: bool) -> Hashes:
        """Of the words at these offsets. Unless `adding`, a new word has the number 0."""
        out = np.empty(len(starts), np.uint32)
        wide = np.empty(
            GROWTH * int((ends - starts).max(initial=0)) // 8 + 1 + HALF_VECTOR_BYTES // 8, np.int64
        )
        folded = wide.view(np.uint8)
        done = 0
        while True:
            left = starts[done:], ends[done:]
            done += self.table.number(data, *left, adding, foldings(), folded, wide, out[done:])
            if done == len(out):
                return out
            self._grow(GROWTH * int(ends[done] - starts[done]))

    def numbers_of(self, spellings: Bytes, bounds: Words, adding: bool) -> Hashes:
        """Of another table's `spelled` words. Folding them again changes nothing."""
        return self.numbers(spellings, bounds[:-1], bounds[1:], adding)

    def _grow(self, more_bytes: int) -> None:
        spellings, bounds = self.table.spelled()
        if len(bounds) == _MOST_WORDS:
            raise InputError(f"the text has more than {_MOST_WORDS - 1:,} different words")
        words = len(self.table.ends) << (len(bounds) == len(self.table.ends))
        self.table = SpellingTable.of(
            words, max(len(self.table.spellings), 3 * len(spellings) + more_bytes)
        )
        self.numbers_of(spellings, bounds, adding=True)

    def share(self, runner: Runner) -> None:
        """Move it to where the work of `scatter` can reach it. No word can be added afterwards."""
        self.table = SpellingTable(
            self.table.secret, *(runner.share(a) for _, a in self.table.arrays())
        )
