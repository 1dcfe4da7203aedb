"""A folder that has both plain files and CSV or JSON, as source code does."""

import dataclasses
import re

from sublce.corpus.descriptions import CARDS_AND_LICENCES
from sublce.corpus.recognize import Candidate
from sublce.errors import FormatError, Option
from sublce.text.sources import File, ReadOptions

_TABLES = ("csv", "tsv", "json")
_TEXT_FIELD = re.compile(rb'"text"\s*:|\A[^\r\n]*\btext\b', re.IGNORECASE)


def _plain_and_tables(candidates: list[Candidate]) -> tuple[list[File], list[File]]:
    files = [each.file for each in candidates if each.file.options.rules > 1]
    data = [file for file in files if not CARDS_AND_LICENCES.fullmatch(file.path.name)]
    plain = [file for file in data if file.format in ("raw", "text") and file.options.dtype is None]
    return plain, [file for file in data if file.format in _TABLES]


def refuse_mixture(candidates: list[Candidate]) -> None:
    plain, tables = _plain_and_tables(candidates)
    if plain and tables:
        raise FormatError(
            f"{tables[0]} has rows, but {plain[0]} beside it is plain; name only the files of one "
            "kind, or give ",
            Option("format", "raw"),
            " for the bytes of all",
        )


def with_strays_as_plain(candidates: list[Candidate], options: ReadOptions) -> list[Candidate]:
    """Where plain files are the more and the larger part, a table with no documents is one more."""
    plain, tables = _plain_and_tables(candidates)
    plain_bytes, table_bytes = (sum(file.size or 0 for file in files) for files in (plain, tables))
    if options.field != "text" or len(plain) <= len(tables) or plain_bytes <= table_bytes:
        return candidates
    if any(_TEXT_FIELD.search(each.head) for each in candidates if each.file.format in _TABLES):
        refuse_mixture(candidates)
    return [
        each._replace(file=dataclasses.replace(each.file, format=plain[0].format))
        if each.file.format in _TABLES
        else each
        for each in candidates
    ]
