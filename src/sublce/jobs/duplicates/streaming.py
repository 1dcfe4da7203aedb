"""A corpus going past the table of a small text, once and in order, with no copy of it."""

from collections.abc import Iterator, Sequence
from functools import partial
from random import SystemRandom

import numpy as np

from sublce.jobs.duplicates.marks import joined_across_pieces
from sublce.jobs.duplicates.window_table import WindowTable
from sublce.jobs.duplicates.word_ranges import WordRanges
from sublce.jobs.duplicates.word_table import WordTable
from sublce.matching.pieces import pieces_in
from sublce.run.runner import Runner
from sublce.system.arrays import Words
from sublce.text.coerce import stored_as_utf8
from sublce.text.opening import Visitor, read_sources
from sublce.text.sources import format_by_name
from sublce.text.stored import Stored
from sublce.text.text import Source, Text
from sublce.text.words import count_words

# What a table may take unless `max_bytes` says: enough for 11 million symbols.
TABLE_BYTES = 256_000_000
_PIECE_BITS = 23


def is_small(text: Text, max_bytes: int | None) -> bool:
    needed = WindowTable.expected_bytes(len(text), text.stored.nbytes)
    return needed <= (TABLE_BYTES if max_bytes is None else max_bytes)


def has_few_words(text: Text, max_bytes: int | None) -> bool:
    budget = TABLE_BYTES if max_bytes is None else max_bytes
    # A text with more symbols than that is not worth counting.
    return len(text) <= budget and (
        WordTable.expected_bytes(count_words(text.stored, text.kind)) <= budget
    )


def stream_past(
    corpus: Stored, other: Stored, symbols: int, length: int, runner: Runner
) -> Iterator[Words]:
    """The ranges of the corpus that `other`, of so many symbols, has too. Both have one coding."""
    table = WindowTable.of(other, symbols, length, SystemRandom(), runner)
    pieces = pieces_in(corpus, _PIECE_BITS)
    check = partial(runner.scatter, "checking", table.ranges_in)
    yield from joined_across_pieces(runner.resumed("checking", check, pieces))


def _ranges_in_block(table: WindowTable, block: Stored) -> Words:
    pieces = pieces_in(block, _PIECE_BITS) if block.utf8 else []
    found = joined_across_pieces(map(table.ranges_in, pieces))
    return np.concatenate([np.zeros((0, 2), np.int64), *found])


def are_characters(sources: Sequence[Source], other: Text) -> bool:
    formats = {source.format or format_by_name(source) for source in sources}
    return other.kind == "characters" and formats <= {"jsonl", "lines", "text", "parquet", "arrow"}


def read_past(
    sources: Sequence[Source], other: Text, length: int, in_words: bool, runner: Runner
) -> tuple[Text, Iterator[Words]] | None:
    """Check files of characters as they are decoded. None if they, or `other`, hold anything else.

    Those are mapped where they lie, or hold records that need storing anyway.
    """
    if not are_characters(sources, other):
        return None
    visitor: Visitor
    if in_words:
        visitor = WordRanges.of(other, length, runner).ranges_in
    else:
        stored = other.stored if other.stored.utf8 else stored_as_utf8(other)
        length = min(length, len(other) + 1)
        table = WindowTable.of(stored, len(other), length, SystemRandom(), runner)
        visitor = partial(_ranges_in_block, table)
    text, found = read_sources(sources, runner, visitor)
    if text.kind != "characters":  # a name has misled
        return None
    return text, (ranges + text.bounds[first] for first, ranges in found if len(ranges))
