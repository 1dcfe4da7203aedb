"""`open_text`: people's files as one text."""

import contextlib
import dataclasses
import functools
import logging
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from sublce.errors import InputError, Option, changed_input, check_flag, choice, counted, integer
from sublce.run.cluster import Cluster, WorkFolder, runner_for
from sublce.run.journal import Journal
from sublce.run.runner import Runner
from sublce.system.files import spilling_into
from sublce.text.characters import check_encoding
from sublce.text.compression import MAX_EXPANSION
from sublce.text.fields import checked_field
from sublce.text.folders import files_in
from sublce.text.formats import MODULES
from sublce.text.joining import join_texts
from sublce.text.passes import Advance, in_batches, over_files, size_of
from sublce.text.sharing import files_made, made_in, taken_from
from sublce.text.sources import format_by_name, label_of, visit_source
from sublce.text.stored import Stored
from sublce.text.stream import STANDARD_INPUT, name_of, note, notes_kept
from sublce.text.text import Kind, Source, Text, unit_of

PathLike = str | os.PathLike[str]
Visitor: TypeAlias = Callable[[Stored], Any]
# A text, and a visitor's result for each of its blocks, with the block's first record.
Visited: TypeAlias = tuple[Text, list[tuple[int, Any]]]


def open_text(
    path_or_paths: PathLike | Iterable[PathLike],
    format: str | None = None,
    dtype: DTypeLike | None = None,
    field: str | Sequence[str] = "text",
    *,
    skip_bad: bool = False,
    encoding: str | None = None,
    max_expansion: int = MAX_EXPANSION,
    threads: int | None = None,
    progress: bool = False,
    client: Any = None,
    work_dir: PathLike | None = None,
) -> Text:
    """Read a file, a folder or several of them as one text.

    `format` is raw, text, lines, fasta, fastq, jsonl, parquet, arrow, npy, megatron, llmc, nanogpt,
    datatrove, dolma or packed, and by default comes from each file's name; any may be compressed.
    `field` is a name, a path such as "messages[].content", or a list of them, and `skip_bad` passes
    over the rows that are malformed or have no text there. `dtype` is for raw token files, and
    `encoding` for text with no byte-order mark. With a Dask `client`, its workers do the decoding,
    into `work_dir`. docs/formats.md has the details. A bad file raises `FormatError`, and so does
    a compressed one that holds over 256 MiB and `max_expansion` times its own size.

    An uncompressed raw, token or packed file is mapped in constant time. Anything else takes one
    pass and streams into temporary files, so memory stays flat.

    >>> _ = Path("documents.jsonl").write_text('{"text": "añb"}\\n{"text": "cd"}\\n', "utf-8")
    >>> text = sublce.open_text("documents.jsonl")
    >>> len(text), text.names
    (5, ['documents.jsonl:1', 'documents.jsonl:2'])
    """
    sources = sources_of(
        path_or_paths,
        format,
        dtype,
        field,
        skip_bad=skip_bad,
        encoding=encoding,
        max_expansion=max_expansion,
    )
    if client is not None:
        _refuse_pipes(sources)
    return read_sources(sources, runner_for(threads, progress, client, work_dir))[0]


def sources_of(
    path_or_paths: PathLike | Iterable[PathLike],
    format: str | None = None,
    dtype: DTypeLike | None = None,
    field: str | Sequence[str] = "text",
    *,
    skip_bad: bool = False,
    encoding: str | None = None,
    max_expansion: int = MAX_EXPANSION,
) -> list[Source]:
    """The files that `open_text` reads with these arguments."""
    given = [path_or_paths] if isinstance(path_or_paths, str | os.PathLike) else path_or_paths
    paths = [Path(path) for path in given]
    if not paths:
        raise InputError("no files were given")
    check_flag("skip_bad", skip_bad)
    options = {
        "format": None if format is None else choice("format", format, MODULES),
        "dtype": None if dtype is None else _integer_dtype(dtype),
        "field": checked_field(field),
        "skip_bad": bool(skip_bad),
        "encoding": None if encoding is None else check_encoding(encoding),
        "max_expansion": integer("max_expansion", max_expansion, 1),
    }
    files = files_in(paths, format, tokens=dtype is not None)
    return [Source(*file, asked_format=format, **options) for file in files]  # type: ignore[arg-type]


def read_sources(
    sources: Sequence[Source], runner: Runner, visitor: Visitor | None = None
) -> Visited:
    """The files as one text. With a `visitor`, the text keeps no symbols.

    The visitor is called with each block of whole records, on the thread or worker that decoded
    it, and its results come in the text's order. On a cluster, it and they must pickle.
    """
    text, results = _read(sources, runner, visitor)
    logging.getLogger("sublce").info("read %s", _summary(text))
    _note_bad_rows(text.sources)
    return text, results


def unread(sources: Sequence[Source], kind: Kind = "bytes") -> Text:
    """An empty text with these files, in the formats that their names give, for early checks."""
    named = [
        dataclasses.replace(each, format=each.format or format_by_name(each)) for each in sources
    ]
    return Text(np.zeros(0, np.uint8), kind, sources=named)


def read_again(sources: Sequence[Source]) -> Text:
    """The text of files that were read before."""
    for source in sources:
        if source.stamp is None:
            raise InputError(f"cannot read {name_of(source.path)} twice; save it to a file first")
    with notes_kept():
        text, _ = _read(sources, Runner(), None)
    for before, now in zip(sources, text.sources, strict=True):
        if (before.stamp, before.records) != (now.stamp, now.records):
            raise changed_input(now.path)
    return text


def _note_bad_rows(sources: Sequence[Source]) -> None:
    if flawed := [source for source in sources if source.bad_rows]:
        rows = counted(sum(source.bad_rows for source in flawed), "bad rows")
        files = f" in {len(flawed):,} files" if len(flawed) > 1 else ""
        note(f"skipped {rows}{files}, starting at {name_of(flawed[0].path)}, {flawed[0].first_bad}")


def _refuse_pipes(sources: Sequence[Source]) -> None:
    for path in (source.path for source in sources):
        if path in (STANDARD_INPUT, Path("/dev/stdin")) or (path.exists() and not path.is_file()):
            raise InputError(
                f"a cluster's workers cannot read {name_of(path)}; save it to a shared file"
            )


def _joined(parts: Iterable[Visited]) -> Visited:
    results: list[tuple[int, Any]] = []

    def texts() -> Iterator[Text]:
        records = 0
        for text, found in parts:
            results.extend((records + first, result) for first, result in found)
            records += len(text.names)
            yield text

    return join_texts(texts()), results


def _read_batch(visitor: Visitor | None, batch: Sequence[Source], advance: Advance) -> Visited:
    return _joined(visit_source(source, advance, visitor) for source in batch)


def _decode(
    folder: Path, visitor: Visitor | None, batch: Sequence[Source], advance: Advance
) -> bytes:
    return made_in(folder, lambda: _read_batch(visitor, batch, advance))


def _read(sources: Sequence[Source], runner: Runner, visitor: Visitor | None) -> Visited:
    sizes = [size_of(source.path) for source in sources]
    if not (isinstance(runner, Cluster) or runner.journal):
        work = functools.partial(_read_batch, visitor)
        batches = in_batches(sources, sizes, runner)
        with contextlib.closing(over_files(runner, "reading", work, batches, sum(sizes))) as parts:
            return _joined(parts)
    folder: Journal | WorkFolder | None = runner.journal
    if isinstance(runner, Cluster):
        _refuse_pipes(sources)
        runner.check([source.path for source in sources], [folder.path] if folder else [])
        folder = folder or runner.new_folder()
        sources = [dataclasses.replace(source, path=source.path.absolute()) for source in sources]
    assert folder
    path, batches = folder.path, in_batches(sources, sizes, runner)
    decode = functools.partial(_decode, path, visitor)
    made = over_files(
        runner, "reading", decode, batches, sum(sizes), lambda _, each: files_made(path, each)
    )
    with contextlib.closing(made), spilling_into(folder.path, keeps=folder):
        return _joined(taken_from(folder, each) for each in made)


def _integer_dtype(dtype: DTypeLike) -> np.dtype[Any]:
    with contextlib.suppress(TypeError, ValueError, SyntaxError):
        if np.dtype(dtype).kind in "iu":
            return np.dtype(dtype)
    raise InputError(Option("dtype"), f" must be an integer type such as uint16, not {dtype!r}")


def _summary(text: Text) -> str:
    sources = text.sources
    files = label_of(text) if len(sources) == 1 else f"{len(sources):,} files"
    formats = {" in ".join(filter(None, [source.format, source.compression])) for source in sources}
    unit = f"{text._item_type} tokens" if text.kind == "integers" else unit_of(text.kind)
    return (
        f"{files} as {', '.join(sorted(formats))}: "
        f"{counted(len(text), unit)} in {counted(len(text.names), 'records')}"
    )
