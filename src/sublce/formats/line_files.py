"""What JSON Lines and plain lines share: reading and rewriting a file by blocks of whole lines."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sublce.errors import Part
from sublce.formats.base import Batch, Fault, Places, Shard, unnamed
from sublce.formats.edits import Edits
from sublce.formats.files.encodings import as_utf8
from sublce.formats.files.line_blocks import Lines, is_line_end, line_end, next_line, padded_blocks
from sublce.formats.files.stream import Stream
from sublce.kernels.compile import kernel
from sublce.run.threads import share_out
from sublce.system.arrays import Bytes, Words
from sublce.text.cuts import Cuts
from sublce.text.fields import Steps
from sublce.text.names import Packed
from sublce.text.stored import Stored

LONGEST_LINE = 1 << 28
_NONE: Words = np.zeros(0, np.int64)


class BadLine(NamedTuple):
    line: int
    reason: str
    advice: Sequence[Part] = ()  # which ends the error's message
    # If another field may be meant: the path that it would start with, which may be empty.
    look_below: str | None = None


class ParsedLines(NamedTuple):
    """The records of one block of lines. Both kinds of bounds start at 0."""

    utf8: Bytes
    byte_bounds: Words
    bounds: Words  # in characters
    lines: Words
    starts: Words  # where each record starts in the block
    bad_rows: int
    first_bad: BadLine | None
    path_numbers: Words = _NONE  # these two are as in `InFields`
    indices: Words = _NONE
    empty_rows: Words = _NONE  # where each good row that has no record starts in the block
    ids: Packed | None = None


def blocks_of(stream: Stream) -> Iterator[Lines]:
    return padded_blocks(as_utf8(stream), stream.file, LONGEST_LINE, stream.batch_bytes)


def batch_of(
    block: Lines, found: ParsedLines, paths: Sequence[Steps] = (), unit: str = "line"
) -> Batch:
    """With `paths`, a record's name says where in its row it is."""
    bad = found.first_bad
    return Batch(
        unnamed(Stored.of_utf8(found.utf8, found.byte_bounds), found.bounds),
        found.lines,
        Places(paths, found.path_numbers, found.indices) if paths else None,
        found.bad_rows,
        Fault(f"{unit} {bad.line}", bad.reason, bad.advice) if bad else None,
        found.starts + block.offset,
        found.empty_rows + block.offset,
        found.ids,
    )


def batches_of(
    stream: Stream, parse: Callable[[Lines], ParsedLines], paths: Sequence[Steps] = ()
) -> Iterator[Batch]:
    return share_out(lambda block: batch_of(block, parse(block), paths), blocks_of(stream))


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


def cuts_in(block: Lines, shard: Shard, cuts: Edits) -> BlockCuts:
    """The block without the rows that are dropped, and the cuts of the rows that stay."""
    offsets = shard.source.offsets
    assert offsets is not None
    # Records may be out of order within a row, but that cannot mislead a search for a row's edge.
    first, last = offsets.searchsorted([block.offset, block.offset + block.nbytes])
    bounds = shard.bounds[first : last + 1]
    inside = slice(*cuts.starts.searchsorted(bounds[[0, -1]]))
    starts, ends = cuts.starts[inside], cuts.ends[inside]
    owners = bounds.searchsorted(starts, "right") - 1
    records, origins = offsets[first:last] - block.offset, bounds[owners]
    found = BlockCuts(block.padded, block.nbytes, records, owners, starts - origins, ends - origins)
    dropped = cuts.dropped[slice(*cuts.dropped.searchsorted([first, last]))]
    return _without_rows(found, dropped - first) if len(dropped) and not cuts.annotating else found
