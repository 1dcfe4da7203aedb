"""The two texts of `mems`, spelled so that the symbols which match are equal."""

import itertools

import numpy as np

from sublce.errors import InputError, Option
from sublce.matching.unknowns import (
    UNMATCHED,
    are_bases,
    known_letters,
    masking,
    require_letters,
)
from sublce.notes import note
from sublce.run.runner import Runner
from sublce.system.arrays import Array, Bytes, Words
from sublce.system.files import joined
from sublce.system.limits import usable_memory
from sublce.system.paging import release
from sublce.text.alphabets import KNOWN_BASES, sampled_counts
from sublce.text.comparing import comparable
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
from sublce.text.outline import label_of
from sublce.text.text import Text

# Memory is quicker to fill and to read at random than a temporary file, but cannot be paged out.
_SHARE_OF_MEMORY = 1 / 8
_PIECE = 1 << 20
_MUCH = 0.2  # of a text


def _note_much_masked(text: Text, role: str) -> None:
    counts = sampled_counts(text.symbols.view(np.uint8))
    unknown = counts.sum() - counts[list(KNOWN_BASES + KNOWN_BASES.lower())].sum()
    if unknown > _MUCH * counts.sum():
        note(
            f"about {unknown / counts.sum():.0%} of {label_of(text) if text.sources else role} is "
            "not A, C, G, T or U, and matches nothing; with ",
            Option("literal", True),
            ", every letter matches itself",
        )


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
        if not (literal or mask_unknown):
            raise InputError(
                "one text holds bases and the other protein; translate the bases, or give ",
                Option("literal", True),
                " if they are short peptides",
            )
    elif "protein" in kinds and not literal and ours.itemsize == 1:
        spelling = SAME.upper()
        ours = ours if reference.kind == "protein" else recoded(ours, spelling)
    elif are_bases(*texts, literal=literal):
        for text, symbols, role in ((reference, ours, "reference"), (query, theirs, "query")):
            if text.kind != "bases":
                require_dna(symbols, "matching against FASTA without ", Option("literal"))
            if not mask_unknown:
                _note_much_masked(text, f"the {role}")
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


def _strands_in_memory(symbols: Array, tables: list[bytes], runner: Runner) -> Bytes:
    strands = np.empty((len(tables), len(symbols)), np.uint8)

    def spell(start: int, stop: int) -> None:
        piece, mirrored = symbols[start:stop], slice(len(symbols) - stop, len(symbols) - start)
        for reverse, table in enumerate(tables):
            (strands[reverse, mirrored if reverse else slice(start, stop)],) = translated(
                piece, table, bool(reverse)
            )
        release(piece)

    runner.over("reading", spell, len(symbols), _PIECE, brief=True)
    return strands.ravel()


def _strands(
    symbols: Array, bounds: Words, both: bool, mask: bytes, runner: Runner
) -> tuple[Array, Words]:
    """The query as it is indexed: through the table `mask`, then its reverse complement."""
    if not both and mask == SAME:
        return symbols, bounds
    tables = [mask, mask.translate(COMPLEMENT)][: 1 + both]
    if both:
        bounds = np.concatenate([bounds, 2 * len(symbols) - bounds[-2::-1]])
    if _PIECE < bounds[-1] <= _SHARE_OF_MEMORY * usable_memory():
        strands = _strands_in_memory(symbols, tables, runner)
    else:
        each = (translated(symbols, table, bool(reverse)) for reverse, table in enumerate(tables))
        strands = joined(itertools.chain.from_iterable(each), np.uint8)
        release(symbols)
    return strands.view(symbols.dtype), bounds


def sides_of(
    reference: Text,
    query: Text,
    both_strands: bool,
    literal: bool,
    mask_unknown: bool,
    runner: Runner,
) -> tuple[Text, Text, bytes]:
    """The texts as they are matched, and the bytes that match nothing in either."""
    ours, theirs, spelling = _spelled(reference, query, both_strands, literal, mask_unknown)
    release(ours)
    release(theirs)
    strands, bounds = _strands(theirs, query.bounds, both_strands, spelling, runner)
    unmatched = b""
    if spelling[ord("-")] == UNMATCHED:
        spelled = spelling + spelling.translate(COMPLEMENT)
        unmatched = bytes([UNMATCHED]) + SAME.translate(None, spelled)
    sides = Text(ours, reference.kind, reference.bounds), Text(strands, query.kind, bounds)
    return *sides, unmatched
