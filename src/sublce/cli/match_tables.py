"""Maximal exact matches as a table, or as MUMmer prints them."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from sublce.cli.lines import Column, Labels, Padded, formatted, renumbered
from sublce.cli.tables import write, write_batches, write_line, write_rows
from sublce.jobs.mems import MEM
from sublce.jobs.shared.rows import sorted_rows
from sublce.machine.arrays import Array, Words
from sublce.machine.runner import spans
from sublce.text.printed_names import PrintedNames
from sublce.text.text import Text

_LINES_A_WRITE = 1 << 14


def _printed_names(
    reference: Text, query: Text, output_format: str
) -> tuple[PrintedNames, PrintedNames]:
    return (
        PrintedNames(reference.names, output_format, "records of the reference"),
        PrintedNames(query.names, output_format, "records of the query"),
    )


def _in_order(names: PrintedNames, count: int) -> Iterator[str]:
    for span in spans(count, _LINES_A_WRITE):
        yield from names.at(np.arange(*span))


def write_tsv(reference: Text, query: Text, batches: Iterable[Array]) -> None:
    ours, theirs = _printed_names(reference, query, "tsv")
    write_line(*MEM.names or ())

    def write_batch(matches: Array) -> None:
        write_rows(
            Labels(ours, matches["ref_record"]),
            matches["ref_start"],
            Labels(theirs, matches["query_record"]),
            *(matches[field] for field in ("query_start", "length", "reverse")),
        )

    write_batches(write_batch, batches)


def _by_section(query: Text, batches: Iterable[Array], strands: int) -> Iterator[Words]:
    """MUMmer has a section for each query record and strand, and counts along it from 1."""
    for matches in batches:
        records, starts, lengths = (
            matches[field] for field in ("query_record", "query_start", "length")
        )
        record_lengths = query.bounds[records + 1] - query.bounds[records]
        along = np.where(matches["reverse"], record_lengths - starts - lengths, starts)
        sections = strands * records + matches["reverse"]
        yield np.column_stack(
            [sections, along + 1, matches["ref_record"], matches["ref_start"] + 1, lengths]
        )


def write_mummer(
    reference: Text, query: Text, batches: Iterable[Array], both_strands: bool
) -> None:
    """As `mummer -maxmatch -n -F`, with `-b` for both strands."""
    ours, theirs = _printed_names(reference, query, "mummer")
    width = max(map(len, _in_order(ours, len(reference.names))), default=0)
    strands = 1 + both_strands
    headers = (
        f"> {name}{strand}\n"
        for name in _in_order(theirs, len(query.names))
        for strand in ("", " Reverse")[:strands]
    )
    begun = 0

    def write_headers(count: int | None) -> None:
        due = itertools.islice(headers, count)
        while block := "".join(itertools.islice(due, _LINES_A_WRITE)):
            write(block.encode())

    def write_part(rows: Words) -> None:
        nonlocal begun
        sections, along, records, starts, lengths = rows.T
        write_headers(sections[0] + 1 - begun)
        # The headers that come before a row are its first cell.
        due = np.diff(sections, prepend=sections[0])
        before = ["", *("".join(itertools.islice(headers, n)) for n in due[due > 0].tolist())]
        begun = sections[-1] + 1
        used, places = renumbered(records)
        columns: list[Column] = [
            Labels(before, np.where(due, (due > 0).cumsum(), 0)),
            Labels([f"  {name:{width}}  " for name in ours.at(used)], places),
            *(Padded(numbers, 8) for numbers in (starts, along, lengths)),
        ]
        for block in formatted(columns, ["", "", "  ", "  ", "\n"]):
            write(block)

    def write_batch(rows: Words) -> None:
        """In parts with few headers, since millions of records may have no match."""
        for part in np.split(rows, np.diff(rows[:, 0] // _LINES_A_WRITE).nonzero()[0] + 1):
            write_part(part)

    write_batches(write_batch, filter(len, sorted_rows(_by_section(query, batches, strands), 5)))
    write_headers(None)
