"""From a corpus to its duplicates: which symbols are compared, and where their ranges lie."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sublce.corpus.coerce import Input, text_for
from sublce.corpus.read import read_text
from sublce.corpus.unreadable import require_text
from sublce.errors import Option, changed_input
from sublce.jobs.duplicates import finding
from sublce.jobs.duplicates.numbering import WordText
from sublce.jobs.duplicates.streaming import read_past
from sublce.jobs.duplicates.union import collected, in_batches, united
from sublce.jobs.duplicates.wanted import DUPLICATE, WITH_SOURCE, Wanted
from sublce.jobs.duplicates.word_ranges import with_short_records
from sublce.jobs.finder.spelling import spelled_query
from sublce.matching.results import ranges_in_records, table
from sublce.matching.rows import coalesced
from sublce.matching.unknowns import Unknowns, are_bases, as_bases
from sublce.run.runner import Runner
from sublce.system.arrays import Array, Bytes, Words
from sublce.system.files import joined, pieces_of
from sublce.system.mapping import place_of, stamp_of
from sublce.text.narrowing import narrowed
from sublce.text.outline import Outline
from sublce.text.text import Text
from sublce.text.vocabulary import Vocabulary
from sublce.text.words import require_words

# Placing a batch of ranges splits each passage again that one of them or of their sources is in.
_PLACED_ROWS = 1 << 18


def _stamps(paths: Iterable[Path]) -> dict[Path, tuple[int, int, int]]:
    statuses = ((path, path.stat()) for path in paths if path.exists())
    return {path: (each.st_ino, *stamp_of(each)) for path, each in statuses}


class DuplicateSearch:
    """A corpus and any `against`, made into the plain symbols that `finding.py` compares.

    Words become their numbers, U becomes T, and unknown letters become records of their own. The
    ranges that it finds count the symbols of `text`, until `placed` moves them to the corpus.
    """

    def __init__(self, corpus: Text, wanted: Wanted, runner: Runner) -> None:
        other = wanted.against
        self._sides = [corpus] if other is None else [other, corpus]
        places = (place_of(block) for side in self._sides for block in side.stored.blocks)
        self._stamps = _stamps({place.path for place in places if place})
        self._words: list[WordText] = []  # of each side
        if wanted.unit == "word":
            self._words = _numbered(self._sides, wanted.in_itself, runner)
            corpus = self._words[-1].numbers
            other = None if other is None else self._words[0].numbers
        elif are_bases(*self._sides, literal=wanted.literal):
            corpus, wanted = as_bases(corpus), replace(wanted, mask_unknown=True)
            if wanted.finder is not None:
                corpus = spelled_query(corpus, wanted.finder.text, literal=False)
            elif other is not None:
                other = text_for(as_bases(other), runner)
        self.bounds = corpus.bounds  # of the corpus's own records
        self._unknowns = Unknowns(text := text_for(corpus, runner), wanted.mask_unknown)
        self.text = text_for(self._unknowns.searched, runner) if wanted.mask_unknown else text
        self.other, self.wanted, self.runner = other, wanted, runner

    def in_other(self) -> Iterator[Words]:
        """The ranges that `against` has too."""
        text, other, wanted = self.text, self.other, self.wanted
        assert other is not None
        ranges = finding.ranges_in_other(text, other, wanted, self.runner)
        if self._words:
            sought = other, wanted.length, wanted.sources
            ranges = with_short_records(ranges, text, *sought, self.runner)
        return self._checked(ranges)

    def in_itself(self) -> Iterator[Words]:
        return self._checked(finding.ranges_in_itself(self.text, self.wanted, self.runner))

    def in_all(self) -> Iterator[Words]:
        """A source counts from the start of `against`, with the corpus after it."""
        if self.other is None or not self.wanted.within:
            return self.in_itself() if self.other is None else self.in_other()
        return self._in_both(self.in_other(), self.in_itself())

    def _in_both(self, theirs: Iterable[Words], own: Iterable[Words]) -> Iterator[Words]:
        columns = 2 + self.wanted.sources
        yield from in_batches(self.united(collected(theirs, columns), collected(own, columns)))

    def united(self, theirs: Words, own: Words) -> Words:
        """The ranges of `in_other` and of `in_itself` as those of `in_all`."""
        if own.shape[1] > 2 and self.other is not None:
            skipped = np.array([0, 0, len(self.other)])
            own = collected((ranges + skipped for ranges in in_batches(own)), 3)
        return united(theirs, own, self.bounds)

    def by_document(self, firsts: Words, roles: Bytes | None = None) -> tuple[Words, Words]:
        """As `finding.ranges_by_document`, for documents that start at the records `firsts`."""
        found = finding.ranges_by_document(
            self.text, self.bounds[firsts], roles, self.wanted, self.runner
        )
        earlier, every = (self._all_checked(ranges) for ranges in found)
        return earlier, every

    def in_later_documents(self, firsts: Words) -> Words:
        """They are the earlier ones when the text is read backward."""
        symbols, size = narrowed(self.text, self.runner).symbols, len(self.text)
        backward = joined(pieces_of(symbols[::-1]), symbols.dtype)
        mirror = text_for(Text(backward, "integers", size - self.text.bounds[::-1]), self.runner)
        starts = size - self.bounds[firsts[::-1]]
        found, _ = finding.ranges_by_document(mirror, starts, None, self.wanted, self.runner)
        return collected(self._checked(size - some for some in in_batches(found[::-1, ::-1])))

    def _all_checked(self, ranges: Words) -> Words:
        self._check_unchanged()
        return collected(self._checked(in_batches(ranges))) if self.wanted.mask_unknown else ranges

    def _checked(self, batches: Iterable[Words]) -> Iterator[Words]:
        """Without the ranges of unknown letters, and from files that have not changed."""
        for number, ranges in enumerate(batches):
            if number == 0:
                self._check_unchanged()
            if len(known := self._unknowns.known_ranges(ranges)):
                yield known
        self._check_unchanged()

    def _check_unchanged(self) -> None:
        """A mapping shows each write to its file, so ranges found meanwhile would be wrong."""
        for path, now in _stamps(self._stamps).items():
            # Another file that has taken the name leaves the mapped one as it was.
            if now != self._stamps[path] and now[0] == self._stamps[path][0]:
                raise changed_input(path)

    def placed(self, batches: Iterable[Words]) -> Iterable[Words]:
        """The same ranges, and their sources, as positions in the texts that were given."""
        return map(self._of_words, coalesced(batches, _PLACED_ROWS)) if self._words else batches

    def all_placed(self, ranges: Words) -> Words:
        return (
            collected(self.placed(in_batches(ranges)), ranges.shape[1]) if self._words else ranges
        )

    def _of_words(self, ranges: Words) -> Words:
        """A range runs from the start of its first word to the end of its last."""
        words, runner = self._words[-1], self.runner
        spans = words.spans(np.concatenate([ranges[:, 0], ranges[:, 1] - 1]), runner)
        placed = ranges.copy()
        placed[:, 0], placed[:, 1] = spans[: len(ranges), 0], spans[len(ranges) :, 1]
        if ranges.shape[1] > 2:
            sources, position = ranges[:, 2].copy(), 0
            for side, words in zip(self._sides, self._words, strict=True):
                inside = (sources >= 0) & (sources < len(words.numbers))
                placed[inside, 2] = words.spans(sources[inside], runner)[:, 0] + position
                sources, position = sources - len(words.numbers), position + len(side)
        return placed


def _numbered(sides: Sequence[Text], in_itself: bool, runner: Runner) -> list[WordText]:
    """If only `against` is searched, one number does for all the words that it lacks."""
    for side in sides:
        require_words(side.kind, Option("unit", "word"))
        require_text(side.sources)
    vocabulary = Vocabulary()
    return [
        WordText.of(side, vocabulary, number == 0 or in_itself, runner)
        for number, side in enumerate(sides)
    ]


def find_ranges(
    corpus: Input, wanted: Wanted, runner: Runner, looks_again: bool = False
) -> tuple[Outline, Iterable[Words]]:
    """The corpus and its duplicates. Files that can stream past `against` are never stored.

    `looks_again` says that the caller will want the symbols of the records that have ranges.
    """
    if not isinstance(corpus, Text):
        other, in_words = wanted.against, wanted.unit == "word"
        if (
            other is not None
            and finding.streams(corpus, wanted)
            and (read := read_past(corpus, other, wanted.length, in_words, looks_again, runner))
        ):
            return read[0], finding.inside_records(read[0].bounds, read[1])
        corpus = read_text(corpus, runner)
    search = DuplicateSearch(corpus, wanted, runner)
    return corpus, search.placed(search.in_all())


def as_table(corpus: Outline, other: Text | None, ranges: Words) -> Array:
    """What `duplicates` gives. The records of `other` are numbered first, and then the corpus's."""
    rows = ranges_in_records(corpus, DUPLICATE, ranges[:, :2])
    if ranges.shape[1] == 2:
        return rows
    records, starts = np.zeros((2, len(ranges)), np.int64)
    sources, first_record = ranges[:, 2].copy(), 0
    for text in [corpus] if other is None else [other, corpus]:
        inside = (sources >= 0) & (sources < len(text))
        own = text.records_of(sources[inside])
        records[inside], starts[inside] = own + first_record, sources[inside] - text.bounds[own]
        sources, first_record = sources - len(text), first_record + len(text.names)
    return table(WITH_SOURCE, [*(rows[field] for field in DUPLICATE.names or ()), records, starts])
