"""From the paths that a user gives to the files that they stand for."""

import collections
import os
import re
from collections.abc import Iterator
from pathlib import Path

from sublce.errors import FormatError
from sublce.text.formats import megatron
from sublce.text.sources import format_by_name, suffix_of
from sublce.text.stream import name_of, note
from sublce.text.text import Source

_SIDECARS = (".fai", ".gzi")
_PAPERWORK = re.compile(
    r"(readme|licen[cs]e|notice|changelog|citation|checksums?|(md5|sha\d+)(sums?)?|_success)"
    r"(\.(txt|rst|cff))?|.*\.(md|md5|sha\d+)|dataset_infos?\.json",
    re.IGNORECASE,
)


def _tokens_of(path: Path) -> Path:
    """A Megatron .idx stands for its .bin."""
    return (suffix_of(path) == ".idx" and megatron.companion(path, ".bin")) or path


def _walk(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or path.suffix.lower() in _SIDECARS:
            continue
        yield from _walk(path) if path.is_dir() else [path]


def _data_in(folder: Path, format: str | None, tokens: bool) -> list[Path]:
    """A README beside shards is about the data. Among plain files it is one of them."""
    files = list(_walk(folder))
    if not files:
        raise FormatError(f"the folder {folder} has no files")
    data = [file for file in files if not _PAPERWORK.fullmatch(file.name)]
    formats = {format or format_by_name(Source(_tokens_of(file), "")) for file in data}
    if len(data) in (0, len(files)) or not (tokens or formats - {"raw", "text"}):
        return files
    first, *more = sorted(set(files) - set(data))
    note(f"left out {first}{f' and {len(more):,} more like it' if more else ''}, as not data")
    return data


def files_in(paths: list[Path], format: str | None, tokens: bool) -> list[tuple[Path, str]]:
    """Each file with its name. A folder gives its files in sorted order, without hidden ones."""
    named = []
    for path in paths:
        inside = _data_in(path, format, tokens) if path.is_dir() else [path]
        named += [(file, path if file != path else path.parent) for file in inside]
    listed = {file for file, _ in named}
    files = [
        (_tokens_of(file), root)
        for file, root in named
        if _tokens_of(file) == file or _tokens_of(file) not in listed
    ]
    counts = collections.Counter(os.path.realpath(file) for file, _ in files)
    if again := next((file for file, _ in files if counts[os.path.realpath(file)] > 1), None):
        note(f"{name_of(again)} is given more than once, and is read each time")
    short = [file.relative_to(root).as_posix() for file, root in files]
    distinct = len(set(short)) == len(short)
    return [
        (file, name if distinct else str(file))
        for (file, _), name in zip(files, short, strict=True)
    ]
