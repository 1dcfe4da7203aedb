"""What JSON Lines and plain lines share: reading and rewriting a file by blocks of whole lines."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sublce.errors import FormatError, Part
from sublce.kernels.compile import kernel
from sublce.run.crew import helped
from sublce.system.arrays import Bytes, Words
from sublce.system.files import GrowingArray
from sublce.text.characters import as_utf8, encoding_of, from_utf8, mark_of
from sublce.text.compression import Chunk
from sublce.text.cuts import Cuts
from sublce.text.fields import SKIP_ADVICE, Steps
from sublce.text.lines import Lines, is_line_end, line_end, next_line, padded_blocks
from sublce.text.names import InFields, Numbered
from sublce.text.stored import Stored
from sublce.text.stream import Stream
from sublce.text.text import Source, Text

LONGEST_LINE = 1 << 28
# At least this much is parsed at a time, though a decompressor may give less.
_BLOCK_BYTES = 1 << 19
# A visitor spends a millisecond or two in Python on each block, so its blocks are larger.
_VISITED_SCALE = 8
_NONE: Words = np.zeros(0, np.int64)

Visitor = Callable[[Stored], object]


class Fault(NamedTuple):
    """What is wrong with a line. The advice ends the reason in an error."""

    line: int
    reason: str
    advice: Sequence[Part] = ()


class Documents(NamedTuple):
    """The records of one block of lines. Both kinds of bounds start at 0."""

    utf8: Bytes
    byte_bounds: Words
    bounds: Words  # in characters
    lines: Words
    starts: Words  # where each record starts in the block
    bad_rows: int
    first_bad: Fault | None
    path_numbers: Words = _NONE  # these two are as in `InFields`
    indices: Words = _NONE
    empty_rows: Words = _NONE  # where each good row that has no record starts in the block


def blocks_of(stream: Stream, source: Source, scale: int = 1) -> Iterator[Lines]:
    chunks = as_utf8(stream, encoding_of(stream.head, source.encoding))
    return padded_blocks(chunks, stream.name, LONGEST_LINE, scale * _BLOCK_BYTES)


def in_encoding_of(stream: Stream, source: Source, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    return from_utf8(chunks, encoding_of(stream.head, source.encoding), mark_of(stream.head))


def read_blocks(
    stream: Stream,
    source: Source,
    parse: Callable[[Lines], Documents],
    visitor: Visitor | None,
    paths: Sequence[Steps] = (),
) -> tuple[Text, list[tuple[int, object]]]:
    """A block that goes to a `visitor` is not kept. With `paths`, names say where in a row."""

    def parsed(block: Lines) -> tuple[int, Documents, object]:
        documents = parse(block)
        if (fault := documents.first_bad) and not source.skip_bad:
            where = f"{stream.name}, line {fault.line}: "
            raise FormatError(where + fault.reason, *fault.advice, *SKIP_ADVICE)
        if visitor is None or len(documents.lines) == 0:
            return block.offset, documents, None
        stored = Stored.of_utf8(documents.utf8, documents.byte_bounds)
        return block.offset, documents, visitor(stored)

    utf8, results = GrowingArray(np.uint8), []
    byte_bounds, bounds, lines, starts, path_numbers, indices, empty_rows = (
        GrowingArray(np.int64) for _ in range(7)
    )
    for column in (byte_bounds, bounds):
        column.append(np.zeros(1, np.int64))
    characters, bad_rows, first_bad = 0, 0, None
    blocks = blocks_of(stream, source, _VISITED_SCALE if visitor else 1)
    for offset, documents, result in helped(parsed, blocks):
        if visitor is None:
            byte_bounds.append(documents.byte_bounds[1:] + len(utf8))
            utf8.append(documents.utf8)
        elif len(documents.lines):
            results.append((len(lines), result))
        bounds.append(documents.bounds[1:] + characters)
        lines.append(documents.lines)
        starts.append(documents.starts + offset)
        if paths:
            path_numbers.append(documents.path_numbers)
            indices.append(documents.indices)
            empty_rows.append(documents.empty_rows + offset)
        characters += int(documents.bounds[-1])
        bad_rows, first_bad = bad_rows + documents.bad_rows, first_bad or documents.first_bad
    stored = None if visitor else Stored.of_utf8(utf8.finish(), byte_bounds.finish())
    names = (
        InFields(source.name, lines.finish(), paths, path_numbers.finish(), indices.finish())
        if paths
        else Numbered(source.name, lines.finish())
    )
    source = dataclasses.replace(
        source,
        starts=starts.finish(),
        empty_rows=empty_rows.finish() if len(empty_rows) else None,
        bad_rows=bad_rows,
        first_bad=f"line {first_bad.line}: {first_bad.reason}" if first_bad else "",
    )
    return Text._of_stored(stored, "characters", bounds.finish(), names, [source]), results


class BlockCuts(NamedTuple):
    """A block, and its cuts. Cut k is characters starts[k] to ends[k] of record owners[k]."""

    padded: Bytes
    nbytes: int
    records: Words  # where each starts in the block
    owners: Words
    starts: Words
    ends: Words


@kernel
def _lines_around(data: Bytes, nbytes: int, positions: Words, starts: Words, ends: Words) -> int:
    """The lines, with their ends, that hold these ascending positions. Returns how many."""
    count = end = 0
    for position in positions:
        if position >= end:
            start = position
            while start > 0 and not is_line_end(data[start - 1]):
                start -= 1
            end = min(next_line(data, line_end(data, position)), nbytes)
            starts[count], ends[count], count = start, end, count + 1
    return count


def _without_rows(cuts: BlockCuts, dropped: Words) -> BlockCuts:
    starts, ends = np.empty((2, len(dropped)), np.int64)
    count = _lines_around(cuts.padded, cuts.nbytes, np.sort(cuts.records[dropped]), starts, ends)
    rows = Cuts(starts[:count], ends[:count])
    moved = rows.moved(cuts.records)
    # A byte stays if the byte after it does not move to the same place.
    kept = (rows.moved(cuts.records + 1) > moved)[cuts.owners]
    return BlockCuts(
        rows.without(cuts.padded),
        cuts.nbytes - rows.total,
        moved,
        cuts.owners[kept],
        cuts.starts[kept],
        cuts.ends[kept],
    )


def cuts_in(block: Lines, source: Source, text: Text, cuts: Cuts) -> BlockCuts:
    """The block without the rows that are dropped, and the cuts of the rows that stay."""
    assert source.starts is not None
    # Records may be out of order within a row, but that cannot mislead a search for a row's edge.
    first, last = source.starts.searchsorted([block.offset, block.offset + block.nbytes])
    bounds = text.bounds[first : last + 1]
    inside = slice(*cuts.starts.searchsorted(bounds[[0, -1]]))
    starts, ends = cuts.starts[inside], cuts.ends[inside]
    owners = bounds.searchsorted(starts, "right") - 1
    records, origins = source.starts[first:last] - block.offset, bounds[owners]
    found = BlockCuts(block.padded, block.nbytes, records, owners, starts - origins, ends - origins)
    dropped = cuts.dropped[slice(*cuts.dropped.searchsorted([first, last]))]
    return _without_rows(found, dropped - first) if len(dropped) and not cuts.annotating else found
