"""JSON Lines: an object on each line, with a document in one of its fields."""

import json
import re
from collections.abc import Iterator

import numpy as np

from sublce.errors import FormatError, Option
from sublce.machine.files import GrowingArray
from sublce.text.characters import (
    as_utf8,
    collect_characters,
    encoded,
    encoding_of,
    mark_of,
    string_of,
    undecodable,
)
from sublce.text.cuts import Cuts
from sublce.text.lines import line_blocks
from sublce.text.names import Numbered
from sublce.text.stream import Stream
from sublce.text.text import Source, Text

LONGEST_LINE = 1 << 28

# Numbers are never looked at, and Python refuses to convert very long ones.
_DECODER = json.JSONDecoder(strict=False, parse_int=float)
_PADDING = " \t\r\n\ufeff"  # files that were joined keep their byte-order marks
_BETWEEN_TOKENS = re.compile(r"[\s\ufeff]*[{:,]\s*")
_ONE_A_LINE = "JSON Lines has one object on each line"


def _lines(stream: Stream, source: Source) -> Iterator[list[tuple[int, str]]]:
    chunks = as_utf8(stream, encoding_of(stream.head, source.encoding))
    for first, block in line_blocks(chunks, stream.name, LONGEST_LINE):
        lines = []
        for number, line in enumerate(block.splitlines(keepends=True), first):
            try:
                lines.append((number, line.decode()))
            except UnicodeDecodeError:
                raise undecodable(stream.name, number, "utf-8") from None
        yield lines


def _document(line: str, field: str) -> str:
    if line[0] == "[":
        raise FormatError(f"a JSON array, but {_ONE_A_LINE}; `jq -c '.[]'` converts it")
    if line == "{":
        raise FormatError(f"an object over several lines, but {_ONE_A_LINE}; `jq -c .` converts it")
    try:
        parsed = _DECODER.decode(line)
    except json.JSONDecodeError as error:
        raise FormatError(f"malformed JSON at column {error.pos + 1}: {error.msg}") from None
    except RecursionError:
        raise FormatError("the JSON is nested too deeply") from None
    if not isinstance(parsed, dict):
        raise FormatError(f"not a JSON object; {_ONE_A_LINE}")
    if field not in parsed:
        fields = [name[:40] for name in list(parsed)[:10]]
        raise FormatError(f"no field {field!r}; choose one of {fields} with ", Option("field"))
    if not isinstance(document := parsed[field], str):
        raise FormatError(f"field {field!r} is not a string")
    return document


def read(stream: Stream, source: Source) -> Text:
    bounds, numbers = GrowingArray(np.int64), GrowingArray(np.int64)
    bounds.append(np.zeros(1, np.int64))

    def documents() -> Iterator[str]:
        total = 0
        for lines in _lines(stream, source):
            found = {}
            for number, line in lines:
                try:
                    if content := line.strip(_PADDING):
                        found[number] = _document(content, source.field)
                except FormatError as error:
                    raise FormatError(f"{stream.name}, line {number}: ", *error.parts) from None
            numbers.append(np.fromiter(found, np.int64))
            bounds.append(total + np.fromiter(map(len, found.values()), np.int64).cumsum())
            together = "".join(found.values())
            total += len(together)
            yield together

    symbols = collect_characters(documents())
    return Text(symbols, "characters", bounds.finish(), Numbered(source.name, numbers.finish()))


def _can_encode(document: str, encoding: str) -> bool:
    try:
        document.encode(encoding)
    except UnicodeEncodeError:  # a lone surrogate, or a character that the encoding lacks
        return False
    return True


def _with_field(line: str, field: str, document: str, encoding: str) -> str:
    """`line` with only that field's value replaced. Of two with one name the last counts."""
    position = start = end = 0
    while separator := _BETWEEN_TOKENS.match(line, position):
        key, position = _DECODER.raw_decode(line, separator.end())
        colon = _BETWEEN_TOKENS.match(line, position)
        assert colon is not None
        position = _DECODER.raw_decode(line, colon.end())[1]
        if key == field:
            start, end = colon.end(), position
    escape = line[start:end].isascii() or not _can_encode(document, encoding)
    return line[:start] + json.dumps(document, ensure_ascii=escape) + line[end:]


def rewrite(stream: Stream, source: Source, text: Text, cuts: Cuts) -> Iterator[bytes]:
    """Every line stays, even if its document is now empty, so other fields lose nothing."""
    changed = np.diff(cuts.before(text.bounds)) > 0
    encoding = encoding_of(stream.head, source.encoding)

    def blocks() -> Iterator[str]:
        record = -1
        for lines in _lines(stream, source):
            written = []
            for _, line in lines:
                holds_a_document = bool(line.strip(_PADDING))
                record += holds_a_document
                if holds_a_document and changed[record]:
                    kept = cuts.kept(text.symbols, *text.bounds[record : record + 2])
                    line = _with_field(line, source.field, "".join(map(string_of, kept)), encoding)
                written.append(line)
            yield "".join(written)

    return encoded(blocks(), encoding, mark_of(stream.head))
