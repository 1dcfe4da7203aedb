"""MUMmer's output: a section for each query record and strand, under a header, counting from 1."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sublce.cli.output.lines import Column, Labels, Padded, formatted, renumbered
from sublce.cli.output.tables import write, write_batches
from sublce.run.runner import spans
from sublce.system.arrays import Array, Words
from sublce.text.text import Text

# A row is a match: its start in all the sections laid end to end, its start in the whole reference,
# and its length.
ALONG, REFERENCE_START, LENGTH = range(3)
COLUMNS = 3

Naming = Callable[[Words], list[str]]  # the printed names of records, given in ascending order

_NUMBER_WIDTH = 8
_ROWS_A_SLICE = 1 << 16
_HEADERS_A_WRITE = 1 << 14
_LETTERS_A_WRITE = 1 << 22


def _all_names(text: Text, naming: Naming) -> Iterator[str]:
    for span in spans(len(text.names), _HEADERS_A_WRITE):
        yield from naming(np.arange(*span))


def in_slices(batches: Iterable[Words]) -> Iterator[Words]:
    """Short ones, so that the many arrays that are derived from each stay in the cache."""
    return (rows[start:stop] for rows in batches for start, stop in spans(len(rows), _ROWS_A_SLICE))


def in_whole(text: Text, matches: Array, side: str) -> Words:
    """Where the matches start in the whole text, which is their "ref" or "query" `side`."""
    starts: Words = text.bounds[matches[f"{side}_record"]] + matches[f"{side}_start"]
    return starts


@dataclass
class Sections:
    """The layout of one output. It counts the headers that it prints, so `write` only once."""

    reference: Text
    query: Text
    reference_names: Naming | None  # None leaves out their column
    query_names: Naming
    reverse: tuple[bool, ...]  # for each section of a record
    forward_positions: bool = False  # -c
    query_lengths: bool = False  # -L
    substrings: bool = False  # -s
    _begun: int = 0  # how many sections have had their headers

    @cached_property
    def bounds(self) -> Words:
        """Where each section starts, and the last one ends."""
        return np.append(0, np.diff(self.query.bounds).repeat(len(self.reverse)).cumsum())

    def holding(self, along: Words) -> Words:
        return self.bounds.searchsorted(along, "right") - 1

    def rows_of(self, matches: Array) -> Words:
        """From what `mems` finds in the two texts. Each record must have a forward section."""
        starts, lengths, reverse = (matches[key] for key in ("query_start", "length", "reverse"))
        # A record's reverse section ends where the section after it starts.
        edges = self.bounds[len(self.reverse) * matches["query_record"] + 2 * reverse]
        along = edges + np.where(reverse, -starts - lengths, starts)
        return np.column_stack([along, in_whole(self.reference, matches, "ref"), lengths])

    @cached_property
    def _name_width(self) -> int:
        names = _all_names(self.reference, self.reference_names) if self.reference_names else []
        return max(map(len, names), default=0)

    @cached_property
    def _headers(self) -> Iterator[str]:
        names = _all_names(self.query, self.query_names)
        for name, length in zip(names, np.diff(self.query.bounds), strict=True):
            end = f"  Len = {length}\n" if self.query_lengths else "\n"
            for reverse in self.reverse:
                yield f"> {name} Reverse{end}" if reverse else f"> {name}{end}"

    def _next_headers(self, count: int) -> str:
        self._begun += count
        return "".join(itertools.islice(self._headers, count))

    def _write_headers_before(self, section: int) -> None:
        for start, stop in spans(section, _HEADERS_A_WRITE, self._begun):
            write(self._next_headers(stop - start).encode(errors="surrogateescape"))

    def _header_cells(self, sections: Words) -> Labels:
        """The headers that come just before a row are its first cell."""
        self._write_headers_before(sections[0] + 1)
        due = np.diff(sections, prepend=sections[0])
        rows, numbers = due.nonzero()[0], np.zeros(len(due), np.int64)
        numbers[rows] = np.arange(1, len(rows) + 1)
        return Labels(["", *map(self._next_headers, due[rows].tolist())], numbers)

    def _query_positions(self, along: Words, sections: Words) -> Words:
        positions = along - self.bounds[sections] + 1
        if not self.forward_positions:
            return positions
        reverse = sections & 1 if len(self.reverse) == 2 else self.reverse[0]
        return np.where(reverse, self.bounds[sections + 1] - along, positions)

    def _write_part(self, rows: Words, sections: Words) -> None:
        along, starts, lengths = rows.T
        records = self.reference.records_of(starts)
        columns: list[tuple[Column, str]] = [(self._header_cells(sections), "")]
        if self.reference_names:
            used, places = renumbered(records)
            names = [f"  {name:{self._name_width}}" for name in self.reference_names(used)]
            columns.append((Labels(names, places), "  "))
        columns += [
            (Padded(starts - self.reference.bounds[records] + 1, _NUMBER_WIDTH), "  "),
            (Padded(self._query_positions(along, sections), _NUMBER_WIDTH), "  "),
            (Padded(lengths, _NUMBER_WIDTH), "\n"),
        ]
        if self.substrings:
            letters = self.reference.symbols.data
            ranges = zip(starts.tolist(), (starts + lengths).tolist(), strict=True)
            matched = [str(letters[start:end], "ascii").lower() for start, end in ranges]
            columns.append((Labels(matched, np.arange(len(rows))), "\n"))
        for block in formatted(*zip(*columns, strict=True)):
            write(block)

    def _write_batch(self, rows: Words) -> None:
        """In parts, since a few rows can have millions of headers between them, or of letters."""
        along = np.ascontiguousarray(rows[:, ALONG])
        first, last = self.holding(along[[0, -1]])
        counts = np.diff(along.searchsorted(self.bounds[first : last + 2]))
        sections = np.arange(first, last + 1).repeat(counts)
        parts = sections // _HEADERS_A_WRITE
        if self.substrings:
            parts += rows[:, LENGTH].cumsum() // _LETTERS_A_WRITE
        for start, stop in itertools.pairwise([0, *np.diff(parts).nonzero()[0] + 1, len(rows)]):
            self._write_part(rows[start:stop], sections[start:stop])

    def write(self, batches: Iterable[Words]) -> None:
        """The rows come in the order of their sections."""
        write_batches(self._write_batch, in_slices(batches))
        self._write_headers_before(len(self.bounds) - 1)
