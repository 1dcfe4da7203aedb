"""Patterns as people type or save them, in the symbols of the text to be searched."""

import dataclasses
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sublce.corpus.coerce import as_text
from sublce.corpus.read import read_quietly
from sublce.corpus.recognize import accept, format_by_magic, format_by_name, recognize, split_field
from sublce.errors import FormatError, InputError
from sublce.formats import FORMATS, PACKED
from sublce.formats.base import fields_in, format_of
from sublce.formats.files.encodings import as_utf8
from sublce.formats.files.line_blocks import line_blocks
from sublce.formats.files.stream import Stream, file_at, open_file
from sublce.system.arrays import Array
from sublce.text.alphabets import SEQUENCE_KINDS
from sublce.text.fields import Field
from sublce.text.in_memory import text_of_str
from sublce.text.sources import MAX_EXPANSION, File, ReadOptions
from sublce.text.text import Text

LONGEST_LINE = 1 << 28
_PATTERN_FIELDS, _NAME_FIELDS = ("pattern", "sequence", "text"), ("name", "id")


class _Typed(NamedTuple):
    """A pattern as its file has it."""

    row: int
    name: str
    typed: str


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


def _in_lines(stream: Stream, text: Text) -> Iterator[_Typed]:
    """Each line that is not empty, named by its number."""
    for first, block in line_blocks(as_utf8(stream), stream.file, LONGEST_LINE):
        for number, line in enumerate(block.splitlines(), first):
            try:
                typed = line.decode() if text.kind == "characters" else os.fsdecode(line)
            except UnicodeDecodeError:
                raise FormatError(
                    f"{stream.file}, line {number}: not valid utf-8; save it as that"
                ) from None
            if line.strip():
                yield _Typed(number, str(number), typed)


def _in_rows(stream: Stream) -> Iterator[_Typed]:
    """Each record, named by its id or else by its row's number."""
    for batch in format_of(stream.file).batches(stream):
        if batch.first_bad:
            raise FormatError(f"{stream.file}, {batch.first_bad}")
        for record, row in enumerate([] if batch.rows is None else batch.rows.tolist()):
            found = batch.text.record(record)
            typed = found if isinstance(found, str) else ",".join(map(str, found))
            yield _Typed(row, batch.ids[record] if batch.ids else str(row), typed)


def _with_fields(file: File, field: Field, id_field: str | None = None) -> File:
    options = dataclasses.replace(file.options, field=field, id_field=id_field)
    return dataclasses.replace(file, options=options)


def _first_of(wanted: Sequence[str], fields: Sequence[str]) -> str | None:
    return next((each for name in wanted for each in fields if each.casefold() == name), None)


def _with_columns_chosen(file: File) -> File:
    """Where a table has its patterns, and their names."""
    options, is_csv = file.options, file.format in ("csv", "tsv")
    # In a CSV, the header is looked for by the fields that it should have.
    sought = options.field if options.has_own_field else _PATTERN_FIELDS + _NAME_FIELDS
    fields = fields_in(_with_fields(file, sought), with_integers=True)
    field = options.field if options.has_own_field else _first_of(_PATTERN_FIELDS, fields)
    name = _first_of(_NAME_FIELDS, fields)
    if is_csv and len(fields) == 2 and all(fields):
        field = field or (fields[1] if name == fields[0] else None)
        others = [each for each in fields if each.casefold() != str(field).casefold()]
        name = others[0] if len(others) == 1 else None
    if field:
        return _with_fields(file, field, name)
    if is_csv and len(numbers := fields_in(_with_fields(file, "1"))) <= 2:
        return _with_fields(file, "2", "1") if len(numbers) == 2 else _with_fields(file, "1")
    raise FormatError(
        f"{file} has no field 'pattern', 'sequence' or 'text'; give it as FILE#FIELD, with one of "
        f"{fields[:12]}{', or a number if it has no header' if is_csv else ''}"
    )


def _text_of(patterns: Iterable[_Typed], file: File, text: Text) -> Text:
    names, unit = [], "row" if file.format in ("json", "parquet", "arrow") else "line"

    def all_symbols() -> Iterator[str | bytes | Array]:
        for row, name, typed in patterns:
            try:
                symbols = _symbols_of(typed, text)
            except InputError as error:
                raise FormatError(f"{file}, {unit} {row}: ", *error.parts) from None
            if len(symbols) == 0:
                raise FormatError(f"{file}, {unit} {row}: the pattern is empty")
            if text.kind in SEQUENCE_KINDS and (stray := re.search(r"[\s\d,;]", typed.strip())):
                raise FormatError(
                    f"{file}, {unit} {row}: no sequence holds {stray[0]!r}; if these are columns, "
                    "the file's name must end in .csv or .tsv"
                )
            names.append(name)
            yield symbols

    return Text.of(all_symbols(), names)


def read_patterns(path: Path, text: Text) -> Text:
    """The records of FASTA or FASTQ, the rows of a table, or else each line that is not empty."""
    max_expansion = text.sources[0].options.max_expansion if text.sources else MAX_EXPANSION
    path, options = split_field(path, ReadOptions(max_expansion=max_expansion))
    candidate = recognize(file_at(path, options))
    file, head, _ = candidate
    format, are_sequences = file.format, text.kind in SEQUENCE_KINDS
    if are_sequences and re.match(rb"[\xef\xbb\xbf\xff\xfe\0\s]*>", head):
        format = "fasta"
    # Beside other text, a line that starts with ">", "@" or "{" is a pattern like any other.
    is_meant = (
        are_sequences or format_by_name(path) or format_by_magic(head) or options.has_own_field
    )
    has_rows, has_records = "field" in FORMATS[format].options, format in ("fasta", "fastq", PACKED)
    if not (is_meant and (has_rows or has_records)):
        format, has_rows, has_records = "lines", False, False
    file = accept(candidate._replace(file=dataclasses.replace(file, format=format)))
    if has_records:
        patterns = read_quietly(file)
    else:
        with open_file(_with_columns_chosen(file) if has_rows else file) as stream:
            patterns = _text_of(
                _in_rows(stream) if has_rows else _in_lines(stream, text), file, text
            )
    lengths = np.diff(patterns.bounds)
    if len(lengths) == 0:
        raise FormatError(f"{file} has no patterns")
    if not lengths.all():
        name = patterns.names[int(lengths.argmin())]
        raise FormatError(f"{file}: the pattern {name!r} is empty")
    return patterns
