"""JSON Lines: an object on each line, with documents in its fields."""

import functools
import json
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from sublce.errors import changed_input, counted
from sublce.formats.base import Batch, Format, Shard
from sublce.formats.edits import Edits
from sublce.formats.files.compression import Chunk
from sublce.formats.files.encodings import from_utf8
from sublce.formats.files.line_blocks import Lines
from sublce.formats.files.stream import Stream
from sublce.formats.jsonl.annotating import annotated
from sublce.formats.jsonl.parser import parse_lines
from sublce.formats.jsonl.paths import Paths
from sublce.formats.jsonl.strings import INVALID, cut_strings
from sublce.formats.line_files import batches_of, blocks_of, cuts_in
from sublce.notes import note
from sublce.run.threads import share_out
from sublce.system.arrays import Bytes, Words
from sublce.text.fields import steps_of


def _edited(stream: Stream, shard: Shard, edits: Edits) -> Iterator[Chunk]:
    file = stream.file

    def edit(block: Lines) -> tuple[Bytes, int]:
        padded, nbytes, records, owners, starts, ends = own = cuts_in(block, shard, edits)
        if edits.annotating:
            return annotated(block, own, shard.source), 0
        if len(owners) == 0:
            return padded[:nbytes], 0
        strings, out = records[owners], np.empty_like(padded)
        if not isinstance(file.options.field, str):  # the fields may lie in any order
            order = strings.argsort(kind="stable")
            strings, starts, ends = strings[order], starts[order], ends[order]
        nbytes, spared = cut_strings(padded, nbytes, strings, starts, ends, out)
        if nbytes == INVALID:
            raise changed_input(file)
        return out[:nbytes], spared

    all_spared = 0
    for data, spared in share_out(edit, blocks_of(stream)):
        all_spared += spared
        yield data.data
    if all_spared:
        note(
            f"{file}: kept {counted(all_spared, 'characters')} of the ranges, "
            "so that lone surrogates stay apart"
        )


def _parsed(line: str) -> Mapping[str, Any]:
    """Numbers keep all their digits. A row that only our scanner accepts has no fields."""
    try:
        return dict(json.loads(line, parse_int=Decimal, parse_float=Decimal, strict=False))
    except (ValueError, ArithmeticError, RecursionError):
        return {}


class JsonLines(Format):
    annotates = True

    def batches(self, stream: Stream) -> Iterator[Batch]:
        """A batch's offsets are those of its records' strings, so cutting parses no line again."""
        field = stream.file.options.field
        if isinstance(field, str) and steps_of(field) == (field,):
            return batches_of(stream, functools.partial(parse_lines, field=field))
        paths = Paths(field)
        return batches_of(stream, paths.parse, paths.shown)

    def write(self, stream: Stream, shard: Shard, edits: Edits) -> Iterable[Chunk]:
        """Every line that is not dropped stays, and so does every byte of it that is not cut."""
        return from_utf8(_edited(stream, shard, edits), stream)

    def rows_at(self, stream: Stream, numbers: Words) -> Iterator[Mapping[str, Any]]:
        for block in blocks_of(stream):
            span = numbers.searchsorted([block.first, block.first + block.line_ends + 1])
            lines = block.padded[: block.nbytes].tobytes().splitlines() if span[0] < span[1] else []
            for number in numbers[slice(*span)] - block.first:
                if number < len(lines):
                    yield _parsed(lines[number].decode("utf-8-sig", "surrogateescape"))


FORMAT = JsonLines()
