"""`mems`: maximal exact matches between two texts.

The query's anchors go into a table, and the reference streams past it. A match is reported at the
anchor of its first window, so it is found once and results come out in order.
"""

import functools
import itertools
from collections.abc import Iterator
from random import SystemRandom

import numpy as np

from sublce.errors import Option, check_flag, choice, integer
from sublce.jobs.mems.anchors import find_anchors
from sublce.jobs.mems.entries import Side
from sublce.jobs.mems.levels import anchoring_for, build_table
from sublce.jobs.mems.matching import COLUMNS, Matcher
from sublce.jobs.mems.unique import longest, unique_in_both, unique_in_reference
from sublce.jobs.shared.extender import Extender, LazyIndex
from sublce.jobs.shared.results import fields, gathered, table
from sublce.jobs.shared.rows import FINISHED, produce_rows, sort_rows, sorted_rows
from sublce.jobs.shared.unknowns import (
    UNMATCHED,
    check_rule,
    known_letters,
    masking,
    note_much_masked,
    require_letters,
)
from sublce.machine.arrays import Array, Words
from sublce.machine.files import joined
from sublce.machine.paging import release
from sublce.machine.runner import Runner, spans
from sublce.text.coerce import TextLike, comparable, text_for
from sublce.text.dna import (
    COMPLEMENT,
    SAME,
    U_AS_T,
    as_dna,
    only_bases,
    recoded,
    refuse_protein,
    require_dna,
    translated,
)
from sublce.text.stream import note
from sublce.text.text import Text

MEM = fields("ref_record", "ref_start", "query_record", "query_start", "length", flags=["reverse"])

_UNIQUE = {"reference": unique_in_reference, "both": unique_in_both}


def _spelled(
    reference: Text, query: Text, both_strands: bool, literal: bool, mask_unknown: bool
) -> tuple[Array, Array, bytes]:
    """Both sides' symbols, and a table for the query's, after which those that match are equal."""
    ours, theirs = comparable(reference, query)
    texts, kinds = (reference, query), {reference.kind, query.kind}
    if both_strands:
        for text in texts:
            refuse_protein(text, Option("both_strands"))
    spelling = SAME
    if kinds == {"bases", "protein"}:
        note("one text holds bases and the other protein; they are compared letter by letter")
    elif "protein" in kinds and not literal and ours.itemsize == 1:
        spelling = SAME.upper()
        ours = ours if reference.kind == "protein" else recoded(ours, spelling)
    elif "bases" in kinds and not literal:
        for text, symbols, role in ((reference, ours, "reference"), (query, theirs, "query")):
            if text.kind != "bases":
                require_dna(symbols, "matching against FASTA without ", Option("literal"))
            if not mask_unknown:
                note_much_masked(text, f"the {role}")
        spelling = only_bases(UNMATCHED)
        ours = as_dna(ours) if reference.kind == "bases" else recoded(ours, U_AS_T.upper())
    elif both_strands and not literal:
        spelling, ours = U_AS_T, as_dna(ours)
    if both_strands:
        require_dna(theirs, Option("both_strands"))
    if mask_unknown:
        require_letters(theirs)
        spelling = spelling.translate(masking(known_letters(*texts)))
    return ours, theirs, spelling


def _strands(symbols: Array, bounds: Words, both: bool, mask: bytes) -> tuple[Array, Words]:
    """The query as it is indexed: through the table `mask`, then its reverse complement."""
    if not both and mask == SAME:
        return symbols, bounds
    pieces = translated(symbols, mask)
    if both:
        pieces = itertools.chain(
            pieces, translated(symbols, mask.translate(COMPLEMENT), backward=True)
        )
        bounds = np.concatenate([bounds, 2 * len(symbols) - bounds[-2::-1]])
    return joined(pieces, np.uint8).view(symbols.dtype), bounds


def _sides(
    reference: Text, query: Text, both_strands: bool, literal: bool, mask_unknown: bool
) -> tuple[Text, Text, bytes]:
    """The texts as they are matched, and the bytes that match nothing in either."""
    ours, theirs, spelling = _spelled(reference, query, both_strands, literal, mask_unknown)
    strands, bounds = _strands(theirs, query.bounds, both_strands, spelling)
    for read_through in (ours, theirs):
        release(read_through)
    unmatched = b""
    if spelling[ord("-")] == UNMATCHED:
        spelled = spelling + spelling.translate(COMPLEMENT)
        unmatched = bytes([UNMATCHED]) + SAME.translate(None, spelled)
    sides = Text(ours, reference.kind, reference.bounds), Text(strands, query.kind, bounds)
    return *sides, unmatched


def _on_forward_strand(query: Text, rows: Words) -> Words:
    """The rows with the query's starts on its forward strand, and a fourth column: `reverse`."""
    here, there, lengths = rows.T
    reverse = there >= len(query)
    there = np.where(reverse, 2 * len(query) - there - lengths, there)
    return np.column_stack([here, there, lengths, reverse])


def _located(reference: Text, query: Text, rows: Words) -> Array:
    here, there, lengths, reverse = rows.T
    ours, theirs = reference.records_of(here), query.records_of(there)
    starts = here - reference.bounds[ours], there - query.bounds[theirs]
    return table(MEM, [ours, starts[0], theirs, starts[1], lengths, reverse])


def _matches(
    reference: Text, strands: Text, forward: int, length: int, unmatched: bytes, runner: Runner
) -> Iterator[Words]:
    """Sorted rows as `_on_forward_strand` gives them. The query has `forward` symbols."""
    if length > min(len(reference), len(strands)):
        return
    last_position = max(len(reference), len(strands))
    anchoring = anchoring_for(strands.symbols, length, last_position, unmatched, SystemRandom())
    entries, levels = build_table(Side.of(strands), anchoring, unmatched, runner)
    streamed, lazy = Side.of(reference), LazyIndex.over(reference.symbols, strands.symbols, runner)

    @functools.lru_cache(4 * runner.threads)
    def anchors_in(span: tuple[int, int]) -> Words:
        return find_anchors(streamed.stored(), anchoring, *span, unmatched)

    def fill(span: tuple[int, int], start: int, out: Words, extender: Extender) -> tuple[int, int]:
        matcher = Matcher(streamed, entries, extender, forward)
        count, resume = matcher.match(levels, anchors_in(span), start, out)
        out[:count] = sort_rows(out[:count])
        if resume == FINISHED:
            release(reference.symbols[slice(*span)])
        return count, resume

    pieces = spans(len(reference), anchoring.piece())
    yield from filter(len, produce_rows("matching", fill, pieces, COLUMNS, runner, lazy))


def iter_mems(
    reference: TextLike,
    query: TextLike,
    min_length: int,
    both_strands: bool = False,
    *,
    unique: str | None = None,
    literal: bool = False,
    mask_unknown: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> Iterator[Array]:
    """`mems` in sorted batches, so that the result need not fit in memory.

    >>> sum(map(len, sublce.iter_mems(b"GATTACA", b"TTAC-GATT", 4)))
    2
    """
    check_flag("both_strands", both_strands)
    check_rule(literal, mask_unknown)
    if unique is not None:
        choice("unique", unique, tuple(_UNIQUE))
    length, runner = integer("min_length", min_length, 1), Runner(threads, progress)
    first, second = text_for(reference, runner), text_for(query, runner)
    ours, theirs, unmatched = _sides(first, second, both_strands, literal, mask_unknown)
    if unique is None:
        batches = _matches(ours, theirs, len(second), length, unmatched, runner)
    else:
        unsorted = _UNIQUE[unique](ours, theirs, length, runner)
        batches = sorted_rows((_on_forward_strand(second, rows) for rows in unsorted), 4)
    return (_located(first, second, rows) for rows in batches)


def mems(
    reference: TextLike,
    query: TextLike,
    min_length: int,
    both_strands: bool = False,
    *,
    unique: str | None = None,
    literal: bool = False,
    mask_unknown: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> Array:
    """Every match of `min_length` or more that extends neither way, inside records.

    The fields are `ref_record`, `ref_start`, `query_record`, `query_start`, `length` and `reverse`.
    `both_strands` adds matches with the query's reverse complement; `query_start` is always the
    leftmost position on the forward strand. If either text is FASTA or FASTQ of bases, only A, C, G
    and T match, and U counts as T, unless `literal`. In any other text N matches itself, as X does
    in protein, unless `mask_unknown`.

    `unique="reference"` keeps the matches whose string occurs once in the reference, as MUMmer's
    `-mumreference` does, and `"both"` those that also occur once in their record and strand of the
    query, as `-mum` does. The others are never listed, and the reference is then what is indexed.

    Time is near-linear in the texts and in the maximal matches of a third of `min_length`, or of
    16. Memory is O(m / min_length) words for a query of m symbols, but up to O(m) for its
    stretches of short period. The reference streams.

    >>> sublce.mems(b"TTGACCAGTCC", b"AAAACTGGTCG", 6, both_strands=True).tolist()
    [(0, 2, 0, 3, 7, True)]
    """
    batches = iter_mems(
        reference,
        query,
        min_length,
        both_strands,
        unique=unique,
        literal=literal,
        mask_unknown=mask_unknown,
        threads=threads,
        progress=progress,
    )
    return gathered(MEM, batches)


def longest_common_substring(
    a: TextLike,
    b: TextLike,
    both_strands: bool = False,
    *,
    literal: bool = False,
    mask_unknown: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> Array:
    """The first of the longest rows of `mems(a, b, 1)`, as an array of one row, or of none.

    The other matches are never listed. Memory is O(n / min(length, 128)) words for an `a` of n
    symbols and an answer of that `length`, so put the smaller text first.

    >>> sublce.longest_common_substring("the tide comes in", "a tide goes out").tolist()
    [(0, 3, 0, 1, 6, False)]
    """
    check_flag("both_strands", both_strands)
    check_rule(literal, mask_unknown)
    runner = Runner(threads, progress)
    first, second = text_for(a, runner), text_for(b, runner)
    ours, theirs, _ = _sides(first, second, both_strands, literal, mask_unknown)
    rows = sort_rows(_on_forward_strand(second, longest(ours, theirs, runner)))
    return _located(first, second, rows[:1])
