"""The words of a small text in tables, for a large text to stream past.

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
from sublce.matching.phrases import PHRASE, START, Phrases
from sublce.matching.pieces import Piece, piece_of
from sublce.run.crew import helped
from sublce.run.runner import Result, Runner
from sublce.system.arrays import Array, Bytes, Hashes, Words
from sublce.text.stored import Stored
from sublce.text.text import Text
from sublce.text.vocabulary import Vocabulary, letters_of
from sublce.text.words import Passage, lengthened, passages_in

# A record of `against` with no window is matched whole, unless it has fewer words than this.
LEAST_WORDS = 5
# A little more than a block of a file, which then is one passage.
_PASSAGE_BYTES = 6 << 20


def _whole(symbols: Array, bounds: Words) -> Piece:
    return piece_of(Stored.of(symbols, bounds), 0, symbols.nbytes)


def spread(starts: Words, counts: Words) -> Words:
    """So many consecutive numbers from each start, end to end."""
    return np.asarray((starts + counts - counts.cumsum()).repeat(counts) + np.arange(counts.sum()))


def merged(ranges: Words) -> Words:
    """Rows of start, end and more, in order, with those that overlap or touch made one.

    The further columns are those of the row that starts first.
    """
    ranges = ranges[ranges[:, 0].argsort(kind="stable")]
    reach = np.maximum.accumulate(ranges[:, 1])
    firsts = np.flatnonzero(ranges[:, 0] > np.append(-1, reach[:-1]))
    ranges = ranges[firsts]
    ranges[:, 1] = reach[np.roll(firsts, -1) - 1]
    return ranges


class NumberedText(NamedTuple):
    """A small text by the numbers of its words in a vocabulary of its own."""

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
    """The words of a passage, and after its `own` some of the next passage's."""

    passage: Passage
    own: int
    starts: Words  # in the passage's data
    ends: Words
    letters: Bytes
    bounds: Words  # of its records, in words
    first_record: int  # among the block's
    vocabulary: Vocabulary

    def numbered(self, ranges: Words) -> tuple[Words, Hashes]:
        """The positions in these rows of start and end, each once, and the numbers there."""
        starts, ends = merged(ranges).T
        chosen = spread(starts, ends - starts)
        spans = self.starts[chosen], self.ends[chosen]
        return chosen, self.vocabulary.numbers(self.passage.data, *spans, False)

    def matches(self, phrases: Phrases) -> Iterator[Words]:
        numbers = np.zeros(len(self.letters), np.uint32)

        def numbers_in(ranges: Words) -> Hashes:
            np.put(numbers, *self.numbered(ranges))
            return numbers

        return phrases.matches_in(self.letters, self.bounds, numbers_in)


@dataclass(frozen=True, eq=False)
class WordTable:
    """A small text's windows of `length` words, and those of its records that are `phrases`."""

    length: int
    vocabulary: Vocabulary  # of the small text alone, since no other word can match
    by_letters: WindowTable
    by_numbers: WindowTable
    phrases: Phrases
    passage_bytes: int = _PASSAGE_BYTES

    @staticmethod
    def expected_bytes(words: int) -> int:
        return sum(WindowTable.expected_bytes(words, width * words) for width in (1, 4))

    @classmethod
    def with_windows(
        cls, text: NumberedText, length: int, phrases: Callable[[Words], Phrases], runner: Runner
    ) -> Self:
        """`phrases` is told, for each window in order, where that window first occurs."""
        # No record has a window of this length or of any longer one, and this one fits in a word.
        length = min(length, int(np.diff(text.bounds).max(initial=0)) + 1)
        rest = len(text.numbers), length, SystemRandom(), runner
        by_letters = WindowTable.of(Stored.of(text.letters, text.bounds), *rest)
        by_numbers, entries = WindowTable.with_entries(Stored.of(text.numbers, text.bounds), *rest)
        firsts = entries // text.numbers.itemsize
        return cls(length, text.vocabulary, by_letters, by_numbers, phrases(firsts))

    @classmethod
    def of(cls, text: Text, length: int, runner: Runner) -> Self:
        """With the short records as phrases that allow no edit."""
        words = NumberedText.of(text, runner)
        short = short_records(words.letters, words.numbers, words.bounds, length, runner)[1]
        return cls.with_windows(words, length, lambda _: short, runner)

    def over_passages(
        self, work: Callable[[SplitPassage], Result], block: Stored
    ) -> Iterator[Result]:
        """Each window or match lies whole in the passage where it starts, and perhaps in the last.

        Idle threads help with the passages, so one huge record uses them all.
        """
        reach = max(self.length, self.phrases.longest_match())

        def split_and_work(own: Passage) -> Result:
            passage = lengthened(block, own, reach)
            starts, ends = passage.spans()
            first = int(block.bounds.searchsorted(own.offset, "right")) - 1
            edges = block.bounds[first : block.bounds.searchsorted(own.offset + len(own.data)) + 1]
            bounds = starts.searchsorted(edges - own.offset)
            letters = letters_of(passage.data, starts, ends)
            count = int(starts.searchsorted(len(own.data)))
            return work(
                SplitPassage(passage, count, starts, ends, letters, bounds, first, self.vocabulary)
            )

        return helped(split_and_work, passages_in(block, self.passage_bytes))

    def _suspects(self, words: SplitPassage) -> tuple[Words, Piece] | None:
        """The positions of the words in windows whose letters match, and a piece of their numbers."""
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

    def _ranges_in_passage(self, words: SplitPassage) -> Words:
        """Rows of start and end in words."""
        ranges = [np.zeros((0, 2), np.int64)]
        if suspects := self._suspects(words):
            chosen, piece = suspects
            found = split_at_records(self.by_numbers.ranges_in(piece)[0], piece.bounds)
            ranges.append(chosen[found - [0, 1]] + [0, 1])
        ranges += (ranges_of(self.phrases, rows) for rows in words.matches(self.phrases))
        return split_at_records(merged(np.concatenate(ranges)), words.bounds)

    def ranges_in(self, block: Stored) -> Words:
        """The union of a block's windows and phrases, as starts and ends in characters."""

        def placed(words: SplitPassage) -> tuple[Words, int, int]:
            ranges, passage = self._ranges_in_passage(words), words.passage
            starts = passage.positions(words.starts[ranges[:, 0]])
            ends = passage.positions(words.ends[ranges[:, 1] - 1])
            # A record's start counts as a word, so that ranges on its two sides do not touch.
            records = words.first_record + words.bounds.searchsorted(ranges[:, :1], "right")
            size = int(passage.positions(np.array([words.own_bytes]))[0])
            return np.column_stack([ranges + records, starts, ends]), words.own, size

        found, word, character = [np.zeros((0, 4), np.int64)], 0, 0
        for rows, count, size in self.over_passages(placed, block) if block.utf8 else ():
            found.append(rows + np.array([word, word, character, character]))
            word, character = word + count, character + size
        rows = np.concatenate(found)
        joined, by_end = merged(rows), rows[rows[:, 1].argsort()]
        return np.column_stack([joined[:, 2], by_end[by_end[:, 1].searchsorted(joined[:, 1]), 3]])


def short_records(
    letters: Bytes, numbers: Hashes, bounds: Words, length: int, runner: Runner
) -> tuple[Words, Phrases]:
    """The records that are too short for a window but are matched whole, and them as phrases.

    Of equal records only the first is taken.
    """
    sizes = np.diff(bounds)
    records = np.flatnonzero((sizes >= LEAST_WORDS) & (sizes < length))
    records = np.unique(first_copies(numbers, bounds, records))
    chosen, own_bounds = spread(bounds[records], sizes[records]), np.append(0, sizes[records].cumsum())
    no_edits = np.zeros(len(records), np.int64)
    return records, Phrases.of(letters[chosen], numbers[chosen], own_bounds, no_edits, runner)


def first_copies(numbers: Hashes, bounds: Words, records: Words) -> Words:
    """For each of these records, the first of them that has the same words."""
    firsts: dict[bytes, int] = {}
    spans = zip(records.tolist(), bounds[records].tolist(), bounds[records + 1].tolist(), strict=True)
    copies = [firsts.setdefault(numbers[start:end].tobytes(), record) for record, start, end in spans]
    return np.array(copies, np.int64)


def ranges_of(phrases: Phrases, matches: Words) -> Words:
    """The start and end of each match that has no edit."""
    sizes = phrases.bounds[matches[:, PHRASE] + 1] - phrases.bounds[matches[:, PHRASE]]
    return np.column_stack([matches[:, START], matches[:, START] + sizes])
