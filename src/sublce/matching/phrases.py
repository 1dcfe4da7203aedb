"""Where a text has any of many phrases, each within its own allowance of edits, over words.

A phrase with an allowance of k is cut into k + 1 pieces, so a match leaves one of them unchanged.
Each piece starts with a seed (`seed_choice.py`), and each word of the text is looked up as the
start of one (`seed_table.py`). Most such hits are chance, and Navarro and Baeza-Yates's hierarchy rules them out
cheaply: if c pieces have fewer than c edits, so does one of their two halves. So some unchanged
piece lies in a pair with at most 1 edit, in four pieces with at most 3, and so on. What passes is a
candidate, and Landau and Vishkin's diagonals give its distance.

Candidates are found by the words' letters, a byte that equal words share, which can only lower a
distance. Only the words around a candidate need their numbers, which decide.
"""

from collections.abc import Callable, Iterator
from typing import Self

import numpy as np

from sublce.core.records import Records
from sublce.core.view import View
from sublce.kernels.compile import inline, kernel, routine
from sublce.kernels.intrinsics import keep_out_of_line, leading_zeros
from sublce.kernels.struct import Struct
from sublce.matching.diagonals import Diagonals
from sublce.matching.seed_choice import LENGTH, POSITION, choose_seeds
from sublce.matching.seed_table import SeedTable
from sublce.run.runner import Runner
from sublce.system.arrays import UNLIMITED, Array, Bytes, Hashes, Words

PHRASE, RECORD, START, END, DISTANCE, COLUMNS = range(6)
# No chance hit passes with this many pieces, and larger groups would repeat the last step's work.
_MOST_PIECES_TRIED = 8
_WORDS_AT_ONCE, _CANDIDATES_AT_ONCE = 1 << 10, 1 << 16


def first_copies(numbers: Hashes, bounds: Words, records: Words) -> Words:
    """For each of these records, the first of them with the same words."""
    firsts: dict[bytes, int] = {}
    copies = [
        firsts.setdefault(numbers[start:end].tobytes(), record)
        for record, start, end in np.c_[records, bounds[records], bounds[records + 1]].tolist()
    ]
    return np.array(copies, np.int64)


def _padded(letters: Bytes) -> Bytes:
    return np.append(letters, np.zeros(16, np.uint8))


def _room_in_pairs(seeds: Words, owners: Words, first_seeds: Words, bounds: Words) -> Words:
    """How many words of its pair of pieces follow each seed, or come before it if negative.

    Pieces are paired from the last, so the first of an odd number has no pair and no room.
    """
    numbers, starts = np.arange(len(seeds)), seeds[:, POSITION]
    to_last, is_first = first_seeds[owners + 1] - 1 - numbers, numbers == first_seeds[owners]
    piece_starts = np.where(is_first, bounds[owners], starts)
    pair_ends = np.where(to_last == 1, bounds[owners + 1], np.roll(starts, -2))
    before = np.where(is_first, 0, np.roll(piece_starts, 1) - starts)
    return np.where(to_last & 1, pair_ends - starts - seeds[:, LENGTH], before)


class Phrases(Struct):
    table: SeedTable
    letters: Bytes  # of the phrases end to end
    numbers: Hashes
    bounds: Words
    first_seeds: Words  # of each phrase, and then the number of seeds
    positions: Words  # of each seed
    owners: Words  # each seed's phrase

    @classmethod
    def of(
        cls, letters: Bytes, numbers: Hashes, bounds: Words, allowances: Words, runner: Runner
    ) -> Self:
        """A phrase has more words than its allowance. With an allowance of -1 it is not sought."""
        letters, first_seeds = _padded(letters), np.append(0, (allowances + 1).cumsum())
        seeds = choose_seeds(letters, bounds, first_seeds)
        owners = np.arange(len(allowances)).repeat(allowances + 1)
        table = SeedTable.of(
            letters, seeds, _room_in_pairs(seeds, owners, first_seeds, bounds), runner
        )
        arrays = letters, numbers, bounds, first_seeds, seeds[:, POSITION].copy(), owners
        return cls(table, *map(runner.share, arrays))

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
        if len(self.owners) == 0:
            return
        sizes, allowances = np.diff(self.bounds), np.diff(self.first_seeds) - 1
        records = Records.of(bounds)
        cells = np.empty((3, 6 * int(allowances.max()) + 2), np.int64)

        def matcher(text: Array, phrases: Array) -> _Matcher:
            rows, origins, distances = cells
            return _Matcher(
                rows, origins, distances, View.of(text), View.of(phrases), self, records
            )

        letters = _padded(letters)
        by_letters, taken = matcher(letters, self.letters), np.full((len(sizes), 2), -1)
        hits, place = np.empty((_WORDS_AT_ONCE, 3), np.int64), np.zeros(2, np.int64)
        out = np.empty((_CANDIDATES_AT_ONCE + len(self.owners), COLUMNS), np.int64)
        while place[0] < bounds[-1]:
            count = by_letters.find_candidates(place, hits, taken, out)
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
    records: Records  # of the text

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
        record_start, record_end = self.records.bounds[record], self.records.bounds[record + 1]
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
        pairs, odd = (pieces + 1) >> 1, pieces & 1
        pair = (seed - first + odd) >> 1
        # At depth d, group g starts at pair g·pairs >> d. So each group is two of the next depth.
        tried = 0
        for depth in range(64 - leading_zeros(pairs - 1), -1, -1):
            group = (((pair + 1) << depth) - 1) // pairs
            low = max(0, 2 * ((group * pairs) >> depth) - odd)
            high = 2 * (((group + 1) * pairs) >> depth) - odd
            if high - low > _MOST_PIECES_TRIED:
                break
            if high - low > max(tried, 1) or pieces == 1:
                tried = high - low
                offset = phrases.positions[first + low] if low else origin
                stop = (
                    phrases.positions[first + high] if high < pieces else phrases.bounds[phrase + 1]
                )
                k, end = high - low - 1, start + stop - origin
                if self._nearest(offset, stop - offset, k, record, end, k)[2] > k:
                    return False
        return True

    @routine
    def _try_seed(self, seed: int, at: int, taken: Words, out: Words) -> bool:
        """Write a candidate if the seed's hit is one.

        A candidate stands for all the starts within the allowance of its own, and `taken` has each
        phrase's last. So a match is not measured again for each of its seeds.
        """
        keep_out_of_line()
        phrases, record = self.phrases, self.records.holding(at)
        phrase = phrases.owners[seed]
        start = at - (phrases.positions[seed] - phrases.bounds[phrase])
        k = phrases.first_seeds[phrase + 1] - phrases.first_seeds[phrase] - 1
        is_taken = taken[phrase, 0] == record and abs(start - taken[phrase, 1]) <= k
        if is_taken or not self._passes(seed, phrase, record, start):
            return False
        taken[phrase, 0], taken[phrase, 1] = record, start
        out[PHRASE], out[RECORD], out[START] = phrase, record, start
        return True

    @kernel
    def find_candidates(self, place: Words, hits: Words, taken: Words, out: Words) -> int:
        """Go on from `place` while `out` has room, and count the candidates.

        Each run of `len(hits)` words is gone through once for each length of seed. `place` is a
        word, and which of the lengths it is at.
        """
        table, letters, count = self.phrases.table, self.text.data, 0
        while place[0] < self.records.bounds[-1]:
            run = place[0] - place[0] % len(hits)
            stop, length = min(run + len(hits), self.records.bounds[-1]), table.lengths[place[1]]
            for hit in range(table.sift(letters, place[0], stop, length, hits)):
                at, last = hits[hit, 0], hits[hit, 2]
                if count >= _CANDIDATES_AT_ONCE:
                    place[0] = at
                    return count
                entry = table.next_entry(letters, at, length, hits[hit, 1], last)
                while entry < last:
                    count += self._try_seed(table.seeds[entry], at, taken, out[count])
                    entry = table.next_entry(letters, at, length, entry + 1, last)
            place[1] = (place[1] + 1) % len(table.lengths)
            place[0] = run if place[1] else stop
        return count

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
