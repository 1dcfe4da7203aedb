"""JSON Lines: an object on each line, with a document in one of its fields."""

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np

from sublce.errors import changed_input, counted
from sublce.machine.arrays import Bytes
from sublce.machine.crew import helped
from sublce.machine.files import GrowingArray
from sublce.text.characters import as_utf8, encoding_of, from_utf8, mark_of
from sublce.text.compression import Chunk
from sublce.text.cuts import Cuts
from sublce.text.formats.json_parser import Documents, parse_lines
from sublce.text.formats.json_strings import INVALID, cut_strings
from sublce.text.lines import Lines, padded_blocks
from sublce.text.names import Numbered
from sublce.text.stored import Stored
from sublce.text.stream import Stream, note
from sublce.text.text import Source, Text

LONGEST_LINE = 1 << 28
# At least this much is parsed at a time, though a decompressor may give less.
_BLOCK_BYTES = 1 << 19


def _blocks(stream: Stream, source: Source) -> Iterator[Lines]:
    chunks = as_utf8(stream, encoding_of(stream.head, source.encoding))
    return padded_blocks(chunks, stream.name, LONGEST_LINE, _BLOCK_BYTES)


def read(stream: Stream, source: Source) -> Text:
    """The text's one source says where each record's string starts, for `rewrite`."""
    return _read(stream, source, None)[0]


def visit(
    stream: Stream, source: Source, function: Callable[[Stored], object]
) -> tuple[Text, list[tuple[int, object]]]:
    """`read`, but each block goes to `function`, and is not kept."""
    return _read(stream, source, function)


def _read(
    stream: Stream, source: Source, function: Callable[[Stored], object] | None
) -> tuple[Text, list[tuple[int, object]]]:
    field = source.field
    if source.skip_bad or not isinstance(field, str):
        raise ValueError("JSON Lines is read with one field, and with no row skipped")

    def parsed(block: Lines) -> tuple[Documents, object]:
        documents = parse_lines(block, field, stream.name)
        if function is None or len(documents.lines) == 0:
            return documents, None
        return documents, function(Stored.of_utf8(documents.utf8, documents.byte_bounds))

    utf8, results = GrowingArray(np.uint8), []
    byte_bounds, bounds, lines, starts = (GrowingArray(np.int64) for _ in range(4))
    for column in (byte_bounds, bounds):
        column.append(np.zeros(1, np.int64))
    characters = 0
    for documents, result in helped(parsed, _blocks(stream, source)):
        if function is None:
            byte_bounds.append(documents.byte_bounds[1:] + len(utf8))
            utf8.append(documents.utf8)
        elif len(documents.lines):
            results.append((len(lines), result))
        bounds.append(documents.bounds[1:] + characters)
        lines.append(documents.lines)
        starts.append(documents.starts)
        characters += int(documents.bounds[-1])
    stored = None if function else Stored.of_utf8(utf8.finish(), byte_bounds.finish())
    names = Numbered(source.name, lines.finish())
    sources = [dataclasses.replace(source, starts=starts.finish())]
    return Text._of_stored(stored, "characters", bounds.finish(), names, sources), results


def rewrite(stream: Stream, source: Source, text: Text, cuts: Cuts) -> Iterator[Chunk]:
    """Every line stays, even with an empty document, and so does every byte that is not cut."""
    strings = source.starts
    assert strings is not None

    def without_cuts(block: Lines) -> tuple[Bytes, int]:
        first, last = strings.searchsorted([block.offset, block.offset + block.nbytes])
        bounds = text.bounds[first : last + 1]
        inside = slice(*cuts.starts.searchsorted(bounds[[0, -1]]))
        starts, ends = cuts.starts[inside], cuts.ends[inside]
        if len(starts) == 0:
            return block.padded[: block.nbytes], 0
        records = bounds.searchsorted(starts, "right") - 1
        out = np.empty_like(block.padded)
        nbytes, spared = cut_strings(
            block.padded,
            block.nbytes,
            strings[first + records] - block.offset,
            starts - bounds[records],
            ends - bounds[records],
            out,
        )
        if nbytes == INVALID:
            raise changed_input(stream.name)
        return out[:nbytes], spared

    def chunks() -> Iterator[Chunk]:
        all_spared = 0
        for data, spared in helped(without_cuts, _blocks(stream, source)):
            all_spared += spared
            yield data.data
        if all_spared:
            note(
                f"{stream.name}: kept {counted(all_spared, 'characters')} of the ranges, "
                "so that lone surrogates stay apart"
            )

    return from_utf8(chunks(), encoding_of(stream.head, source.encoding), mark_of(stream.head))
