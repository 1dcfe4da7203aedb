"""Patterns as people type or save them, in the symbols of the text to be searched."""

import dataclasses
import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sublce.corpus.coerce import as_text
from sublce.corpus.read import read_quietly
from sublce.corpus.recognize import accept, format_by_name, recognize
from sublce.errors import FormatError, InputError
from sublce.formats import PACKED
from sublce.formats.files.encodings import as_utf8
from sublce.formats.files.line_blocks import line_blocks
from sublce.formats.files.stream import Stream, file_at, open_file
from sublce.system.arrays import Array
from sublce.text.alphabets import SEQUENCE_KINDS
from sublce.text.in_memory import text_of_str
from sublce.text.sources import MAX_EXPANSION, ReadOptions
from sublce.text.text import Text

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


def _lines_of(stream: Stream, text: Text, numbers: list[str]) -> Iterator[str | bytes | Array]:
    """The pattern on each line that is not empty. That line's number is added to `numbers`."""
    chunks = as_utf8(stream)
    for first, block in line_blocks(chunks, stream.file, LONGEST_LINE):
        for number, line in enumerate(block.splitlines(), first):
            if not line.strip():
                continue
            try:
                typed = line.decode() if text.kind == "characters" else os.fsdecode(line)
                symbols = _symbols_of(typed, text)
            except UnicodeDecodeError:
                raise FormatError(
                    f"{stream.file}, line {number}: not valid utf-8; save it as that"
                ) from None
            except ValueError as error:
                raise FormatError(f"{stream.file}, line {number}: {error}") from None
            numbers.append(str(number))
            yield symbols


def read_patterns(path: Path, text: Text) -> Text:
    """The records of a FASTA or FASTQ file by name, or else each non-empty line by its number."""
    max_expansion = text.sources[0].options.max_expansion if text.sources else MAX_EXPANSION
    candidate = recognize(file_at(path, ReadOptions(max_expansion=max_expansion)))
    file, head, _ = candidate
    are_sequences = text.kind in SEQUENCE_KINDS
    if are_sequences and re.match(rb"[\xef\xbb\xbf\xff\xfe\0\s]*>", head):
        file = dataclasses.replace(file, format="fasta")
    # Beside other text, a line that starts with ">" or "@" is a pattern like any other.
    is_named = are_sequences or file.format == format_by_name(path)
    if file.format == PACKED or (file.format in ("fasta", "fastq") and is_named):
        file = accept(candidate._replace(file=file))
        patterns = read_quietly(file)
    else:
        file = accept(candidate._replace(file=dataclasses.replace(file, format="lines")))
        numbers: list[str] = []
        with open_file(file) as stream:
            patterns = Text.of(_lines_of(stream, text, numbers), numbers)
    lengths = np.diff(patterns.bounds)
    if len(lengths) == 0:
        raise FormatError(f"{file} has no patterns")
    if not lengths.all():
        name = patterns.names[int(lengths.argmin())]
        raise FormatError(f"{file}: the pattern {name!r} is empty")
    return patterns
