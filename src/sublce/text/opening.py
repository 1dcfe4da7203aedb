"""`open_text`: people's files as one text."""

import contextlib
import logging
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from sublce.errors import Option, OptionError, choice, counted
from sublce.machine.cluster import Cluster, runner_for
from sublce.text.characters import check_encoding
from sublce.text.folders import files_in
from sublce.text.formats import MODULES
from sublce.text.joining import join_on_cluster, join_texts
from sublce.text.sources import label_of, read_source
from sublce.text.stream import STANDARD_INPUT, name_of
from sublce.text.text import Source, Text, unit_of

PathLike = str | os.PathLike[str]


def open_text(
    path_or_paths: PathLike | Iterable[PathLike],
    format: str | None = None,
    dtype: DTypeLike | None = None,
    field: str = "text",
    *,
    encoding: str | None = None,
    progress: bool = False,
    client: Any = None,
    work_dir: PathLike | None = None,
) -> Text:
    """Read a file, a folder or several of them as one text.

    `format` is raw, text, fasta, fastq, jsonl, npy, megatron, llmc, nanogpt, datatrove or dolma,
    and by default comes from each file's name; any may be compressed.
    `dtype` is for raw token files, `field` for JSON Lines, and
    `encoding` for text with no byte-order mark. With a Dask `client`, its workers do the decoding,
    into `work_dir`. docs/formats.md has the details. A bad file raises `FormatError`.

    One uncompressed raw or token file is mapped in constant time. Anything else takes one pass
    and streams into a temporary file, so memory stays flat.

    >>> _ = Path("documents.jsonl").write_text('{"text": "añb"}\\n{"text": "cd"}\\n', "utf-8")
    >>> text = sublce.open_text("documents.jsonl")
    >>> len(text), text.names
    (5, ['documents.jsonl:1', 'documents.jsonl:2'])
    """
    given = [path_or_paths] if isinstance(path_or_paths, str | os.PathLike) else path_or_paths
    paths = [Path(path) for path in given]
    if not paths:
        raise ValueError("no files were given")
    options = {
        "format": None if format is None else choice("format", format, MODULES),
        "dtype": None if dtype is None else _integer_dtype(dtype),
        "field": field,
        "encoding": None if encoding is None else check_encoding(encoding),
    }
    files = files_in(paths, format, tokens=dtype is not None)
    sources = [Source(*file, **options) for file in files]  # type: ignore[arg-type]
    for path, _ in files if client is not None else []:
        if (
            path == STANDARD_INPUT
            or (path.exists() and not path.is_file())
            or path == Path("/dev/stdin")
        ):
            raise ValueError(
                f"a cluster's workers cannot read {name_of(path)}; save it to a shared file"
            )
    runner = runner_for(None, progress, client, work_dir)
    if isinstance(runner, Cluster):
        text = join_on_cluster(sources, runner)
    else:
        nbytes = sum(source.path.stat().st_size for source in sources if source.path.is_file())
        with runner.bar("reading", nbytes or None, "B") as advance:
            texts = (read_source(source, advance) for source in sources)
            text = next(texts) if len(sources) == 1 else join_texts(texts)
    logging.getLogger("sublce").info("read %s", _summary(text))
    return text


def _integer_dtype(dtype: DTypeLike) -> np.dtype[Any]:
    with contextlib.suppress(TypeError, ValueError, SyntaxError):
        if np.dtype(dtype).kind in "iu":
            return np.dtype(dtype)
    raise OptionError(Option("dtype"), f" must be an integer type such as uint16, not {dtype!r}")


def _summary(text: Text) -> str:
    sources = text.sources
    files = label_of(text) if len(sources) == 1 else f"{len(sources):,} files"
    formats = {" in ".join(filter(None, [source.format, source.compression])) for source in sources}
    unit = f"{text.symbols.dtype} tokens" if text.kind == "integers" else unit_of(text.kind)
    return (
        f"{files} as {', '.join(sorted(formats))}: "
        f"{counted(len(text), unit)} in {counted(len(text.names), 'records')}"
    )
