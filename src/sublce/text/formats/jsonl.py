"""JSON Lines: an object on each line, with documents in its fields."""

import functools
from collections.abc import Iterator

import numpy as np

from sublce.errors import changed_input, counted
from sublce.run.crew import helped
from sublce.system.arrays import Bytes
from sublce.text.compression import Chunk
from sublce.text.cuts import Cuts
from sublce.text.fields import steps_of
from sublce.text.formats.json_annotating import annotated
from sublce.text.formats.json_parser import parse_lines
from sublce.text.formats.json_paths import Paths
from sublce.text.formats.json_strings import INVALID, cut_strings
from sublce.text.formats.line_files import (
    Visitor,
    blocks_of,
    cuts_in,
    in_encoding_of,
    read_blocks,
)
from sublce.text.lines import Lines
from sublce.text.stream import Stream, note
from sublce.text.text import Source, Text

DROPS = True
ANNOTATES = True


def read(stream: Stream, source: Source) -> Text:
    """The text's one source says where each record's string starts, for `rewrite`."""
    return visit(stream, source, None)[0]


def visit(
    stream: Stream, source: Source, visitor: Visitor | None
) -> tuple[Text, list[tuple[int, object]]]:
    """`read`, but each block goes to the visitor, and is not kept."""
    field, skip_bad = source.field, source.skip_bad
    if isinstance(field, str) and steps_of(field) == (field,):
        parse = functools.partial(parse_lines, field=field, skip_bad=skip_bad)
        return read_blocks(stream, source, parse, visitor)
    paths = Paths(field, skip_bad)
    return read_blocks(stream, source, paths.parse, visitor, paths.shown)


def rewrite(stream: Stream, source: Source, text: Text, cuts: Cuts) -> Iterator[Chunk]:
    """Every line that is not dropped stays, and so does every byte of it that is not cut."""

    def rewritten(block: Lines) -> tuple[Bytes, int]:
        padded, nbytes, records, owners, starts, ends = own = cuts_in(block, source, text, cuts)
        if cuts.annotating:
            return annotated(block, own, source, stream.name), 0
        if len(owners) == 0:
            return padded[:nbytes], 0
        strings, out = records[owners], np.empty_like(padded)
        if not isinstance(source.field, str):  # the fields may lie in any order
            order = strings.argsort(kind="stable")
            strings, starts, ends = strings[order], starts[order], ends[order]
        nbytes, spared = cut_strings(padded, nbytes, strings, starts, ends, out)
        if nbytes == INVALID:
            raise changed_input(stream.name)
        return out[:nbytes], spared

    def chunks() -> Iterator[Chunk]:
        all_spared = 0
        for data, spared in helped(rewritten, blocks_of(stream, source)):
            all_spared += spared
            yield data.data
        if all_spared:
            note(
                f"{stream.name}: kept {counted(all_spared, 'characters')} of the ranges, "
                "so that lone surrogates stay apart"
            )

    return in_encoding_of(stream, source, chunks())
