"""Patterns such as `shards/*.jsonl` that no shell has expanded, for local paths and for URLs."""

import fnmatch
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from sublce.errors import MissingFileError

_WILDCARD = re.compile(r"[*?]|\[.+\]")


def has_wildcard(name: str) -> bool:
    return bool(_WILDCARD.search(name))


def _matches(path: Path, parts: Sequence[str]) -> Iterator[Path]:
    if not parts:
        yield path
    elif not has_wildcard(parts[0]):
        if (child := path / parts[0]).is_dir() or (len(parts) == 1 and child.is_file()):
            yield from _matches(child, parts[1:])
    elif path.is_dir():
        part, *rest = parts
        if part == "**":
            yield from _matches(path, rest)
        for child in path.iterdir():
            if child.name.startswith(".") and not part.startswith("."):
                continue
            if part == "**" and not child.is_symlink():
                yield from _matches(child, parts) if child.is_dir() else ()
            elif part != "**" and (child.name == part or fnmatch.fnmatchcase(child.name, part)):
                yield from _matches(child, rest)


def expanded(path: Path) -> list[Path]:
    """What a shell would give, with `**` for any folders. What really has this name wins.

    A match inside a folder that is itself a match is left out, since it would be read twice.
    """
    base = path
    for each in (path, *path.parents)[:-1]:
        if has_wildcard(each.name):
            base = each.parent
    if base == path or path.is_file() or path.is_dir():
        return [path]
    base.exists()  # which names a missing permission, where `is_dir` would only say no
    found = set(_matches(base, path.relative_to(base).parts))
    if not found:
        raise MissingFileError(f"no file matches {path}")
    return sorted(each for each in found if found.isdisjoint(each.parents))
