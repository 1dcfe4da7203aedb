"""From checked options to batches of duplicates: which way they are found."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from random import Random, SystemRandom
from typing import TYPE_CHECKING, Any

import numpy as np

from sublce.errors import (
    InputError,
    Option,
    byte_count,
    changed_input,
    check_flag,
    choice,
    integer,
)
from sublce.jobs.duplicates.marks import split_at_records
from sublce.jobs.duplicates.numbering import WordText
from sublce.jobs.duplicates.plan import Plan, make_plan
from sublce.jobs.duplicates.rules import AGAINST, KEEP
from sublce.jobs.duplicates.shuffle import Shuffle
from sublce.jobs.duplicates.sources import earliest_in, with_sources
from sublce.jobs.duplicates.streaming import (
    are_characters,
    has_few_words,
    is_small,
    read_past,
    stream_past,
)
from sublce.jobs.duplicates.word_ranges import with_short_records
from sublce.jobs.finder.spelling import spelled_query
from sublce.matching.results import fields, ranges_in_records, table
from sublce.matching.rows import coalesced
from sublce.matching.unknowns import Unknowns, are_bases, as_bases, check_rule
from sublce.run.runner import Runner
from sublce.system.arrays import UNLIMITED, Array, Words
from sublce.system.mapping import place_of
from sublce.text.coerce import stored_alike, text_for
from sublce.text.opening import read_sources
from sublce.text.stored import Stored
from sublce.text.text import Source, Text
from sublce.text.vocabulary import Vocabulary
from sublce.text.words import require_words

if TYPE_CHECKING:
    from sublce.jobs.finder.finder import Finder

DUPLICATE = fields("record", "start", "end")
WITH_SOURCE = fields("record", "start", "end", "source_record", "source_start")
UNITS = ("symbol", "word")
# Placing a batch of ranges splits each passage again that one of them or of their sources is in.
_PLACED_ROWS = 1 << 18


@dataclass(frozen=True)
class Wanted:
    length: int
    mode: int
    against: Text | None
    mask_unknown: bool
    max_bytes: int | None
    unit: str = "symbol"
    sources: bool = False
    finder: "Finder | None" = None  # of `against`
    literal: bool = False

    @classmethod
    def of(
        cls,
        min_length: int,
        keep: str,
        mask_unknown: bool,
        max_bytes: int | str | None,
        *,
        unit: str = "symbol",
        sources: bool = False,
        literal: bool = False,
    ) -> "Wanted":
        """A caller's options, checked. `against` is still to be read."""
        length, mode = integer("min_length", min_length, 1), KEEP[choice("keep", keep, KEEP)]
        # Shares of the budget are added to words, so it must fit in one.
        budget = None if max_bytes is None else min(byte_count("max_bytes", max_bytes), UNLIMITED)
        check_rule(literal, mask_unknown)
        check_flag("sources", sources)
        if choice("unit", unit, UNITS) == "word" and mask_unknown:
            raise InputError(
                Option("mask_unknown"), " is for sequences, and ", Option("unit", unit), " for text"
            )
        return cls(
            length, mode, None, mask_unknown, budget, unit, bool(sources), None, bool(literal)
        )

    @property
    def dtype(self) -> np.dtype[Any]:
        """Of the rows."""
        return WITH_SOURCE if self.sources else DUPLICATE


def _inside_records(text: Text, ranges: Iterable[Words]) -> Iterator[Words]:
    return (split_at_records(some, text.bounds) for some in ranges)


def _rows(text: Text, origin: Text, ranges: Iterable[Words]) -> Iterator[Array]:
    """A third column of the ranges is their sources, as positions in `origin`."""
    for some in ranges:
        rows = ranges_in_records(text, DUPLICATE, some[:, :2])
        if some.shape[1] > 2:
            records = origin.records_of(some[:, 2])
            own = (rows[field] for field in DUPLICATE.names or ())
            rows = table(WITH_SOURCE, [*own, records, some[:, 2] - origin.bounds[records]])
        yield rows


def plan_for(texts: Sequence[Stored], symbols: int, wanted: Wanted, runner: Runner) -> Plan:
    return make_plan(texts, symbols, wanted.length, wanted.max_bytes, runner)


def _shuffle(texts: Sequence[Stored], mode: int, plan: Plan, runner: Runner) -> Shuffle:
    """A run that continues takes the earlier plan, unless the text no longer fits for it."""
    runner = runner.at_most(plan.threads)
    if (journal := runner.journal) is None:
        return Shuffle(texts, mode, plan, runner, SystemRandom())
    earlier, seed = journal.recall("plan") or (None, 0)
    if earlier and (earlier.sequential or not plan.sequential):
        # Each thread holds the earlier share, so fewer of them may fit in today's memory.
        runner.threads = max(1, min(runner.threads, plan.threads * plan.share // earlier.share))
        plan = earlier
    else:
        seed = SystemRandom().getrandbits(128)
        journal.record("plan", (plan, seed))
        journal.release("spool")
    return Shuffle(texts, mode, plan, runner, Random(seed), f"spool{seed % 2**32:08x}")


def _stamps(paths: Iterable[Path]) -> dict[Path, tuple[int, int, int]]:
    statuses = ((path, path.stat()) for path in paths if path.exists())
    return {path: (each.st_ino, each.st_size, each.st_mtime_ns) for path, each in statuses}


def _if_unchanged(texts: Sequence[Stored], ranges: Iterable[Words]) -> Iterator[Words]:
    """A mapping shows each write to its file, so ranges found meanwhile would be wrong."""
    places = (place_of(block) for text in texts for block in text.blocks)
    before = _stamps({place.path for place in places if place})

    def check() -> None:
        for path, now in _stamps(before).items():
            # Another file that has taken the name leaves the mapped one as it was.
            if now != before[path] and now[0] == before[path][0]:
                raise changed_input(path)

    for number, some in enumerate(ranges):
        if number == 0:
            check()
        yield some
    check()


def _ranges(corpus: Text, wanted: Wanted, runner: Runner) -> Iterable[Words]:
    """Rows of start, end and perhaps source, each inside a record.

    Errors come at once, and the work when the first ranges are asked for.
    """
    other, length = wanted.against, wanted.length
    sides = [corpus] if other is None else [other, corpus]
    if wanted.finder is not None:
        from sublce.jobs.duplicates.from_finder import ranges_in_finder

        found = ranges_in_finder(
            wanted.finder, corpus, length, wanted.sources, wanted.max_bytes, runner
        )
        return _if_unchanged([side.stored for side in sides], found)
    texts = [corpus.stored] if other is None else stored_alike(other, corpus, runner)
    if length > min(map(len, sides)):
        return []
    if other is not None and is_small(other, wanted.max_bytes):
        ranges = stream_past(texts[1], texts[0], len(other), length, runner)
    else:
        plan = plan_for(texts, sum(map(len, sides)), wanted, runner)
        ranges = _shuffle(texts, wanted.mode if other is None else AGAINST, plan, runner).ranges()
    ranges = _inside_records(corpus, ranges)
    if wanted.sources:
        earliest = partial(earliest_in, texts[0], other is None, length, runner)
        ranges = with_sources(ranges, corpus, texts[-1], length, wanted.max_bytes, earliest)
    return _if_unchanged(texts, ranges)


def _word_ranges(corpus: Text, wanted: Wanted, runner: Runner) -> Iterator[Words]:
    """`_ranges` of the words' numbers, as positions in the texts themselves."""
    other, vocabulary = wanted.against, Vocabulary()
    sides = [corpus] if other is None else [other, corpus]
    for side in sides:
        require_words(side.kind, Option("unit", "word"))
    # The corpus's words that `against` lacks match nothing there, so one number does for them all.
    split = [WordText.of(side, vocabulary, k == 0, runner) for k, side in enumerate(sides)]
    origin, words = split[0], split[-1]
    wanted = replace(wanted, against=None if other is None else origin.numbers)

    def placed(rows: Words) -> Words:
        asked = rows.T - np.array([[0], [1], [0]])[: rows.shape[1]]  # an end is its last word's
        ours, theirs = np.split(asked.ravel(), [asked.size if other is None else 2 * len(rows)])
        spans = np.concatenate([words.spans(ours, runner), origin.spans(theirs, runner)])
        starts, ends = spans.T.reshape(2, -1, len(rows))
        return np.column_stack([starts[0], ends[1], *starts[2:]])

    ranges = _ranges(words.numbers, wanted, runner)
    if other is not None:
        sought = origin.numbers, wanted.length, wanted.sources
        ranges = with_short_records(ranges, words.numbers, *sought, runner)
    ranges = coalesced(ranges, _PLACED_ROWS)
    return _if_unchanged([side.stored for side in sides], map(placed, ranges))


def streams(sources: Sequence[Source], wanted: Wanted) -> bool:
    """Whether files are checked as they are read, and never stored."""
    other = wanted.against
    if other is None or wanted.mask_unknown or wanted.sources or wanted.finder is not None:
        return False
    fits = has_few_words if wanted.unit == "word" else is_small
    return are_characters(sources, other) and fits(other, wanted.max_bytes)


def _with_rules_for_bases(corpus: Text, wanted: Wanted, runner: Runner) -> tuple[Text, Wanted]:
    """The corpus and `against`, spelled so that U matches T, and with unknown letters masked."""
    corpus, other = as_bases(corpus), wanted.against
    if wanted.finder is not None:
        corpus = spelled_query(corpus, wanted.finder.text, literal=False)
    elif other is not None:
        other = text_for(as_bases(other), runner)
    return corpus, replace(wanted, against=other, mask_unknown=True)


def find_duplicates(
    corpus: Text | Sequence[Source], wanted: Wanted, runner: Runner
) -> tuple[Text, Iterator[Array]]:
    """The corpus and its duplicates. Files that can stream past `against` are never stored."""
    other = wanted.against
    if not isinstance(corpus, Text):
        if (
            other is not None
            and streams(corpus, wanted)
            and (read := read_past(corpus, other, wanted.length, wanted.unit == "word", runner))
        ):
            return read[0], _rows(read[0], other, _inside_records(*read))
        corpus = read_sources(corpus, runner)[0]
    origin = corpus if other is None else other
    if wanted.unit == "word":
        return corpus, _rows(corpus, origin, _word_ranges(text_for(corpus, runner), wanted, runner))
    searched = corpus
    if are_bases(corpus, origin, literal=wanted.literal):
        searched, wanted = _with_rules_for_bases(corpus, wanted, runner)
    unknowns = Unknowns(text_for(searched, runner), wanted.mask_unknown)
    searched = text_for(unknowns.searched, runner) if wanted.mask_unknown else unknowns.searched
    return corpus, unknowns.reported(_rows(searched, origin, _ranges(searched, wanted, runner)))
