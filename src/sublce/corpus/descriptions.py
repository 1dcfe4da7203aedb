"""The files that describe a dataset. They are not read as text, but they go into its copy."""

import collections
import re
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePath

from sublce.corpus import saved_datasets
from sublce.corpus.cards import CARD, card_for_copy
from sublce.formats.files.stream import file_at
from sublce.text.sources import File

CARDS_AND_LICENCES = re.compile(
    r"(readme|licen[cs]e([-_]\w+)?|copying|notice|citation)(\.(txt|rst|cff|md))?", re.IGNORECASE
)


def _cards_and_licences(files: Sequence[File]) -> dict[Path, str]:
    """Those in the given folders, on the way to any of the files, with their copies' names."""
    folders: dict[Path, PurePath] = {}
    for file in {(file.folder, file.path.parent): file for file in files}.values():
        depth = len(file.path.parts) - len(file.folder.absolute().parts) if file.folder else 0
        folders |= zip(file.path.parents[:depth], PurePath(file.name).parents, strict=False)
    read = {file.path for file in files}
    found = {
        path: (copy / path.name).as_posix()
        for folder, copy in folders.items()
        for path in sorted(p for p in folder.iterdir() if CARDS_AND_LICENCES.fullmatch(p.name))
        if path not in read and path.is_file()
    }
    # If two datasets are merged into one folder, the card of neither describes it.
    counts = collections.Counter([*found.values(), *(file.name for file in files)])
    return {path: name for path, name in found.items() if counts[name] == 1}


def descriptions_of(files: Sequence[File]) -> list[File]:
    found = _cards_and_licences(files) | saved_datasets.descriptions(files)
    return [file_at(path, files[0].options, name) for path, name in found.items()]


def described_again(
    description: File, copies: Mapping[Path, Path], annotated: bool
) -> bytes | None:
    """The content of its copy, or None if nothing is left to describe.

    `copies` has the path of each shard that was written, by that of its original.
    """
    path = description.path
    if not CARDS_AND_LICENCES.fullmatch(path.name):
        return saved_datasets.described_again(path, copies)
    if path.name != CARD:
        return path.read_bytes()
    inside = (shard for shard in copies if shard.is_relative_to(path.parent))
    names = [shard.relative_to(path.parent).as_posix() for shard in inside]
    return card_for_copy(path.read_bytes(), names, annotated)
