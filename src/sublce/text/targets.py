"""Where cleaned files go, and the checks that refuse a cleaning before its work starts."""

import itertools
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from sublce.errors import InputError, Option
from sublce.run.cluster import Cluster
from sublce.run.runner import Runner
from sublce.text.characters import encoding_of, mark_of
from sublce.text.containers import advice_for, container_of
from sublce.text.cut_rules import CutRules
from sublce.text.formats import PACKED
from sublce.text.formats.packed import CONTAINER
from sublce.text.sources import paths_of, reader_of, refuse_to_overwrite, suffix_of
from sublce.text.stream import name_of, note, opened
from sublce.text.text import Source, Text

_SNIFFED_BYTES = 1 << 12
_TABLES = (".csv", ".tsv", ".bed", ".gff", ".gff3", ".gtf", ".sam")


def outputs_of(source: Source, target: Path) -> list[Path]:
    return [target.with_name(path.name) for path in paths_of(source)]


def targets_in(folder: Path, text: Text, *other_inputs: Text) -> list[Path]:
    """Where each file's copy goes. It is an error if that is an input, or another file's copy."""
    targets = []
    taken: dict[Path, Path] = {}
    for source in text.sources:
        refuse_packed(source)
        if not source.path.is_file():
            raise InputError(
                f"cannot write a cleaned copy of {name_of(source.path)}; save it to a file first"
            )
        name = Path(source.name)
        inside = (part for part in name.parts if part not in ("..", name.anchor))
        targets.append(folder.joinpath(*inside))
        for path in paths_of(source):
            output = targets[-1].with_name(path.name)
            # Token files may share a companion, which each of them copies alike.
            if output in taken and (path == source.path or taken[output] != path):
                raise InputError(f"{taken[output]} and {path} would both become {output}")
            taken[output] = path
    refuse_to_overwrite(taken, text, *other_inputs)
    return targets


def files_written(text: Text, targets: Sequence[Path]) -> list[Path]:
    """The targets, with the files that go with them."""
    return list(itertools.chain(*map(outputs_of, text.sources, targets)))


def _head_of(source: Source) -> bytes:
    with opened(source.path, max_expansion=source.max_expansion) as stream:
        if source.compression:
            stream.decompress(any_bytes_are_valid=False)
        return stream.head[:_SNIFFED_BYTES]


def check_understood(text: Text, format: str | None) -> None:
    """Refuse the files that a cut would ruin. `format` is the one that was asked for, if any."""
    for source in text.sources:
        if check := getattr(reader_of(source), "check_rewritable", None):
            check(source)
        unparsed = source.format in ("raw", "text", "lines") and format != "raw"
        if unparsed and (container := container_of(source.path, _head_of(source))):
            raise InputError(
                f"{source.path} is {container}, and cutting its bytes would ruin it; ",
                *advice_for(container),
                ", or give ",
                Option("format", "raw"),
                " to do that anyway",
            )
    if format is None and text.kind == "bytes":
        _check_bytes_are_symbols(text.sources)


def is_one_document(source: Source) -> bool:
    return source.format in ("raw", "text") and source.dtype is None


def refuse_packed(source: Source) -> None:
    """By its content too, since a file that streams past is not read before the work."""
    unread = source.stamp is None and source.asked_format != "raw" and source.path.is_file()
    if source.format == PACKED or (unread and CONTAINER.holds(source.path)):
        raise InputError(
            f"cannot write a cleaned copy of {name_of(source.path)}: a packed text has none of its "
            "files' other content; clean the original files, and pack the result"
        )


def check_capable(sources: Iterable[Source], rules: CutRules) -> None:
    """Refuse the rules that a file's format cannot carry out."""
    for source in sources:
        refuse_packed(source)
        reader = reader_of(source)
        if rules.action == "annotate" and not getattr(reader, "ANNOTATES", False):
            raise InputError(
                Option("action", "annotate"),
                f" adds a field to each row, but {source.path} is read as {source.format}, "
                "which has no place for one",
            )
        check_cuttable = getattr(reader, "check_cuttable", None)
        if rules.action == "cut" and check_cuttable and source.path.is_file():
            check_cuttable(source)
        has_documents = getattr(reader, "lists_documents", lambda _: True)
        drops = getattr(reader, "DROPS", False) and has_documents(source)
        if rules.dropping and not (drops or is_one_document(source)):
            raise InputError(
                rules.dropping,
                f" drops whole documents, but {source.path} is read as {source.format}, with "
                "nothing that says where they end",
            )


def _check_bytes_are_symbols(sources: Sequence[Source]) -> None:
    """For files taken as bytes by their names alone: a cut could split a wider symbol or a row."""
    if tables := [source.path for source in sources if suffix_of(source.path) in _TABLES]:
        note(f"{tables[0]} is cut byte by byte, which may merge its rows and columns")
    doubtful = []
    for source in sources:
        head = _head_of(source)
        if (encoding := encoding_of(head, None)) != "utf-8" and mark_of(head):
            raise InputError(
                f"{source.path} is {encoding} text, and cutting its bytes would split characters; "
                "give ",
                Option("format", "text"),
                ", or ",
                Option("format", "raw"),
                " to do that anyway",
            )
        if b"\0" in head or suffix_of(source.path) in (".bin", ".ds"):
            doubtful.append(source.path)
    if doubtful:
        note(
            f"{doubtful[0]} is cut byte by byte; if it holds tokens, give ",
            Option("dtype"),
            ", and if UTF-16, ",
            Option("format", "text"),
        )


def refuse_as_folder(needed: Path) -> None:
    if needed.exists() and not needed.is_dir():
        raise InputError(f"{needed} is a file, but the cleaned files need a folder there")


def make_folders(folder: Path, targets: Sequence[Path], runner: Runner) -> None:
    """Fail now, not after the work, if the targets cannot be written."""
    for needed in sorted({folder, *(target.parent for target in targets)}):
        refuse_as_folder(needed)
        needed.mkdir(parents=True, exist_ok=True)
        if not os.access(needed, os.W_OK):
            raise InputError(f"cannot write to the folder {needed}")
    if isinstance(runner, Cluster):
        runner.check([], [folder])
