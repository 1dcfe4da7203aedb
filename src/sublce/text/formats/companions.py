"""The files that go with a token file, such as its index. They are never read as tokens."""

from pathlib import Path

from sublce.errors import FormatError
from sublce.system.arrays import Bytes
from sublce.text.compression import SUFFIXES
from sublce.text.stream import opened

# For each format, its token file's suffix, and what takes its place in the companions' names.
# A name that starts with no dot is a whole name, which all the token files of a folder share.
_LAYOUTS = {
    "megatron": (".bin", [".idx"]),
    "llmc": (".bin", [".bos.idx"]),
    "nanogpt": (".bin", ["meta.pkl"]),
    "datatrove": (".ds", [".ds.index", ".ds.loss", ".ds.metadata"]),
    "dolma": (".npy", [".csv"]),
}


def plain_name(path: Path) -> str:
    """The name without a compression's suffix."""
    return path.stem if path.suffix.lower() in SUFFIXES else path.name


def _beside(path: Path, stem: str, suffix: str) -> Path | None:
    names = (stem + case + tail for case in (suffix, suffix.upper()) for tail in ("", *SUFFIXES))
    return next(filter(Path.is_file, map(path.parent.joinpath, names)), None)


def companions_of(tokens: Path, format: str | None) -> dict[str, Path]:
    """Those that exist, by their suffixes."""
    _, suffixes = _LAYOUTS.get(format or "raw", ("", []))
    stem = Path(plain_name(tokens)).stem
    found = {end: _beside(tokens, stem if end[0] == "." else "", end) for end in suffixes}
    return {suffix: path for suffix, path in found.items() if path}


def possible_owner(path: Path) -> Path | None:
    """The token file that this one would go with by its name, if there is one."""
    name = plain_name(path)
    found = (
        _beside(path, name[: -len(suffix)], of_tokens)
        for of_tokens, suffixes in _LAYOUTS.values()
        for suffix in suffixes
        if suffix[0] == "." and name.lower().endswith(suffix)
    )
    return next(filter(None, found), None)


def required(tokens: Path, format: str, suffix: str) -> Path:
    if found := companions_of(tokens, format).get(suffix):
        return found
    raise FormatError(f"{tokens} has no {suffix} file beside it")


def load(path: Path, max_expansion: int) -> tuple[Bytes, str | None]:
    """A companion's bytes, and how they were compressed. Only its name can say that they were."""
    with opened(path, max_expansion=max_expansion) as stream:
        if path.suffix.lower() in SUFFIXES:
            stream.decompress(any_bytes_are_valid=False)
        return stream.whole(), stream.compression
