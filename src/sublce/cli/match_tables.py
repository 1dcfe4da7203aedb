"""Maximal exact matches as a table, or as MUMmer prints them."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from sublce.cli.messages import one_line
from sublce.cli.tables import Labels, write, write_line, write_rows
from sublce.jobs.mems import MEM
from sublce.jobs.shared.rows import sorted_rows
from sublce.machine.arrays import Array, Words
from sublce.text.text import Text

_LINES_A_WRITE = 1 << 14


def write_tsv(reference: Text, query: Text, batches: Iterable[Array]) -> None:
    write_line(*MEM.names or ())
    for matches in batches:
        write_rows(
            Labels(reference.names, matches["ref_record"]),
            matches["ref_start"],
            Labels(query.names, matches["query_record"]),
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
    width = max(map(len, reference.names), default=0)
    begun = 0

    def headers(stop: int) -> Iterator[str]:
        for record, reverse in (divmod(section, strands) for section in range(begun, stop)):
            yield f"> {one_line(query.names[record])}{' Reverse' * reverse}\n"

    for rows in sorted_rows(_by_section(query, batches, strands), 5):
        names = {
            record: one_line(reference.names[record]) for record in np.unique(rows[:, 2]).tolist()
        }
        for section, along, record, start, length in rows.tolist():
            if section >= begun:
                yield from headers(section + 1)
                begun = section + 1
            yield f"  {names[record]:{width}}  {start:8}  {along:8}  {length:8}\n"
    yield from headers(strands * len(query.names))


def write_mummer(
    reference: Text, query: Text, batches: Iterable[Array], both_strands: bool
) -> None:
    """As `mummer -maxmatch -n -F`, with `-b` for both strands."""
    lines = _mummer_lines(reference, query, batches, 1 + both_strands)
    while block := "".join(itertools.islice(lines, _LINES_A_WRITE)):
        write(block.encode())
