"""The files that go with a token file, such as its index. They are never read as tokens."""

from pathlib import Path

from sublce.formats import FORMATS
from sublce.text.sources import COMPRESSED_SUFFIXES


def plain_name(path: Path) -> str:
    """The name without a compression's suffix."""
    return path.stem if path.suffix.lower() in COMPRESSED_SUFFIXES else path.name


def _beside(path: Path, stem: str, suffix: str) -> Path | None:
    names = (
        stem + case + tail
        for case in (suffix, suffix.upper())
        for tail in ("", *COMPRESSED_SUFFIXES)
    )
    return next(filter(Path.is_file, map(path.parent.joinpath, names)), None)


def companions_of(tokens: Path, format: str) -> dict[str, Path]:
    """Those that exist, by their suffixes."""
    found = {}
    for suffix in FORMATS[format].companions:
        stem = Path(plain_name(tokens)).stem if suffix.startswith(".") else ""
        if path := _beside(tokens, stem, suffix):
            found[suffix] = path
    return found


_OWNERS = {".bos.idx": ".bin"} | {
    suffix: entry.suffixes[0]
    for entry in FORMATS.values()
    for suffix in entry.companions
    if suffix.startswith(".") and entry.suffixes
}


def possible_owner(path: Path) -> Path | None:
    """The token file that this one would go with by its name, if there is one."""
    name = plain_name(path)
    found = (
        _beside(path, name[: -len(suffix)], of_tokens)
        for suffix, of_tokens in _OWNERS.items()
        if name.lower().endswith(suffix)
    )
    return next(filter(None, found), None)
