"""Text with one document on each line. A line's end is no part of it, and is never cut."""

from collections.abc import Iterable, Iterator

import numpy as np

from sublce.errors import Option
from sublce.formats.base import Batch, Format, Shard
from sublce.formats.edits import Edits
from sublce.formats.files.compression import Chunk
from sublce.formats.files.encodings import from_utf8
from sublce.formats.files.line_blocks import CR, LF, Lines, line_end, next_line
from sublce.formats.files.stream import Stream
from sublce.formats.line_files import BadLine, ParsedLines, batches_of, blocks_of, cuts_in
from sublce.kernels.compile import kernel
from sublce.run.threads import share_out
from sublce.system.arrays import Bytes, Words
from sublce.text.cuts import Cuts, copy_bytes
from sublce.text.utf8 import count_characters, offsets_of, positions_of, valid_bytes


@kernel
def _split(data: Bytes, nbytes: int, line: int, out: Bytes, columns: Words) -> tuple[int, int, int]:
    """The records found, how many lines are not UTF-8, and the number of the first such line."""
    byte_bounds, bounds, lines, starts = columns[0], columns[1], columns[2], columns[3]
    i = count = bad = first_bad = 0
    invalid = valid_bytes(data)
    while i < nbytes:
        end = line_end(data, i)
        if invalid < end:
            first_bad, bad = first_bad if bad else line, bad + 1
            invalid = end + valid_bytes(data[end:])
        else:
            byte_bounds[count + 1] = copy_bytes(data, i, end, out, byte_bounds[count])
            bounds[count + 1] = bounds[count] + count_characters(data, i, end)
            lines[count], starts[count], count = line, i, count + 1
        i, line = next_line(data, end), line + 1
    return count, bad, first_bad


def _parse(block: Lines) -> ParsedLines:
    out, columns = np.empty_like(block.padded), np.zeros((4, block.line_ends + 2), np.int64)
    count, bad, line = _split(block.padded, block.nbytes, block.first, out, columns)
    byte_bounds, bounds, lines, starts = columns[:, : count + 1]
    fault = BadLine(line, "not valid utf-8", ["; give its ", Option("encoding")]) if bad else None
    return ParsedLines(
        out[: byte_bounds[-1]], byte_bounds, bounds, lines[:-1], starts[:-1], bad, fault
    )


def _kept_apart(data: Bytes, line_starts: Words) -> Bytes:
    """A CR and then an empty line's LF would read as one line end, so such a CR becomes a CRLF."""
    inner = line_starts[(line_starts > 0) & (line_starts < len(data))]
    merged = inner[(data[inner - 1] == CR) & (data[inner] == LF)]
    return np.insert(data, np.unique(merged), LF) if len(merged) else data


def _edited(stream: Stream, shard: Shard, edits: Edits) -> Iterator[Chunk]:
    def without_cuts(block: Lines) -> Bytes:
        padded, nbytes, records, owners, starts, ends = cuts_in(block, shard, edits)
        data = padded[:nbytes]
        origins = positions_of(data, records[owners])
        edges = offsets_of(data, np.column_stack([origins + starts, origins + ends]).ravel())
        own = Cuts(*edges.reshape(-1, 2).T.copy())
        kept, line_starts = own.without(data), own.moved(records)
        # A last line that has no line end would vanish once it is empty.
        if own.total and data[-1] not in (LF, CR) and line_starts[-1] == len(kept):
            kept = np.append(kept, np.uint8(LF))
        return _kept_apart(kept, line_starts)

    last = LF
    for data in filter(len, share_out(without_cuts, blocks_of(stream))):
        if last == CR and data[0] == LF:
            yield b"\n"
        yield data.data
        last = data[-1]


class PlainLines(Format):
    def batches(self, stream: Stream) -> Iterator[Batch]:
        return batches_of(stream, _parse)

    def write(self, stream: Stream, shard: Shard, edits: Edits) -> Iterable[Chunk]:
        return from_utf8(_edited(stream, shard, edits), stream)


FORMAT = PlainLines()
