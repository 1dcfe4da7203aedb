"""From one file to its text: which format it is, and reading it so."""

import dataclasses
import importlib
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from types import ModuleType

from sublce.errors import FormatError, Option, OptionError
from sublce.text.characters import mark_of
from sublce.text.compression import SUFFIXES
from sublce.text.formats import MODULES, megatron, npy
from sublce.text.stream import Stream, name_of, note, opened
from sublce.text.text import Source, Text

_BY_SUFFIX = {
    **dict.fromkeys([".fa", ".fasta", ".fna", ".faa", ".ffn", ".fas", ".fsa", ".mfa"], "fasta"),
    **dict.fromkeys([".fq", ".fastq"], "fastq"),
    **dict.fromkeys([".jsonl", ".ndjson", ".json"], "jsonl"),
    ".npy": "npy",
}
_LOOKS = {
    "fasta": re.compile(rb"\s*>[^\r\n]*[\r\n]+[A-Za-z*-]+(?:[\r\n]|$)"),
    "fastq": re.compile(rb"\s*@[^\r\n]*[\r\n]+[A-Za-z.]+[\r\n]+\+"),
    "jsonl": re.compile(rb'\s*\{\s*"[^\n]*\}\s*(?:\n\{|$)'),
}
# Their bytes are valid symbols, but hardly the text that was meant.
_PACKAGES = {
    "a Parquet file": re.compile(rb"PAR1\x15"),
    "an Arrow file": re.compile(rb"ARROW1\0\0"),
    "a zip archive": re.compile(rb"PK\x03\x04"),
    "a tar archive": re.compile(rb".{257}ustar[\0 ]", re.DOTALL),
    "a PDF file": re.compile(rb"%PDF-\d"),
}
_SNIFFED_BYTES = 1 << 16


def reader_of(source: Source) -> ModuleType:
    return importlib.import_module(f"sublce.text.formats.{MODULES[source.format or 'raw']}")


def suffix_of(path: Path) -> str:
    return (path.with_suffix("") if path.suffix.lower() in SUFFIXES else path).suffix.lower()


def label_of(text: Text) -> str:
    """What a message calls a text that was read from files."""
    more = f" (with {len(text.sources) - 1:,} more)" if len(text.sources) > 1 else ""
    return name_of(text.sources[0].path) + more


def paths_of(source: Source) -> list[Path]:
    """The file, and the .idx that goes with it if it has one."""
    return [source.path, *([megatron.idx_path(source.path)] if source.format == "megatron" else [])]


def refuse_to_overwrite(targets: Iterable[Path], *texts: Text) -> None:
    """Compares files, not names, so that a link to an input counts too."""

    def identity(path: Path) -> tuple[int, int]:
        status = path.stat()
        return status.st_dev, status.st_ino

    paths = (path for text in texts for source in text.sources for path in paths_of(source))
    inputs = set(map(identity, filter(Path.exists, paths)))
    for target in filter(Path.exists, targets):
        if identity(target) in inputs:
            raise ValueError(f"writing {target} would overwrite an input; choose another name")


def format_by_name(source: Source) -> str:
    suffix = suffix_of(source.path)
    if suffix == ".bin" and megatron.companion(source.path, ".idx"):
        return "megatron"
    return _BY_SUFFIX.get(suffix, "text" if source.encoding else "raw")


def _format_by_content(stream: Stream, source: Source, named: str) -> str:
    """Only .npy is known by its content. Any other disagreement is pointed out."""
    if stream.head.startswith(npy.MAGIC):
        return "npy"
    if named == "npy" and source.dtype is None:
        raise FormatError(
            f"{stream.name} has no .npy header; if it is raw integers, give their ", Option("dtype")
        )
    if named == "npy" or (source.dtype is not None and named == "raw"):
        return "raw"
    mark = mark_of(stream.head)
    start = stream.head[len(mark) : _SNIFFED_BYTES]
    looks = next((name for name, shape in _LOOKS.items() if shape.match(start)), None)
    package = next((name for name, shape in _PACKAGES.items() if shape.match(start)), None)
    if package and named == "raw":
        note(f"{stream.name} is {package}, but is read as raw bytes; extract its text first")
    elif looks and looks != named and named != "megatron":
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


def read_source(source: Source, advance: Callable[[int], object] = lambda _: None) -> Text:
    """The text of one file. Its `sources` has this one, with all that was detected filled in."""
    format = source.format or format_by_name(source)
    with opened(source.path, advance) as stream:
        stream.decompress(any_bytes_are_valid=format in ("raw", "megatron"))
        if source.format is None:
            format = _format_by_content(stream, source, format)
        source = dataclasses.replace(source, format=format, compression=stream.compression)
        if source.dtype is not None and format not in ("raw", "npy", "megatron"):
            raise OptionError(
                Option("dtype"), f" is for token files, but {stream.name} is read as {format}"
            )
        text: Text = reader_of(source).read(stream, source)
    dtype = text.symbols.dtype if text.kind == "integers" else None
    text.sources = [dataclasses.replace(source, dtype=dtype, records=len(text.names))]
    return text
