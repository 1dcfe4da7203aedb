"""`mems` under the rules of MUMmer 3's `mummer`: its letters and its names."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import sublce
from sublce.cli.mummer_lines import COLUMNS, Naming, Sections
from sublce.cli.mummer_order import by_query_and_suffix, by_reference
from sublce.jobs.shared.rows import sorted_rows
from sublce.machine.arrays import Array, Bytes, Words
from sublce.machine.files import joined, pieces_of
from sublce.machine.runner import Runner
from sublce.text.dna import COMPLEMENT, SAME, as_dna, recoded, translated
from sublce.text.names import names_at
from sublce.text.repeated_names import repeated_hashes
from sublce.text.stream import note
from sublce.text.text import Text

# To MUMmer, U is no base: it is not T, and like all that is no IUPAC code it complements to N.
_U_AS_N = bytes.maketrans(b"U", b"N")
_CODES = b"ACGTRYKMBVDHSWN"
_COMPLEMENT = bytes(COMPLEMENT[byte] if byte in _CODES else ord("N") for byte in SAME)


def naming(text: Text, role: str) -> Naming:
    """Names byte for byte, with none of the escapes that other commands print."""
    if len(repeated_hashes(text.names)):
        note(f"several records of the {role} share a name, so their lines cannot be told apart")
    return lambda numbers: names_at(text.names, numbers, ("ascii", "surrogateescape"))


def _without_u(letters: Bytes) -> Bytes:
    return letters if as_dna(letters) is letters else recoded(letters, _U_AS_N)


def _strands(sections: Sections, only_bases: bool) -> tuple[Text, Words]:
    """The query's strands as one text, and where each of its records starts among the sections."""
    letters, count = sections.query.symbols, len(sections.reverse)
    forward = _U_AS_N if only_bases else SAME
    pieces = (
        piece
        for reverse in sections.reverse
        for piece in translated(letters, _COMPLEMENT if reverse else forward, reverse)
    )
    # Reversing a whole text reverses the order of its records too.
    order = np.concatenate(
        [
            np.arange(strand, len(sections.bounds) - 1, count)[:: -1 if reverse else 1]
            for strand, reverse in enumerate(sections.reverse)
        ]
    )
    bounds = np.append(0, np.diff(sections.bounds)[order].cumsum())
    return Text(joined(pieces, np.uint8), "bases", bounds), sections.bounds[order]


def _unsorted(
    find: Callable[..., Iterator[Array]], sections: Sections, only_bases: bool
) -> Iterator[Words]:
    letters = sections.query.symbols
    # On IUPAC's codes `mems` agrees with MUMmer, which saves a copy of the query.
    usual = not any(piece.tobytes().translate(None, _CODES) for piece in pieces_of(letters))
    if usual and not sections.reverse[0]:
        query = Text(letters, "bases", sections.query.bounds)
        yield from map(sections.rows_of, find(query, both_strands=sections.reverse[-1]))
        return
    strands, origins = _strands(sections, only_bases)
    for found in find(strands):
        along = origins[found["query_record"]] + found["query_start"]
        starts = sections.reference.bounds[found["ref_record"]] + found["ref_start"]
        yield np.column_stack([along, starts, found["length"]])


def _every_match(
    find: Callable[..., Iterator[Array]], reference: Text, sections: Sections, only_bases: bool
) -> Iterator[Words]:
    """Sorted rows. The sides swap, so that the reference is indexed once and the strands stream."""
    strands, origins = _strands(sections, only_bases)

    def rows_of(found: Array) -> Words:
        along = origins[found["ref_record"]] + found["ref_start"]
        starts = reference.bounds[found["query_record"]] + found["query_start"]
        return np.column_stack([along, starts, found["length"]])

    rows = map(rows_of, find(strands, reference))
    return rows if (np.diff(origins) >= 0).all() else sorted_rows(rows, COLUMNS)


def matches(
    sections: Sections, min_length: int, unique: str | None, only_bases: bool, **running: Any
) -> Iterator[Words]:
    """The rows for `sections.write`."""
    letters, bounds = sections.reference.symbols, sections.reference.bounds
    reference = Text(_without_u(letters) if only_bases else letters, "bases", bounds)
    rule: dict[str, Any] = {"literal": not only_bases, "mask_unknown": only_bases}
    find = partial(sublce.iter_mems, min_length=min_length, unique=unique, **rule, **running)
    if unique is None:
        rows = _every_match(find, reference, sections, only_bases)
        return by_query_and_suffix(reference, only_bases, rows, Runner(**running))
    rows = _unsorted(partial(find, reference), sections, only_bases)
    return by_reference(sections, rows) if unique == "both" else sorted_rows(rows, COLUMNS)
