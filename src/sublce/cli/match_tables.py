"""Maximal exact matches as a table, or as MUMmer prints them."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from sublce.cli.tables import Labels, write, write_line, write_rows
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
    for matches in batches:
        write_rows(
            Labels(ours, matches["ref_record"]),
            matches["ref_start"],
            Labels(theirs, matches["query_record"]),
            *(matches[field] for field in ("query_start", "length", "reverse")),
        )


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


def _mummer_lines(
    reference: Text, query: Text, batches: Iterable[Array], strands: int
) -> Iterator[str]:
    ours, theirs = _printed_names(reference, query, "mummer")
    width = max(map(len, _in_order(ours, len(reference.names))), default=0)
    headers = (
        f"> {name}{strand}\n"
        for name in _in_order(theirs, len(query.names))
        for strand in ("", " Reverse")[:strands]
    )
    begun = 0
    for rows in sorted_rows(_by_section(query, batches, strands), 5):
        used = np.unique(rows[:, 2])
        names = dict(zip(used.tolist(), ours.at(used), strict=True))
        for section, along, record, start, length in rows.tolist():
            if section >= begun:
                yield from itertools.islice(headers, section + 1 - begun)
                begun = section + 1
            yield f"  {names[record]:{width}}  {start:8}  {along:8}  {length:8}\n"
    yield from headers


def write_mummer(
    reference: Text, query: Text, batches: Iterable[Array], both_strands: bool
) -> None:
    """As `mummer -maxmatch -n -F`, with `-b` for both strands."""
    lines = _mummer_lines(reference, query, batches, 1 + both_strands)
    while block := "".join(itertools.islice(lines, _LINES_A_WRITE)):
        write(block.encode())
