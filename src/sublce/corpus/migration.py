"""The files of a saved index or finder, read as they were when it was built.

Such a file knows its text only by a checksum. One of 2.0.0 or later records the options that it
was read with. Earlier releases recorded nothing, and recognized files by the rules below.
"""

import dataclasses
import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sublce.corpus.corpus import Corpus
from sublce.corpus.recognize import Candidate, format_by_magic, format_by_name, recognize
from sublce.corpus.resolve import resolve
from sublce.errors import FormatError
from sublce.formats import FORMATS, PACKED
from sublce.formats.files.encodings import encoding_of, mark_of
from sublce.text.sources import COMPRESSED_SUFFIXES, File, ReadOptions

_KNOWN_BY_MAGIC = ("npy", "llmc", PACKED)
_ADDED_SINCE = {"csv": None, "tsv": None, "json": "jsonl"}  # with the format that their names had
_UNMARKED_UTF_16 = {rb"(?:[^\0]\0){2,}$": "utf-16-le", rb"(?:\0[^\0]){2,}$": "utf-16-be"}


def _encoding_by_rules_1(head: bytes, given: str | None) -> str:
    if not mark_of(head) and given in ("utf-16", "utf-32"):
        return f"{given}-{'be' if head.startswith(bytes(1)) else 'le'}"
    guesses = (name for shape, name in _UNMARKED_UTF_16.items() if re.match(shape, head[:16]))
    return encoding_of(head, given or next(guesses, None))


def _recognize_by_rules_1(file: File) -> Candidate:
    """The name decided, but for three magic numbers, and nothing was refused for its content."""
    options, named = file.options, format_by_name(file.path)
    named = _ADDED_SINCE.get(named or "", named)
    format = options.format or named or ("text" if options.encoding else "raw")
    today, head, error = recognize(file)
    if (marked := format_by_magic(head)) in _KNOWN_BY_MAGIC and today.format == marked:
        return Candidate(today, head, error)
    if format == "npy":
        return Candidate(today, b"", error)
    file = dataclasses.replace(
        today, format=format, encoding=_encoding_by_rules_1(head, options.encoding)
    )
    are_bytes = format == "raw" or FORMATS[format].holds_tokens
    if are_bytes and file.path.suffix.lower() not in COMPRESSED_SUFFIXES and not file.is_pipe:
        file = dataclasses.replace(file, compression=None)
    return Candidate(file, b"", error)


def is_by_rules_1(recorded: Any) -> bool:
    return recorded is None or (isinstance(recorded, dict) and recorded.get("rules") == 1)


def files_as_saved(paths: Sequence[Path], given: ReadOptions, recorded: Any) -> list[File]:
    """`recorded` is what `recorded_reading` gave, or None. Options that are given come first."""
    if is_by_rules_1(recorded):
        options = dataclasses.replace(given, rules=1)
        return resolve(paths, options, _recognize_by_rules_1)
    try:
        arguments = {name: value for name, value in recorded.items() if name != "rules"}
        then = Corpus(paths, **arguments).options
    except (AttributeError, TypeError, ValueError):
        raise FormatError("the index is damaged: it cannot say how its text was read") from None
    defaults = vars(ReadOptions())
    # NumPy takes None for a dtype, so the values are compared as they print.
    chosen = {
        name: value for name, value in vars(given).items() if repr(value) != repr(defaults[name])
    }
    return resolve(paths, dataclasses.replace(then, **chosen))


def paths_given(sources: Sequence[File]) -> list[Path]:
    """The files and folders that a text was opened from."""
    paths = (source.folder or source.given_path for source in sources)
    return [path for path, _ in itertools.groupby(paths)]
