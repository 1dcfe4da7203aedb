"""Patterns as people type or save them, in the symbols of the text to be searched."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from sublce.errors import FormatError
from sublce.machine.files import pieces_of
from sublce.text.alphabets import SEQUENCE_KINDS
from sublce.text.characters import as_utf8, encoding_of
from sublce.text.coerce import as_text
from sublce.text.compression import MAX_EXPANSION
from sublce.text.formats import sequences
from sublce.text.lines import line_blocks
from sublce.text.sources import format_by_name
from sublce.text.stream import opened
from sublce.text.text import Source, Text

LONGEST_LINE = 1 << 28


def parse_pattern(typed: str, text: Text) -> Text:
    """Characters for decoded text, numbers for tokens, and otherwise the bytes as typed."""
    if text.kind == "characters":
        return as_text(typed)
    if text.kind != "integers":
        return as_text(os.fsencode(typed.strip() if text.kind in SEQUENCE_KINDS else typed))
    try:
        return as_text(
            np.array([int(token) for token in re.findall(r"[^\s,;]+", typed)], text.symbols.dtype)
        )
    except OverflowError:
        raise ValueError(
            f"the pattern {typed[:60]!r} has a number that {text.symbols.dtype} tokens cannot hold"
        ) from None
    except ValueError:
        raise ValueError(
            f"a pattern of {text.symbols.dtype} tokens is numbers such as 5,6,7; not {typed[:60]!r}"
        ) from None


def absent_letters(patterns: Iterable[Text], text: Text, u_is_t: bool) -> str:
    """The patterns' letters that are in no sequence. It stops reading once it has seen them all."""
    absent = {byte for pattern in patterns for byte in pattern.symbols.tobytes().upper()}
    alike = dict(zip(b"TU", b"UT", strict=True)) if u_is_t else {}
    for piece in pieces_of(text.symbols):
        if not absent:
            break
        data = piece.tobytes()
        absent = {byte for byte in absent if byte not in data and alike.get(byte, byte) not in data}
    return bytes(sorted(absent)).decode("ascii", "backslashreplace")


def read_patterns(path: Path, text: Text) -> list[tuple[str, Text]]:
    """The records of a FASTA or FASTQ file by name, or else each non-empty line by its number."""
    max_expansion = text.sources[0].max_expansion if text.sources else MAX_EXPANSION
    with opened(path, max_expansion=max_expansion) as stream:
        stream.decompress(any_bytes_are_valid=False)
        format = format_by_name(Source(path, path.name))
        if text.kind in SEQUENCE_KINDS and re.match(rb"[\xef\xbb\xbf\xff\xfe\0\s]*>", stream.head):
            format = "fasta"
        if format in ("fasta", "fastq"):
            records = sequences.read(stream, Source(path, path.name, format))
            pieces = np.split(records.symbols, records.bounds[1:-1])
            patterns = [
                (name, Text(piece, text.kind if text.kind in SEQUENCE_KINDS else records.kind))
                for name, piece in zip(records.names, pieces, strict=False)
            ]
        else:
            patterns = []
            chunks = as_utf8(stream, encoding_of(stream.head, None))
            for first, block in line_blocks(chunks, stream.name, LONGEST_LINE):
                for number, line in enumerate(block.splitlines(), first):
                    try:
                        typed = line.decode() if text.kind == "characters" else os.fsdecode(line)
                        patterns += (
                            [(str(number), parse_pattern(typed, text))] if line.strip() else []
                        )
                    except UnicodeDecodeError:
                        raise FormatError(
                            f"{stream.name}, line {number}: not valid utf-8; save it as that"
                        ) from None
                    except ValueError as error:
                        raise FormatError(f"{stream.name}, line {number}: {error}") from None
    for name, pattern in patterns:
        if len(pattern) == 0:
            raise FormatError(f"{stream.name}: the pattern {name!r} is empty")
    if not patterns:
        raise FormatError(f"{stream.name} has no patterns")
    return patterns
