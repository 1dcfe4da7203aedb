"""JSON Lines: an object on each line, with documents in its fields."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from sublce.errors import FormatError, Option, changed_input
from sublce.formats.base import Batch, Format, Shard
from sublce.formats.edits import Edits
from sublce.formats.files.compression import Chunk
from sublce.formats.files.encodings import from_utf8
from sublce.formats.files.line_blocks import Lines
from sublce.formats.files.stream import Stream
from sublce.formats.jsonl.annotating import annotated
from sublce.formats.jsonl.layout import layout_of
from sublce.formats.jsonl.reader import RowReader, row_in
from sublce.formats.jsonl.strings import INVALID, cut_strings
from sublce.formats.line_files import BlockCuts, batches_of, blocks_of, cuts_in
from sublce.run.threads import share_out
from sublce.system.arrays import Bytes, Words
from sublce.text.fields import paths_in
from sublce.text.sources import File


def without_cuts(cuts: BlockCuts, file: File) -> Bytes:
    padded, nbytes, records, owners, starts, ends = cuts
    if len(owners) == 0:
        return padded[:nbytes]
    strings, out = records[owners], np.empty_like(padded)
    if not isinstance(file.options.field, str):  # the fields may lie in any order
        order = strings.argsort(kind="stable")
        strings, starts, ends = strings[order], starts[order], ends[order]
    nbytes = cut_strings(padded, nbytes, strings, starts, ends, out)
    if nbytes == INVALID:
        raise changed_input(file)
    return out[:nbytes]


def _edited(stream: Stream, shard: Shard, edits: Edits) -> Iterator[Chunk]:
    def edit(block: Lines) -> Chunk:
        cuts, source = cuts_in(block, shard, edits), shard.source
        if edits.annotating:
            return annotated(block, cuts, source, source.options.field).data
        return without_cuts(cuts, source).data

    return share_out(edit, blocks_of(stream))


class JsonLines(Format):
    annotates = True

    def batches(self, stream: Stream) -> Iterator[Batch]:
        """A batch's offsets are those of its records' strings, so cutting parses no line again."""
        file = stream.file
        # Some lines of such a file may pass for rows, and skipping the rest would hide most of it.
        if file.options.rules > 1 and layout_of(stream) == "whole":
            raise FormatError(
                f"{file} is JSON with no line for each row; give ", Option("format", "json")
            )
        reader = RowReader(file.options)
        return batches_of(stream, reader.parse, reader.paths)

    def fields(self, stream: Stream, with_integers: bool) -> list[str]:
        blocks = (block.padded.tobytes() for block in blocks_of(stream))
        lines = (line for block in blocks for line in block.splitlines())
        return paths_in(next(filter(None, map(row_in, lines)), None), with_integers)

    def write(self, stream: Stream, shard: Shard, edits: Edits) -> Iterable[Chunk]:
        """Every line that is not dropped stays, and so does every byte of it that is not cut."""
        return from_utf8(_edited(stream, shard, edits), stream)

    def rows_at(self, stream: Stream, numbers: Words) -> Iterator[Mapping[str, Any]]:
        for block in blocks_of(stream):
            span = numbers.searchsorted([block.first, block.first + block.line_ends + 1])
            lines = block.padded[: block.nbytes].tobytes().splitlines() if span[0] < span[1] else []
            for number in numbers[slice(*span)] - block.first:
                if number < len(lines):
                    yield row_in(lines[number]) or {}


FORMAT = JsonLines()
