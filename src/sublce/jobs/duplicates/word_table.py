"""Every window of words of a small text, for a large text to stream past.

Looking a word up costs far more than finding it. So each word first gets a letter, one byte that
equal words share. Only the words in a window whose letters the small text has too are numbered and
compared exactly.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from random import SystemRandom
from typing import NamedTuple, Self

import numpy as np

from sublce.jobs.duplicates.marks import split_at_records
from sublce.jobs.duplicates.numbering import WordText
from sublce.jobs.duplicates.window_table import WindowTable
from sublce.matching.phrases import Phrases
from sublce.matching.pieces import Piece, piece_of
from sublce.matching.ranges import merged, spread
from sublce.run.runner import Result, Runner
from sublce.run.threads import share_out
from sublce.system.arrays import Array, Bytes, Hashes, Words
from sublce.text.stored import Stored
from sublce.text.text import Text
from sublce.text.vocabulary import Vocabulary, letters_of
from sublce.text.words import Passage, lengthened, passages_in

# A passage's words and their spans then stay in the processor's cache.
_PASSAGE_BYTES = 1 << 20


def _whole(symbols: Array, bounds: Words) -> Piece:
    return piece_of(Stored.of(symbols, bounds), 0, symbols.nbytes)


class NumberedText(NamedTuple):
    """A small text's words, numbered by a vocabulary of its own."""

    vocabulary: Vocabulary
    letters: Bytes
    numbers: Hashes
    bounds: Words

    @classmethod
    def of(cls, text: Text, runner: Runner) -> Self:
        vocabulary = Vocabulary()
        numbers = WordText.of(text, vocabulary, True, runner).numbers
        spellings, edges = vocabulary.table.spelled()
        letters = letters_of(spellings, edges[:-1], edges[1:])[numbers.symbols - 1]
        vocabulary.share(runner)
        return cls(vocabulary, letters, numbers.symbols, numbers.bounds)


@dataclass(frozen=True, eq=False)
class SplitPassage:
    """The words of a passage of a block, and some more if its last record goes on."""

    own: Passage
    passage: Passage  # with those further words
    starts: Words  # in its data
    ends: Words
    letters: Bytes
    bounds: Words  # of its records, in words
    first_record: int  # among the block's
    vocabulary: Vocabulary

    @classmethod
    def of(cls, block: Stored, own: Passage, more_words: int, vocabulary: Vocabulary) -> Self:
        passage = lengthened(block, own, more_words)
        starts, ends = passage.spans()
        first = int(block.bounds.searchsorted(own.offset, "right")) - 1
        last = int(block.bounds.searchsorted(own.offset + len(own.data)))
        bounds = starts.searchsorted(block.bounds[first : last + 1] - own.offset)
        letters = letters_of(passage.data, starts, ends)
        return cls(own, passage, starts, ends, letters, bounds, first, vocabulary)

    def records_of(self, positions: Words) -> Words:
        """Among the block's."""
        return self.first_record + self.bounds.searchsorted(positions, "right") - 1

    def numbered(self, ranges: Words) -> tuple[Words, Hashes]:
        """The positions in these rows of start and end, each once, and the numbers there."""
        starts, ends = merged(ranges).T
        chosen = spread(starts, ends - starts)
        spans = self.starts[chosen], self.ends[chosen]
        return chosen, self.vocabulary.numbers(self.passage.data, *spans, False)

    def matches(self, phrases: Phrases) -> Iterator[Words]:
        """As `Phrases.matches_in`."""
        numbers = np.zeros(len(self.letters), np.uint32)

        def numbers_in(ranges: Words) -> Hashes:
            np.put(numbers, *self.numbered(ranges))
            return numbers

        return phrases.matches_in(self.letters, self.bounds, numbers_in)


@dataclass(frozen=True, eq=False)
class WordTable:
    length: int
    vocabulary: Vocabulary  # of the small text alone, since no other word can match
    by_letters: WindowTable
    by_numbers: WindowTable
    passage_bytes: int = _PASSAGE_BYTES

    @staticmethod
    def expected_bytes(words: int) -> int:
        return sum(WindowTable.expected_bytes(words, width * words) for width in (1, 4))

    @classmethod
    def of(cls, text: NumberedText, length: int, runner: Runner) -> tuple[Self, Words]:
        """The table; and for each of the text's windows in order, where it first occurs."""
        # No record has a window of this length or of any longer one, and this one fits in a word.
        length = min(length, int(np.diff(text.bounds).max(initial=0)) + 1)
        rest = len(text.numbers), length, SystemRandom(), runner
        by_letters = WindowTable.of(Stored.of(text.letters, text.bounds), *rest)
        by_numbers, entries = WindowTable.with_entries(Stored.of(text.numbers, text.bounds), *rest)
        return cls(
            length, text.vocabulary, by_letters, by_numbers
        ), entries // text.numbers.itemsize

    def over_passages(
        self, work: Callable[[SplitPassage], Result], block: Stored, longest: int
    ) -> Iterator[Result]:
        """Passages overlap, so that any window, and any match of `longest` words, lies in one.

        Idle threads help with the passages, so one huge record uses them all.
        """
        more_words = max(self.length, longest)
        return share_out(
            lambda own: work(SplitPassage.of(block, own, more_words, self.vocabulary)),
            passages_in(block, self.passage_bytes),
        )

    def _suspects(self, words: SplitPassage) -> tuple[Words, Piece] | None:
        """The positions of the words in windows whose letters match, and their numbers."""
        if len(words.letters) < self.length:
            return None
        ranges = self.by_letters.ranges_in(_whole(words.letters, words.bounds))[0]
        if len(ranges) == 0:
            return None
        chosen, numbers = words.numbered(ranges)
        gaps = np.flatnonzero(np.diff(chosen) > 1) + 1
        return chosen, _whole(numbers, np.sort(np.append(chosen.searchsorted(words.bounds), gaps)))

    def windows_in(self, words: SplitPassage) -> tuple[Words, Words]:
        """The position of each window that the small text has too, and where it first has it."""
        if (suspects := self._suspects(words)) is None:
            return np.zeros(0, np.int64), np.zeros(0, np.int64)
        chosen, piece = suspects
        positions, entries = self.by_numbers.places_in(piece)[0].T
        return chosen[positions], entries >> self.by_numbers.coding.log_width

    def ranges_in(self, words: SplitPassage) -> Words:
        """The union of those windows, as rows of start and end inside a record."""
        if (suspects := self._suspects(words)) is None:
            return np.zeros((0, 2), np.int64)
        chosen, piece = suspects
        starts, ends = split_at_records(self.by_numbers.ranges_in(piece)[0], piece.bounds).T
        return np.column_stack([chosen[starts], chosen[ends - 1] + 1])
