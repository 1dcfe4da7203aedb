"""From one file to its text: which format it is, and reading it so."""

import dataclasses
import importlib
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from types import ModuleType

from sublce.errors import FormatError, InputError, Option
from sublce.run.crew import helped
from sublce.text.characters import mark_of
from sublce.text.compression import SUFFIXES, compression_of
from sublce.text.containers import advice_for, container_of, unread_compression
from sublce.text.formats import (
    MODULES,
    PACKED,
    TABLE_FORMATS,
    TOKEN_FORMATS,
    llmc,
    nanogpt,
    npy,
    packed,
)
from sublce.text.formats.companions import companions_of, plain_name
from sublce.text.stored import Stored
from sublce.text.stream import Stream, name_of, note, opened
from sublce.text.text import Source, Text

_BY_SUFFIX = {
    **dict.fromkeys([".fa", ".fasta", ".fna", ".faa", ".ffn", ".fas", ".fsa", ".mfa"], "fasta"),
    **dict.fromkeys([".fq", ".fastq"], "fastq"),
    **dict.fromkeys([".jsonl", ".ndjson", ".json"], "jsonl"),
    **dict.fromkeys([".parquet", ".pq", ".parq"], "parquet"),
    **dict.fromkeys([".arrow", ".arrows", ".feather", ".ipc"], "arrow"),
    ".npy": "npy",
    ".sublce": PACKED,
}
_LOOKS = {
    "fasta": re.compile(rb"\s*>[^\r\n]*[\r\n]+[A-Za-z*-]+(?:[\r\n]|$)"),
    "fastq": re.compile(rb"\s*@[^\r\n]*[\r\n]+[A-Za-z.]+[\r\n]+\+"),
    "jsonl": re.compile(rb'\s*\{\s*"[^\n]*\}\s*(?:\n\{|$)'),
}
_SNIFFED_BYTES = 1 << 16
_VISITED_BYTES = 1 << 22


def reader_of(source: Source) -> ModuleType:
    try:
        return importlib.import_module(f"sublce.text.formats.{MODULES[source.format or 'raw']}")
    except ImportError as error:
        if not (error.name or "").startswith("pyarrow"):
            raise
        raise FormatError(
            f"reading {name_of(source.path)} as {source.format} needs pyarrow: "
            "pip install 'sublce[parquet]'"
        ) from None


def suffix_of(path: Path) -> str:
    return Path(plain_name(path)).suffix.lower()


def label_of(text: Text) -> str:
    """What a message calls a text that was read from files."""
    more = f" (with {len(text.sources) - 1:,} more)" if len(text.sources) > 1 else ""
    return name_of(text.sources[0].path) + more


def paths_of(source: Source) -> list[Path]:
    """The file, and those that go with it."""
    return [source.path, *companions_of(source.path, source.format).values()]


def refuse_irregular(targets: Iterable[Path]) -> None:
    for target in filter(Path.exists, targets):
        if not target.is_file():
            kind = "a folder" if target.is_dir() else "not a regular file"
            raise InputError(f"cannot write {target}: it is {kind}")


def refuse_to_overwrite(targets: Iterable[Path], *texts: Text) -> None:
    """Compares files, not names, so that a link to an input counts too."""

    def identity(path: Path) -> tuple[int, int]:
        status = path.stat()
        return status.st_dev, status.st_ino

    paths = (path for text in texts for source in text.sources for path in paths_of(source))
    inputs = set(map(identity, filter(Path.exists, paths)))
    for target in filter(Path.exists, targets):
        if identity(target) in inputs:
            raise InputError(f"writing {target} would overwrite an input; choose another name")


def format_by_name(source: Source) -> str:
    suffix = suffix_of(source.path)
    named = {".bin": "megatron", ".ds": "datatrove", ".npy": "dolma"}.get(suffix)
    if named and companions_of(source.path, named):
        return named
    if plain_name(source.path) in nanogpt.NAMES and companions_of(source.path, "nanogpt"):
        return "nanogpt"
    return _BY_SUFFIX.get(suffix, "text" if source.encoding else "raw")


def format_by_magic(head: bytes) -> str | None:
    """The formats that are known by their content, whatever their names."""
    if packed.CONTAINER.starts(head):
        return PACKED
    return "npy" if head.startswith(npy.MAGIC) else "llmc" if head.startswith(llmc.MAGICS) else None


def _format_by_content(stream: Stream, source: Source, named: str) -> str:
    """A magic number decides. Any other disagreement with the name is pointed out."""
    if found := format_by_magic(stream.head):
        return found
    if named == "npy" and source.dtype is None:
        raise FormatError(
            f"{stream.name} has no .npy header; if it is raw integers, give their ", Option("dtype")
        )
    if named in ("raw", "npy") and (container := container_of(source.path, stream.head)):
        # The stream has pointed out the compressions that it knows.
        if not compression_of(stream.head):
            read_as = f"{source.dtype} tokens" if source.dtype else "bytes"
            note(
                f"{stream.name} is {container}, but is read as raw {read_as}; ",
                *advice_for(container),
            )
        return "raw"
    if named == "npy" or (source.dtype is not None and named == "raw"):
        return "raw"
    if named in (*TOKEN_FORMATS, *TABLE_FORMATS, PACKED):
        return named
    mark = mark_of(stream.head)
    start = stream.head[len(mark) : _SNIFFED_BYTES]
    looks = next((name for name, shape in _LOOKS.items() if shape.match(start)), None)
    if looks and looks != named:
        note(
            f"{stream.name} looks like {looks}, but by its name is {named}; try ",
            Option("format", looks),
        )
    elif mark and named == "raw":
        note(
            f"{stream.name} has a byte-order mark, but is read as raw bytes; try ",
            Option("format", "text"),
        )
    return named


def _hides_a_packed_text(stream: Stream, source: Source) -> bool:
    """Compressed bytes whose name does not say so are otherwise read as they are."""
    return source.path.suffix.lower() not in SUFFIXES and packed.CONTAINER.starts(
        stream.inner_head()
    )


def _refuse_unread_compression(stream: Stream, path: Path, any_bytes_are_valid: bool) -> None:
    if found := unread_compression(path, stream.head, any_bytes_are_valid=any_bytes_are_valid):
        raise FormatError(
            f"{stream.name} is compressed with {found}, which cannot be read; decompress it first, "
            "or give ",
            Option("format", "raw"),
            " for its bytes as they are",
        )


def read_source(source: Source, advance: Callable[[int], object] = lambda _: None) -> Text:
    """The text of one file. Its `sources` has this one, with all that was detected filled in."""
    return visit_source(source, advance, None)[0]


def visit_source(
    source: Source, advance: Callable[[int], object], visitor: Callable[[Stored], object] | None
) -> tuple[Text, list[tuple[int, object]]]:
    """`read_source`, but a `visitor` gets the symbols block by block, and the text keeps none."""
    format = source.format or format_by_name(source)
    with opened(source.path, advance, source.max_expansion) as stream:
        if source.format is None and format == "raw" and _hides_a_packed_text(stream, source):
            format = PACKED
        any_bytes_are_valid = format != "npy" and format in ("raw", *TOKEN_FORMATS)
        stream.decompress(any_bytes_are_valid=any_bytes_are_valid)
        if source.format != "raw":
            _refuse_unread_compression(stream, source.path, any_bytes_are_valid)
        if source.format is None:
            format = _format_by_content(stream, source, format)
        elif packed.CONTAINER.starts(stream.head):
            # One `format` may be given for a packed file and for others beside it.
            if format == "raw":
                note(f"{stream.name} is a packed text, but is read as raw; drop ", Option("format"))
            else:
                format = PACKED
        source = dataclasses.replace(
            source, format=format, compression=stream.compression, stamp=stream.stamp
        )
        if source.dtype is not None and format not in (
            "raw",
            PACKED,
            *TOKEN_FORMATS,
            *TABLE_FORMATS,
        ):
            raise InputError(
                Option("dtype"), f" is for token files, but {stream.name} is read as {format}"
            )
        reader, results = reader_of(source), []
        if visitor and hasattr(reader, "visit"):
            text, results = reader.visit(stream, source, visitor)
        else:
            text = reader.read(stream, source)
    source = text.sources[0] if text.sources else source
    dtype = text._item_type if text.kind == "integers" else None
    text.sources = [dataclasses.replace(source, dtype=dtype, records=len(text.names))]
    if visitor and text._keeps_symbols:
        parts = text.stored.in_parts(_VISITED_BYTES)
        results = list(helped(lambda part: (part[0], visitor(part[1])), parts))
        text = Text._of_stored(None, text.kind, text.bounds, text.names, text.sources)
    return text, results
