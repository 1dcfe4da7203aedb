"""The files that go with a token file, such as its index. They are never read as tokens."""

import re
from collections.abc import Sequence
from pathlib import Path

from sublce.errors import FormatError
from sublce.formats import FORMATS
from sublce.formats.raw import LABELS
from sublce.text.sources import COMPRESSED_SUFFIXES, File, ReadOptions

# A part of a token file's name, and what the name of its labels has there: first as GPT-NeoX
# names them, then as OLMo and open-instruct do.
_LABEL_NAMES = (
    ("_text_document.", "_label_document."),
    ("_document.", "_label_document."),
    ("token_ids", "labels_mask"),
    ("token_ids_part", "labels_mask"),
    ("input_ids", "label_mask"),
    ("", "labels_mask_"),
)
# The names of files that match a token file, token for token or document for document.
MATCHING_FILES = re.compile(
    r"((.*[-_.])?(labels?|loss)_masks?([-_.].*)?|.*_(label|reward)_document)\.(npy|bin)",
    re.IGNORECASE,
)


def plain_name(path: Path) -> str:
    """The name without a compression's suffix."""
    return path.stem if path.suffix.lower() in COMPRESSED_SUFFIXES else path.name


def _beside(path: Path, stem: str, suffix: str) -> Path | None:
    names = (
        stem + case + tail
        for case in (suffix, suffix.upper())
        for tail in ("", *COMPRESSED_SUFFIXES)
    )
    return next((each for each in map(path.parent.joinpath, names) if each.is_file()), None)


def _renamed(path: Path, old: str, new: str) -> Path | None:
    """The file beside this one whose name has `new` for `old`, if there is one."""
    name = path.name.replace(old, new, 1)
    return path.parent / name if old in path.name and (path.parent / name).is_file() else None


def companions_of(tokens: Path, format: str) -> dict[str, Path]:
    """Those that the format has and that exist, by their suffixes."""
    found = {}
    for suffix in FORMATS[format].companions:
        stem = Path(plain_name(tokens)).stem if suffix.startswith(".") else ""
        if path := _beside(tokens, stem, suffix):
            found[suffix] = path
    return found


def _holds_tokens(format: str, options: ReadOptions) -> bool:
    return FORMATS[format].holds_tokens or (format == "raw" and options.dtype is not None)


def labels_of(tokens: Path, format: str, options: ReadOptions) -> dict[str, Path]:
    """The companion that has a label for each token, and for Megatron its own index too."""
    if options.rules == 1 or not _holds_tokens(format, options):
        return {}
    found = (_renamed(tokens, theirs, labels) for theirs, labels in _LABEL_NAMES)
    if not (labels := next(filter(None, found), None)):
        return {}
    index = companions_of(labels, format) if format == "megatron" else {}
    return {LABELS: labels} | {LABELS + suffix: path for suffix, path in index.items()}


_OWNERS = {".bos.idx": ".bin"} | {
    suffix: entry.suffixes[0]
    for entry in FORMATS.values()
    for suffix in entry.companions
    if suffix.startswith(".") and entry.suffixes
}


def possible_owner(path: Path, options: ReadOptions) -> Path | None:
    """The token file that this one would go with by its name, if there is one."""
    name = plain_name(path)
    if options.rules > 1 and MATCHING_FILES.fullmatch(name):
        found = (_renamed(path, labels, theirs) for theirs, labels in _LABEL_NAMES)
        return next(filter(None, found), None)
    for suffix, of_tokens in _OWNERS.items():
        if name.lower().endswith(suffix) and (
            owner := _beside(path, name[: -len(suffix)], of_tokens)
        ):
            # The index of a file of labels goes with the tokens of those labels.
            return possible_owner(owner, options) or owner
    return None


def refuse_stray_labels(files: Sequence[File]) -> None:
    """Labels that are the companions of no token file would fall out of step with its copy."""
    tokens = (each for each in files if _holds_tokens(each.format, each.options))
    for folder in dict.fromkeys(file.path.parent for file in tokens):
        try:
            beside = sorted(folder.iterdir())
        except OSError:  # A web server need not list its folders.
            continue
        for path in beside:
            is_matching = MATCHING_FILES.fullmatch(plain_name(path))
            if is_matching and not possible_owner(path, ReadOptions()):
                raise FormatError(
                    f"by its name, {path} matches the tokens of another file, but it is not known "
                    "which, so it would fall out of step; rename it or move it elsewhere"
                )
