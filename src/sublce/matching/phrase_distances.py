"""The edit distance of a phrase to the nearest stretch of a text, around each candidate's start."""

from typing import Self

import numpy as np

from sublce.kernels.compile import inline, kernel
from sublce.kernels.intrinsics import as_word, count_ones, shift_right, wrapping_sum
from sublce.matching.diagonals import Diagonals
from sublce.system.arrays import UNLIMITED, Bytes, Hashes, Words

PHRASE, RECORD, START, END, DISTANCE, COLUMNS = range(6)
_MASKS = 1024


def stretches_around(candidates: Words, sizes: Words, allowances: Words) -> Words:
    """Rows of start and end that hold every match that the candidates stand for.

    Such a match has a seed within k of the candidate's diagonal, and at most k edits. So it starts
    and ends within 2k of that diagonal.
    """
    size, k = sizes[candidates[:, PHRASE]], allowances[candidates[:, PHRASE]]
    return np.column_stack([candidates[:, START] - 2 * k, candidates[:, START] + size + 2 * k])


class PhraseDistances(Diagonals):
    text: Hashes  # the words' numbers
    records: Words  # its records' bounds
    phrases: Hashes
    bounds: Words  # of the phrases
    allowances: Words
    masks: Words  # where 64 words of a phrase have each number, by its low bits. 0 between uses
    carries: Bytes

    @classmethod
    def of(
        cls, text: Hashes, records: Words, phrases: Hashes, bounds: Words, allowances: Words
    ) -> Self:
        rows, origins, distances = np.empty((3, 6 * allowances.max() + 2), np.int64)
        masks, carries = np.zeros(_MASKS, np.int64), np.empty(5 * np.diff(bounds).max(), np.uint8)
        sides = text, records, phrases, bounds
        return cls(rows, origins, distances, *sides, allowances, masks, carries)

    @inline
    def _extend(self, i: int, j: int, limit: int) -> int:
        """A scan, since an item is short and nearly every query ends at its first word."""
        matched = 0
        while matched < limit and self.text[i + matched] == self.phrases[j + matched]:
            matched += 1
        return matched

    @inline
    def _words_missing(self, start: int, stop: int, offset: int, size: int, k: int) -> int:
        """A bound from below on a phrase's distance to any part of a stretch, or more than k.

        It is how many of its words a longest common subsequence leaves out, by Hyyrö's bit-parallel
        method, 64 words at a time. That spares the diagonals for a text that has only some parts.
        """
        masks, carries, missing = self.masks, self.carries[: stop - start], 0
        for column in range(len(carries)):
            carries[column] = 0
        for first in range(offset, offset + size, 64):
            words = self.phrases[first : min(first + 64, offset + size)]
            for row in range(len(words)):
                masks[words[row] % _MASKS] |= 1 << row
            unmatched = -1
            for column, word in enumerate(self.text[start:stop]):
                matching = unmatched & masks[word % _MASKS]
                total = wrapping_sum(wrapping_sum(unmatched, matching), as_word(carries[column]))
                carries[column] = shift_right(matching | (unmatched & ~total), 63)
                unmatched = total | (unmatched ^ matching)
            for word in words:
                masks[word % _MASKS] = 0
            missing += len(words) - count_ones(~unmatched)
            if missing > k:
                break
        return missing

    @kernel
    def measure(self, candidates: Words) -> None:
        """Give each the START, END and DISTANCE of its best match, or an UNLIMITED distance."""
        for row in candidates:
            offset, k = self.bounds[row[PHRASE]], self.allowances[row[PHRASE]]
            size = self.bounds[row[PHRASE] + 1] - offset
            record_start, record_end = self.records[row[RECORD]], self.records[row[RECORD] + 1]
            row[END], row[DISTANCE] = row[START] + size, UNLIMITED
            start, stop = max(row[START] - 2 * k, record_start), min(row[END] + 2 * k, record_end)
            low = max(row[END] - 2 * k, record_start + size - k)
            fits = record_start <= row[START] and row[END] <= record_end
            if fits and self._extend(row[START], offset, size) == size:
                row[DISTANCE] = 0
            elif low <= stop:
                # The diagonals' time follows the edits allowed, so twice the bound is tried first.
                missing = self._words_missing(start, stop, offset, size, k)
                edits, ends = min(2 * missing + 1, k), stop + 1 - low
                while missing <= k and row[DISTANCE] == UNLIMITED:
                    self._diagonals(offset, size, 0, edits, low, ends, record_start, record_end)
                    for end in range(ends):
                        if self.distances[edits + end] <= row[DISTANCE]:
                            row[START], row[END] = self.origins[edits + end], low + end
                            row[DISTANCE] = self.distances[edits + end]
                    missing, edits = edits + 1, k
