"""From the paths that a user gives to the files that they stand for."""

import collections
import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

from sublce.errors import FormatError
from sublce.text.containers import container_of, is_text
from sublce.text.formats import TOKEN_FORMATS, saved_datasets
from sublce.text.formats.companions import companions_of, plain_name, possible_owner
from sublce.text.sources import format_by_magic, format_by_name, suffix_of
from sublce.text.stream import name_of, note, notes_kept, opened
from sublce.text.text import Source

_SIDECARS = (".fai", ".gzi", ".idx.npy", ".idx.info")
_PAPERWORK = re.compile(
    r"(readme|licen[cs]e|notice|changelog|citation|checksums?|(md5|sha\d+)(sums?)?|_success)"
    r"(\.(txt|rst|cff))?|.*\.(md|md5|sha\d+)|dataset_infos?\.json|_(common_)?metadata",
    re.IGNORECASE,
)
# What lies beside token files: settings, vocabularies, the source text, scripts, logs, indexes
# and masks that no layout accounts for, and the orders of samples that Megatron caches as .npy.
_NOT_TOKENS = re.compile(
    r".*\.(json|txt|[ct]sv|ya?ml|toml|cfg|ini|log|py|sh|ipynb|model|vocab|bpe|tiktoken"
    r"|idx|index|metadata|info|dsc|lock|pkl|offsets?|size|table\.bin)"
    r"|(offset|table|metadata|metaoff)\.\d+|(.*[-_.])?(labels?|loss)_masks?([-_.].*)?\.(npy|bin)"
    r"|.*[-_.](doc_idx|sample_idx|shuffle_idx|idx|(document|sample|shuffle|dataset)_index)\.npy"
    r"|.*_indexmap_.*\.npy",
    re.IGNORECASE,
)
_SHORTEST_TEXT = 64  # bytes; a few tokens may well look like letters


def _head(path: Path) -> bytes:
    """Nothing for a pipe, which can be read only once, or for a file whose reader will complain."""
    if not path.is_file():
        return b""
    with contextlib.suppress(FormatError), notes_kept(), opened(path) as stream:
        stream.decompress(any_bytes_are_valid=True)
        return stream.head
    return b""


def _format_of(path: Path, format: str | None) -> str:
    named = format or format_by_name(Source(path, ""))
    if format or suffix_of(path) not in (".bin", ".npy"):
        return named
    return format_by_magic(_head(path)) or named


def _tokens_of(path: Path, format: str | None) -> Path:
    """A companion, such as a Megatron .idx, stands for its token file."""
    if not (owner := possible_owner(path)):
        return path
    layout = _format_of(owner, format if format in TOKEN_FORMATS else None)
    return owner if path in companions_of(owner, layout).values() else path


def _may_be_tokens(path: Path) -> bool:
    if suffix_of(path) == ".json" and plain_name(path) != path.name:
        return True  # settings are not compressed, but shards of JSON Lines are
    if _NOT_TOKENS.fullmatch(plain_name(path)) or _PAPERWORK.fullmatch(path.name):
        return False
    if format_by_name(Source(path, "")) != "raw":
        return True  # other data, such as JSON Lines, is an error later and is never passed over
    head = _head(path)
    text = len(head) >= _SHORTEST_TEXT and is_text(head)
    return bool(format_by_magic(head)) or not (text or container_of(path, head))


def _walk(folder: Path, outer: tuple[Path, ...] = ()) -> Iterator[Path]:
    """`outer` has the folders that the walk is already inside, with their links resolved."""
    if (real := folder.resolve()) in outer:
        raise FormatError(f"{folder} is a link back to {real}, which holds it; remove the link")
    if (shards := saved_datasets.shards_in(folder)) is not None:
        yield from shards
        return
    for path in saved_datasets.splits_in(folder) or sorted(folder.iterdir()):
        if path.name.startswith(".") or path.name.lower().endswith(_SIDECARS):
            continue
        yield from _walk(path, (*outer, real)) if path.is_dir() else [path]


def _data_among(files: list[Path], format: str | None, tokens: bool) -> list[Path]:
    """A README beside shards is about the data. Among plain files it is one of them."""
    data = [file for file in files if not _PAPERWORK.fullmatch(file.name)]
    formats = {file: _format_of(file, format) for file in data}
    if tokens or any(each in TOKEN_FORMATS for each in formats.values()):
        data = list(filter(_may_be_tokens, data))
        if not (tokens or any(formats[file] in TOKEN_FORMATS for file in data)):
            return files
    elif not set(formats.values()) - {"raw", "text"}:
        return files
    if not data:
        return files
    companions = (companions_of(file, formats[file]).values() for file in data)
    if others := sorted(set(files).difference(data, *companions)):
        first, *more = others
        note(f"left out {first}{f' and {len(more):,} more like it' if more else ''}, as not data")
    return data


def _without_companions(files: list[Path], format: str | None) -> list[Path]:
    listed = set(files)
    owners = ((file, _tokens_of(file, format)) for file in files)
    return [file for file, owner in owners if owner == file or owner not in listed]


def _data_in(folder: Path, format: str | None, tokens: bool) -> list[Path]:
    files = _without_companions(list(_walk(folder)), format)
    if not files:
        raise FormatError(f"the folder {folder} has no files")
    return _data_among(files, format, tokens)


def _data_named(paths: list[Path], format: str | None, tokens: bool) -> dict[Path, Path]:
    """The file that each path stands for. A pattern such as `shards/*` names more than tokens."""
    files = _without_companions(paths, format)
    if format == "raw":
        return dict(zip(files, files, strict=True))
    if any(suffix_of(file) == ".arrow" for file in files):
        files = [file for file in files if not saved_datasets.is_description(file)]
    owners = {file: _tokens_of(file, format) for file in files}
    if not (tokens or format in TOKEN_FORMATS or "meta.pkl" in {file.name for file in files}):
        return owners
    present = [file for file in owners.values() if file.is_file()]
    others = set(present) - set(_data_among(present, format, tokens))
    return {file: owner for file, owner in owners.items() if owner not in others}


def files_in(paths: list[Path], format: str | None, tokens: bool) -> list[tuple[Path, str]]:
    """Each file with its name. A folder gives its files in sorted order, without hidden ones."""
    named = _data_named([path for path in paths if not path.is_dir()], format, tokens)
    files = []
    for path in paths:
        if path.is_dir():
            files += [(file, path) for file in _data_in(path, format, tokens)]
        elif path in named:
            files.append((named[path], path.parent))
    counts = collections.Counter(os.path.realpath(file) for file, _ in files)
    if again := next((file for file, _ in files if counts[os.path.realpath(file)] > 1), None):
        note(f"{name_of(again)} is given more than once, and is read each time")
    short = [file.relative_to(root).as_posix() for file, root in files]
    distinct = len(set(short)) == len(short)
    return [
        (file, name if distinct else str(file))
        for (file, _), name in zip(files, short, strict=True)
    ]
