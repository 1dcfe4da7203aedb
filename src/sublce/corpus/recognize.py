"""A file's format, compression and encoding, from its name and its first bytes."""

import contextlib
import dataclasses
import re
from pathlib import Path
from typing import NamedTuple

from sublce.corpus.companions import companions_of, labels_of, plain_name
from sublce.corpus.unreadable import is_binary, refuse_unreadable
from sublce.errors import FormatError, InputError, Option
from sublce.formats import FORMATS, PACKED
from sublce.formats.files.encodings import encoding_of, mark_of
from sublce.formats.files.stream import Stream, file_at
from sublce.formats.jsonl.layout import layout_of
from sublce.text.fields import checked_field
from sublce.text.sources import COMPRESSED_SUFFIXES, File, ReadOptions

_HEAD_BYTES = 1 << 13
_MAGIC = {name: re.compile(each.magic, re.DOTALL) for name, each in FORMATS.items() if each.magic}
_LOOKS = {name: re.compile(each.looks) for name, each in FORMATS.items() if each.looks}


class Candidate(NamedTuple):
    """A file that may yet be left out as no data, and so must not raise its error too soon."""

    file: File
    head: bytes
    error: FormatError | None = None


def split_field(path: Path, options: ReadOptions) -> tuple[Path, ReadOptions]:
    """`FILE#FIELD` and `FILE#FIELD,FIELD` as a path and its options. A file of that name wins."""
    name, _, fields = path.name.rpartition("#")
    if "#" not in path.name or not fields or path.is_file() or path.is_dir():
        return path, options
    plain = path.with_name(name) if name else path.parent
    is_glob_or_pipe = re.search(r"[*?\[]|^-$", str(plain))
    if not (is_glob_or_pipe or plain.exists()):
        return path, options
    field = checked_field(fields.split(","))
    return plain, dataclasses.replace(options, field=field, has_own_field=True)


def format_by_name(path: Path) -> str | None:
    name = plain_name(path).lower()
    for format, entry in FORMATS.items():
        if name.endswith(entry.suffixes) and (not entry.companions or companions_of(path, format)):
            return format
    return None


def format_by_magic(head: bytes) -> str | None:
    return next((format for format, magic in _MAGIC.items() if magic.match(head)), None)


def _format_of(file: File, head: bytes, named: str | None) -> str:
    options, marked = file.options, format_by_magic(head)
    if options.format:
        # One format may be given for a packed text and for other files beside it.
        return PACKED if marked == PACKED and options.format != "raw" else options.format
    if marked:
        return marked
    if named == "npy":
        if options.dtype is None:
            raise FormatError(
                f"{file} has no .npy header; if it is raw integers, give their ", Option("dtype")
            )
        return "raw"
    if (named and named not in _LOOKS) or options.dtype is not None:
        return named or "raw"
    encoding = encoding_of(head, options.encoding)
    lines = head[len(mark_of(head)) :].decode(encoding, "ignore")
    for format in [named, *_LOOKS] if named else _LOOKS:
        if _LOOKS[format].match(lines):
            return format
    return named or ("text" if options.encoding or encoding != "utf-8" else "raw")


def _companion(path: Path, owner: File) -> File:
    """Only its name can say that a companion is compressed."""
    file = file_at(path, owner.options)
    if path.suffix.lower() not in COMPRESSED_SUFFIXES:
        return file
    with contextlib.closing(Stream(file, _HEAD_BYTES)) as stream:
        return dataclasses.replace(file, compression=stream.find_compression(could_be_data=False))


def _look_at(stream: Stream) -> Candidate:
    file, options = stream.file, stream.file.options
    named = format_by_name(file.path)
    expected = FORMATS[options.format or named or ("text" if options.encoding else "raw")]
    could_be_data = expected.holds_tokens or expected == FORMATS["raw"]
    compression = None
    if options.format != "raw" or file.path.suffix.lower() in COMPRESSED_SUFFIXES:
        compression = stream.find_compression(could_be_data)
    stream.decompress(compression, options.max_expansion)
    head = stream.look(_HEAD_BYTES)[:_HEAD_BYTES]
    format = _format_of(file, head, named)
    if format in ("json", "jsonl") and not options.format:
        one_object = "json" if named == "json" else "jsonl"
        format = {"lines": "jsonl", "whole": "json", "one object": one_object}[layout_of(stream)]
    given = file.given_path
    companions = companions_of(given, format) | labels_of(given, format, options)
    settled = dataclasses.replace(
        file,
        format=format,
        compression=compression,
        encoding=encoding_of(head, options.encoding),
        is_binary=is_binary(head),
        companions={suffix: _companion(path, file) for suffix, path in companions.items()},
        pipe=stream if file.is_pipe else None,
    )
    return Candidate(settled, head)


def recognize(file: File) -> Candidate:
    """It reads a few kilobytes. A pipe stays open, with those bytes still to be taken."""
    stream = Stream(file, _HEAD_BYTES)
    try:
        return _look_at(stream)
    except FormatError as error:
        format = file.options.format or format_by_name(file.path) or "raw"
        return Candidate(dataclasses.replace(file, format=format), b"", error)
    finally:
        stream.read_in_full_chunks()
        if not file.is_pipe:
            stream.close()


def accept(candidate: Candidate) -> File:
    """The file, unless reading it as it was recognized would give a wrong answer."""
    file, head, error = candidate
    if error:
        raise error
    options, entry = file.options, FORMATS[file.format]
    # A file that a format of bytes or tokens has claimed by its name or its magic is that format's.
    if options.format != "raw" and (file.format == "raw" or "encoding" in entry.options):
        refuse_unreadable(file, head)
    if options.dtype is not None and "dtype" not in entry.options:
        raise InputError(
            Option("dtype"), f" is for token files, but {file} is read as {file.format}"
        )
    if options.has_own_field and "field" not in entry.options:
        raise InputError(
            f"{file} is read as {file.format}, which has no fields; leave out the # and what "
            "follows it, or give ",
            Option("format"),
        )
    is_assumed_utf8 = "encoding" in entry.options and not (options.encoding or mark_of(head))
    if is_assumed_utf8 and b"\0" in head[:2]:
        raise FormatError(
            f"{file} starts with NUL bytes, as UTF-16 with no byte-order mark does; "
            "save it as UTF-8, or give its ",
            Option("encoding"),
        )
    return file
