"""Every window of words of a small text, for a large text to stream past.

Looking a word up costs far more than finding it. So each word first gets a letter, one byte that
equal words share. Only the words in a window whose letters the small text has too are suspects,
and only they are numbered and compared exactly.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from random import SystemRandom
from typing import NamedTuple, Self

import numpy as np

from sublce.jobs.duplicates.marks import split_at_records
from sublce.jobs.duplicates.numbering import WordText
from sublce.jobs.duplicates.window_table import WindowTable
from sublce.matching.pieces import Piece, piece_of
from sublce.run.crew import helped
from sublce.run.runner import Runner
from sublce.system.arrays import Array, Hashes, Words
from sublce.text.stored import Stored
from sublce.text.text import Text
from sublce.text.vocabulary import Vocabulary, letters_of
from sublce.text.words import Passage, passages_in

# A little more than a block of a file, which then is one passage.
_PASSAGE_BYTES = 6 << 20


def _whole(symbols: Array, bounds: Words) -> Piece:
    return piece_of(Stored.of(symbols, bounds), 0, symbols.nbytes)


def _union(ranges: Words) -> Words:
    """The positions in these rows of start and end, each once. Both columns ascend."""
    starts, ends = np.maximum(ranges[:, 0], np.append(0, ranges[:-1, 1])), ranges[:, 1]
    counts = ends - starts
    return np.asarray((ends - counts.cumsum()).repeat(counts) + np.arange(counts.sum()))


class _Suspects(NamedTuple):
    """The words of one passage that may lie in a window of the small text."""

    passage: Passage
    numbers: Hashes
    starts: Words  # in the passage's data
    ends: Words
    firsts: Words  # for each record that starts in the passage, how many come before it
    gaps: Words  # the indexes of those whose word before them in the text is no suspect

    @property
    def breaks(self) -> Words:
        """The places among them that no window may cross."""
        return np.sort(np.append(self.firsts, self.gaps))


@dataclass(frozen=True, eq=False)
class WordTable:
    length: int
    vocabulary: Vocabulary  # of the small text alone, since no other word can match
    by_letters: WindowTable
    by_numbers: WindowTable

    @staticmethod
    def expected_bytes(words: int) -> int:
        return sum(WindowTable.expected_bytes(words, width * words) for width in (1, 4))

    @classmethod
    def of(cls, text: Text, length: int, runner: Runner) -> tuple[Self, Words, Words]:
        """The table, the records' bounds in words, and each window's entry in `by_numbers`."""
        vocabulary = Vocabulary()
        numbers = WordText.of(text, vocabulary, True, runner).numbers
        spellings, edges = vocabulary.table.spelled()
        letters = letters_of(spellings, edges[:-1], edges[1:])[numbers.symbols - 1]
        vocabulary.share(runner)
        # No record has a window of this length or of any longer one, and this one fits in a word.
        length = min(length, int(np.diff(numbers.bounds).max(initial=0)) + 1)
        rest = len(numbers), length, SystemRandom(), runner
        by_letters = WindowTable.of(Stored.of(letters, numbers.bounds), *rest)
        by_numbers, entries = WindowTable.with_entries(numbers.stored, *rest)
        return cls(length, vocabulary, by_letters, by_numbers), numbers.bounds, entries

    def _suspects_in(self, passage: Passage) -> _Suspects:
        starts, ends = passage.spans()
        count, firsts = len(starts), starts.searchsorted(passage.bounds - passage.offset)
        # A window may reach into the next passage, so the words at both edges are always suspects.
        edge = min(self.length, count)
        ranges = [np.array([[0, edge]]), np.array([[count - edge, count]])]
        if count >= self.length:
            letters = letters_of(passage.data, starts, ends)
            piece = _whole(letters, np.concatenate([[0], firsts, [count]]))
            ranges.insert(1, self.by_letters.ranges_in(piece)[0])
        chosen = _union(np.concatenate(ranges))
        starts, ends, gaps = starts[chosen], ends[chosen], np.flatnonzero(np.diff(chosen) > 1) + 1
        numbers = self.vocabulary.numbers(passage.data, starts, ends, False)
        return _Suspects(passage, numbers, starts, ends, chosen.searchsorted(firsts), gaps)

    def _pieces(self, block: Stored) -> Iterator[tuple[_Suspects, Piece | None, int]]:
        """Each passage's suspects, a piece of their numbers, and how many words it carries over.

        A window may start in the passage before, so that one's last words come first in the piece.
        The piece is None if it is shorter than a window. Idle threads help with the passages, so
        one huge record uses them all.
        """
        tail = np.zeros(0, np.uint32)
        for suspects in helped(self._suspects_in, passages_in(block, _PASSAGE_BYTES)):
            numbers = np.append(tail, suspects.numbers)
            bounds = np.concatenate([[0], len(tail) + suspects.breaks, [len(numbers)]])
            piece = _whole(numbers, bounds) if len(numbers) >= self.length else None
            yield suspects, piece, len(tail)
            tail = numbers[max(bounds[-2], len(numbers) - self.length + 1) :]

    def windows_in(self, block: Stored) -> Iterator[tuple[Words, Words]]:
        """The record and the entry in `by_numbers` of each window of a block that is in there."""
        record = -1
        for suspects, piece, carried in self._pieces(block):
            if piece:
                positions, entries = self.by_numbers.places_in(piece)[0].T
                yield record + suspects.firsts.searchsorted(positions - carried, "right"), entries
            record += len(suspects.firsts)

    def ranges_in(self, block: Stored) -> Words:
        """The union of a block's windows that the table has, as starts and ends in characters."""
        # Each row has the start and the end among all the suspects, and then in characters.
        rows, starts, counted, origin = [np.zeros((0, 4), np.int64)], np.zeros(0, np.int64), 0, 0
        for suspects, piece, carried in self._pieces(block) if block.utf8 else ():
            own = origin + suspects.passage.positions(suspects.starts)
            starts = np.append(starts[len(starts) - carried :], own)
            if piece and len(found := self.by_numbers.ranges_in(piece)[0]):
                found = split_at_records(found, piece.bounds)
                ends = suspects.passage.positions(suspects.ends[found[:, 1] - 1 - carried])
                # A break counts as a word, so that rows on its two sides do not touch.
                among = found - carried
                among += counted + suspects.breaks.searchsorted(among[:, :1], "right")
                rows.append(np.column_stack([among, starts[found[:, 0]], origin + ends]))
            counted += len(suspects.numbers) + len(suspects.breaks)
            origin += suspects.passage.size()
        table = np.concatenate(rows)
        if len(table) == 0:
            return table[:, 2:]
        apart = table[1:, 0] > table[:-1, 1]
        return np.column_stack([table[np.append(True, apart), 2], table[np.append(apart, True), 3]])
