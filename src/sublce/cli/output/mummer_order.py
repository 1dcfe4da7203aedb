"""The order of `mummer`'s lines within a section.

`-mum` goes by the reference's positions, and the other modes by the query's. Only `-maxmatch` has
several matches at one query position. It meets them as leaves of the reference's suffix tree, so
they come in the order of their suffixes.
"""

from collections.abc import Iterator
from random import SystemRandom

import numpy as np

from sublce.cli.output.mummer_lines import (
    ALONG,
    COLUMNS,
    LENGTH,
    REFERENCE_START,
    Sections,
    in_slices,
)
from sublce.core.page_wise import for_queries
from sublce.core.view import View
from sublce.matching.extender import TAU
from sublce.matching.rows import sorted_rows
from sublce.methods.sync.method import SyncIndex
from sublce.run.runner import Runner
from sublce.suffixes.string_sort import Substrings, sort_within_groups
from sublce.system.arrays import Bytes, Words
from sublce.system.files import joined, pieces_of
from sublce.text.dna import SAME
from sublce.text.text import Text

# In the tree these come after all letters. A suffix goes on past the end of its record.
_NO_BASE, _BETWEEN_RECORDS, _END = 253, 254, 255
_ONLY_BASES = bytes(byte if byte in b"ACGT" else _NO_BASE for byte in SAME)


def by_reference(sections: Sections, batches: Iterator[Words]) -> Iterator[Words]:
    keyed = (
        np.column_stack(
            [sections.holding(rows[:, ALONG]), rows[:, [REFERENCE_START, ALONG, LENGTH]]]
        )
        for rows in batches
    )
    return (rows[:, [2, 1, 3]] for rows in sorted_rows(keyed, 1 + COLUMNS))


def _tree_text(reference: Text, only_bases: bool) -> Bytes:
    """The string whose suffixes the tree holds."""

    def pieces() -> Iterator[Bytes]:
        seams, start = reference.bounds[1:-1], 0
        for piece in pieces_of(reference.symbols):
            first, last = seams.searchsorted([start, start + len(piece)])
            spelled = piece.tobytes().translate(_ONLY_BASES if only_bases else None)
            letters = np.frombuffer(spelled, np.uint8)
            yield np.insert(letters, seams[first:last] - start, _BETWEEN_RECORDS)
            start += len(piece)
        empty_records = len(seams) - seams.searchsorted(start)
        yield np.array([_BETWEEN_RECORDS] * empty_records + [_END], np.uint8)

    return joined(pieces(), np.uint8)


def _whole_positions(batches: Iterator[Words]) -> Iterator[Words]:
    """The same rows, in batches that do not part those of one query position."""
    pending: list[Words] = []
    for rows in in_slices(batches):
        if cut := rows[:, ALONG].searchsorted(rows[-1, ALONG]):
            yield np.concatenate([*pending, rows[:cut]])
            pending = []
        pending.append(rows[cut:])
    if pending:
        yield np.concatenate(pending)


def by_query_and_suffix(
    reference: Text, only_bases: bool, min_length: int, batches: Iterator[Words], runner: Runner
) -> Iterator[Words]:
    """The batches must be sorted by the query's positions."""
    index = None
    for rows in _whole_positions(batches):
        edges = np.concatenate([[0], np.diff(rows[:, ALONG]).nonzero()[0] + 1, [len(rows)]])
        if len(edges) > len(rows):
            yield rows
            continue
        if index is None:
            text = View.of(_tree_text(reference, only_bases))
            index = for_queries(SyncIndex.of(text, TAU, SystemRandom(), runner))
        starts = rows[:, REFERENCE_START] + reference.records_of(rows[:, REFERENCE_START])
        suffixes = Substrings(index, starts, np.full(len(rows), text.size))
        order = np.arange(len(rows))
        sort_within_groups(suffixes, order, edges, runner.quiet(), min_length)
        yield rows.take(order, axis=0)
