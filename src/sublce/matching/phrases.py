"""Where a text has any of many phrases, each within its own allowance of edits, over words.

A phrase with an allowance of k is cut into k + 1 pieces, so a match leaves one of them unchanged.
Each piece starts with a seed (`phrase_seeds.py`), and each word of the text is looked up as the
start of one. Most such hits are chance, and Navarro and Baeza-Yates's hierarchy rules them out
cheaply: if c pieces have fewer than c edits, so does one of their two halves. So some unchanged
piece lies in a pair with at most 1 edit, in four pieces with at most 3, and so on. What passes is a
candidate, and Landau and Vishkin's diagonals give its distance.

Candidates are found by the words' letters, a byte that equal words share, which can only lower a
distance. Only the words around a candidate need their numbers, which decide.
"""

from collections.abc import Callable, Iterator
from typing import Self

import numpy as np

from sublce.core.view import View
from sublce.kernels.compile import inline, kernel, routine
from sublce.kernels.intrinsics import keep_out_of_line, leading_zeros, shift_right
from sublce.kernels.struct import Struct
from sublce.matching.diagonals import Diagonals
from sublce.matching.phrase_seeds import KEY, LENGTH, POSITION, choose_seeds, key_of, slot_of
from sublce.run.runner import Runner
from sublce.system.arrays import UNLIMITED, Array, Bytes, Hashes, Words

PHRASE, RECORD, START, END, DISTANCE, COLUMNS = range(6)
# No chance hit passes with this many pieces, and larger groups would repeat the last step's work.
_MOST_PIECES_TRIED = 8
_CANDIDATES_AT_ONCE = 1 << 16


def first_copies(numbers: Hashes, bounds: Words, records: Words) -> Words:
    """For each of these records, the first of them with the same words."""
    firsts: dict[bytes, int] = {}
    copies = [
        firsts.setdefault(numbers[start:end].tobytes(), record)
        for record, start, end in np.c_[records, bounds[records], bounds[records + 1]].tolist()
    ]
    return np.array(copies, np.int64)


def _padded(letters: Bytes) -> Bytes:
    return np.append(letters, np.zeros(8, np.uint8))


@inline
def _sieve_bits(key: int) -> int:
    return (1 << (shift_right(key, 27) & 63)) | (1 << (shift_right(key, 21) & 63))


@kernel
def _index_seeds(keys: Words, sieve: Words, last: Words, earlier: Words) -> None:
    for seed in range(len(keys)):
        sieve[slot_of(keys[seed], len(sieve))] |= _sieve_bits(keys[seed])
        slot = slot_of(keys[seed], len(last))
        earlier[seed], last[slot] = last[slot], seed


class Phrases(Struct):
    letters: Bytes  # of the phrases end to end
    numbers: Hashes
    bounds: Words
    first_seeds: Words  # of each phrase, and then the number of seeds
    lengths: Words  # those that seeds have
    sieve: Words  # a Bloom filter of the seeds' keys
    last: Words  # for each slot, the last seed whose key has that slot, or -1
    earlier: Words  # for each seed, the one before it in its slot, or -1
    keys: Words
    positions: Words
    owners: Words  # each seed's phrase

    @classmethod
    def of(
        cls, letters: Bytes, numbers: Hashes, bounds: Words, allowances: Words, runner: Runner
    ) -> Self:
        """A phrase has more words than its allowance. With an allowance of -1 it is not sought."""
        letters, first_seeds = _padded(letters), np.append(0, (allowances + 1).cumsum())
        seeds = choose_seeds(letters, bounds, first_seeds)
        keys, positions = seeds[:, KEY].copy(), seeds[:, POSITION].copy()
        sieve, last = np.zeros(len(seeds) // 2 + 64, np.int64), np.full(2 * len(seeds) + 1, -1)
        earlier, owners = np.empty_like(keys), np.arange(len(allowances)).repeat(allowances + 1)
        _index_seeds(keys, sieve, last, earlier)
        lengths = np.flatnonzero(np.bincount(seeds[:, LENGTH]))
        of_phrases: list[Array] = [letters, numbers, bounds, first_seeds]
        of_seeds: list[Array] = [lengths, sieve, last, earlier, keys, positions, owners]
        return cls(*map(runner.share, of_phrases + of_seeds))

    def longest_match(self) -> int:
        pieces = np.diff(self.first_seeds)
        return int((np.diff(self.bounds) + pieces - 1)[pieces > 0].max(initial=0))

    def matches_in(
        self, letters: Bytes, bounds: Words, numbers_in: Callable[[Words], Hashes]
    ) -> Iterator[Words]:
        """Rows of PHRASE, RECORD, START, END and DISTANCE in a text of records with these letters.

        The least distance of a phrase's rows in a record is its least to any stretch of that
        record. With no allowance, each occurrence has a row.

        `numbers_in` gives the text's numbers. They need be right only in its rows of start and end.
        """
        if len(self.keys) == 0:
            return
        sizes, allowances = np.diff(self.bounds), np.diff(self.first_seeds) - 1
        cells = np.empty((3, 6 * int(allowances.max()) + 2), np.int64)

        def matcher(text: Array, phrases: Array) -> _Matcher:
            rows, origins, distances = cells
            return _Matcher(rows, origins, distances, View.of(text), View.of(phrases), self, bounds)

        letters, at = _padded(letters), 0
        by_letters, taken = matcher(letters, self.letters), np.full((len(sizes), 2), -1)
        out = np.empty((_CANDIDATES_AT_ONCE + len(self.keys), COLUMNS), np.int64)
        while at < bounds[-1]:
            at, count = by_letters.find_candidates(at, taken, out)
            if count:
                rows = out[:count]
                size, k = sizes[rows[:, PHRASE]], allowances[rows[:, PHRASE]]
                around = np.column_stack([rows[:, START] - 3 * k, rows[:, START] + size + 2 * k])
                matcher(numbers_in(around.clip(0, bounds[-1])), self.numbers).measure(rows)
                yield rows[rows[:, DISTANCE] != UNLIMITED]


class _Matcher(Diagonals):
    """One text beside the phrases: both as letters, or both as numbers."""

    text: View
    patterns: View
    phrases: Phrases
    bounds: Words  # of the text's records

    @inline
    def _extend(self, i: int, j: int, limit: int) -> int:
        return self.text.match_with(i, self.patterns, j, limit)

    @routine
    def _nearest(
        self, offset: int, size: int, k: int, record: int, end: int, slack: int
    ) -> tuple[int, int, int]:
        """Of the stretches that end near `end`, the nearest to `size` words of the phrases.

        It is a start, an end and a distance, which is UNLIMITED if it is over k.
        """
        keep_out_of_line()
        record_start, record_end = self.bounds[record], self.bounds[record + 1]
        fits = record_start + size <= end <= record_end
        if fits and self._extend(end - size, offset, size) == size:
            return end - size, end, 0
        low, high = max(end - slack, record_start + size - k), min(end + slack, record_end)
        if k == 0 or low > high:
            return 0, 0, UNLIMITED
        self._diagonals(offset, size, 0, k, low, high - low + 1, record_start, record_end)
        best = k
        for cell in range(k, k + high - low + 1):
            best = cell if self.distances[cell] <= self.distances[best] else best
        return self.origins[best], low - k + best, self.distances[best]

    @inline
    def _passes(self, seed: int, phrase: int, record: int, start: int) -> bool:
        """Whether each group of pieces around a seed has fewer edits than pieces."""
        phrases = self.phrases
        first, origin = phrases.first_seeds[phrase], phrases.bounds[phrase]
        pieces = phrases.first_seeds[phrase + 1] - first
        # At depth d, group g starts at piece g·pieces >> d. So each group is two of the next depth.
        for depth in range(63 - leading_zeros(pieces), -1, -1):
            group = (((seed - first + 1) << depth) - 1) // pieces
            low, high = (group * pieces) >> depth, ((group + 1) * pieces) >> depth
            if high - low > _MOST_PIECES_TRIED:
                break
            if high - low > 1 or depth == 0:
                offset = phrases.positions[first + low] if low else origin
                stop = (
                    phrases.positions[first + high] if high < pieces else phrases.bounds[phrase + 1]
                )
                k, end = high - low - 1, start + stop - origin
                if self._nearest(offset, stop - offset, k, record, end, k)[2] > k:
                    return False
        return True

    @routine
    def _try_seeds(self, key: int, at: int, record: int, taken: Words, out: Words) -> int:
        """Write the candidates of the seeds with this key, and count them.

        A candidate stands for all the starts within the allowance of its own, and `taken` has each
        phrase's last. So a match is not measured again for each of its seeds.
        """
        keep_out_of_line()
        phrases, count = self.phrases, 0
        seed = phrases.last[slot_of(key, len(phrases.last))]
        while seed >= 0:
            if phrases.keys[seed] == key:
                phrase = phrases.owners[seed]
                start = at - (phrases.positions[seed] - phrases.bounds[phrase])
                k = phrases.first_seeds[phrase + 1] - phrases.first_seeds[phrase] - 1
                is_taken = taken[phrase, 0] == record and abs(start - taken[phrase, 1]) <= k
                if not is_taken and self._passes(seed, phrase, record, start):
                    taken[phrase, 0], taken[phrase, 1] = record, start
                    out[count, PHRASE], out[count, RECORD], out[count, START] = (
                        phrase,
                        record,
                        start,
                    )
                    count += 1
            seed = phrases.earlier[seed]
        return count

    @kernel
    def find_candidates(self, first: int, taken: Words, out: Words) -> tuple[int, int]:
        """From the word `first` on, while `out` has room. Returns the next word, and the count."""
        phrases, sieve, record, count = self.phrases, self.phrases.sieve, 0, 0
        for at in range(first, self.bounds[-1]):
            if count >= _CANDIDATES_AT_ONCE:
                return at, count
            for length in phrases.lengths:
                key = key_of(self.text.data, at, length)
                if ~sieve[slot_of(key, len(sieve))] & _sieve_bits(key) == 0:
                    while self.bounds[record + 1] <= at:
                        record += 1
                    count += self._try_seeds(key, at, record, taken, out[count:])
        return self.bounds[-1], count

    @kernel
    def measure(self, candidates: Words) -> None:
        """A start within k of the candidate's, and k edits, put a match's end within 2k."""
        bounds, first_seeds = self.phrases.bounds, self.phrases.first_seeds
        for row in candidates:
            phrase = row[PHRASE]
            size = bounds[phrase + 1] - bounds[phrase]
            k = first_seeds[phrase + 1] - first_seeds[phrase] - 1
            nearest = self._nearest(bounds[phrase], size, k, row[RECORD], row[START] + size, 2 * k)
            row[START], row[END], row[DISTANCE] = nearest
