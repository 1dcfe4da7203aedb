"""Patterns as people type or save them, in the symbols of the text to be searched."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sublce.errors import FormatError, InputError
from sublce.system.arrays import Array
from sublce.system.files import pieces_of
from sublce.text.alphabets import SEQUENCE_KINDS
from sublce.text.characters import as_utf8, encoding_of
from sublce.text.coerce import as_text, text_of_str
from sublce.text.compression import MAX_EXPANSION
from sublce.text.formats import PACKED, packed, sequences
from sublce.text.lines import line_blocks
from sublce.text.sources import format_by_name
from sublce.text.stream import Stream, opened
from sublce.text.text import Source, Text

LONGEST_LINE = 1 << 28


def _symbols_of(typed: str, text: Text) -> str | bytes | Array:
    if text.kind == "characters":
        return typed
    if text.kind != "integers":
        return os.fsencode(typed.strip() if text.kind in SEQUENCE_KINDS else typed)
    try:
        return np.array(
            [int(token) for token in re.findall(r"[^\s,;]+", typed)], text.symbols.dtype
        )
    except OverflowError:
        raise InputError(
            f"the pattern {typed[:60]!r} has a number that {text.symbols.dtype} tokens cannot hold"
        ) from None
    except ValueError:
        raise InputError(
            f"a pattern of {text.symbols.dtype} tokens is numbers such as 5,6,7; not {typed[:60]!r}"
        ) from None


def parse_pattern(typed: str, text: Text) -> Text:
    """Characters for decoded text, numbers for tokens, and otherwise the bytes as typed."""
    symbols = _symbols_of(typed, text)
    return text_of_str(symbols) if isinstance(symbols, str) else as_text(symbols)


def absent_letters(patterns: Text, text: Text, u_is_t: bool) -> str:
    """The patterns' letters that are in no sequence. It stops reading once it has seen them all."""
    absent = set(patterns.symbols.tobytes().upper())
    alike = dict(zip(b"TU", b"UT", strict=True)) if u_is_t else {}
    for piece in pieces_of(text.symbols):
        if not absent:
            break
        data = piece.tobytes()
        absent = {byte for byte in absent if byte not in data and alike.get(byte, byte) not in data}
    return bytes(sorted(absent)).decode("ascii", "backslashreplace")


def _lines_of(stream: Stream, text: Text, numbers: list[str]) -> Iterator[str | bytes | Array]:
    """The pattern on each line that is not empty. That line's number is added to `numbers`."""
    chunks = as_utf8(stream, encoding_of(stream.head, None))
    for first, block in line_blocks(chunks, stream.name, LONGEST_LINE):
        for number, line in enumerate(block.splitlines(), first):
            if not line.strip():
                continue
            try:
                typed = line.decode() if text.kind == "characters" else os.fsdecode(line)
                symbols = _symbols_of(typed, text)
            except UnicodeDecodeError:
                raise FormatError(
                    f"{stream.name}, line {number}: not valid utf-8; save it as that"
                ) from None
            except ValueError as error:
                raise FormatError(f"{stream.name}, line {number}: {error}") from None
            numbers.append(str(number))
            yield symbols


def read_patterns(path: Path, text: Text) -> Text:
    """The records of a FASTA or FASTQ file by name, or else each non-empty line by its number."""
    max_expansion = text.sources[0].max_expansion if text.sources else MAX_EXPANSION
    with opened(path, max_expansion=max_expansion) as stream:
        stream.decompress(any_bytes_are_valid=False)
        format = format_by_name(Source(path, path.name))
        if text.kind in SEQUENCE_KINDS and re.match(rb"[\xef\xbb\xbf\xff\xfe\0\s]*>", stream.head):
            format = "fasta"
        if format == PACKED or packed.CONTAINER.starts(stream.head):
            patterns: Text = packed.read(stream, Source(path, path.name))
        elif format in ("fasta", "fastq"):
            patterns = sequences.read(stream, Source(path, path.name, format))
        else:
            numbers: list[str] = []
            patterns = Text.of(_lines_of(stream, text, numbers), numbers)
    lengths = np.diff(patterns.bounds)
    if len(lengths) == 0:
        raise FormatError(f"{stream.name} has no patterns")
    if not lengths.all():
        name = patterns.names[int(lengths.argmin())]
        raise FormatError(f"{stream.name}: the pattern {name!r} is empty")
    return patterns
