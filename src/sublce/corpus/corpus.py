"""`Corpus` and `open_text`: people's files, before and after they are read."""

import contextlib
import os
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from sublce.corpus.read import read_text
from sublce.corpus.resolve import resolve
from sublce.errors import InputError, Option, check_flag, choice, integer
from sublce.formats import FORMATS
from sublce.formats.files.encodings import check_encoding
from sublce.formats.files.stream import is_pipe
from sublce.run.cluster import runner_for
from sublce.system.urls import location
from sublce.text.fields import checked_field, checked_id_field
from sublce.text.sources import MAX_EXPANSION, File, ReadOptions
from sublce.text.text import Text

PathLike: TypeAlias = str | os.PathLike[str]


class Corpus:
    """Which files to read, and how. It takes the arguments of `open_text`, and reads nothing yet.

    Every job takes one in place of a text. The job then reads the files itself, on its own threads
    or cluster, and one that needs a single pass over them stores nothing.

    >>> _ = Path("news.jsonl").write_text('{"body": "1 the tide"}\\n{"body": "2 the tide"}\\n')
    >>> sublce.duplicates(sublce.Corpus("news.jsonl", field="body"), 8).tolist()
    [(1, 1, 10)]
    """

    __module__ = "sublce"

    def __init__(
        self,
        paths: PathLike | Iterable[PathLike],
        format: str | None = None,
        dtype: DTypeLike | None = None,
        field: str | Sequence[str] = "text",
        *,
        id_field: str | None = None,
        skip_bad: bool = False,
        encoding: str | None = None,
        max_expansion: int = MAX_EXPANSION,
        check: bool = True,
    ) -> None:
        given = [paths] if isinstance(paths, str | os.PathLike) else paths
        self.paths = list(map(location, given))
        if not self.paths:
            raise InputError("no files were given")
        check_flag("skip_bad", skip_bad)
        check_flag("check", check)
        self.options = ReadOptions(
            format=None if format is None else choice("format", format, FORMATS),
            dtype=None if dtype is None else _integer_dtype(dtype),
            field=checked_field(field),
            id_field=checked_id_field(id_field),
            skip_bad=bool(skip_bad),
            encoding=None if encoding is None else check_encoding(encoding),
            max_expansion=integer("max_expansion", max_expansion, 1),
            check=bool(check),
        )

    def __repr__(self) -> str:
        return f"<sublce.Corpus of {', '.join(map(str, self.paths))}>"

    def files(self) -> list[File]:
        """The files as they are now, each with its format. It reads the start of each."""
        return resolve(self.paths, self.options)


def _integer_dtype(dtype: DTypeLike) -> np.dtype[Any]:
    with contextlib.suppress(TypeError, ValueError, SyntaxError):
        if np.dtype(dtype).kind in "iu":
            return np.dtype(dtype)
    raise InputError(Option("dtype"), f" must be an integer type such as uint16, not {dtype!r}")


def open_text(
    path_or_paths: PathLike | Iterable[PathLike],
    format: str | None = None,
    dtype: DTypeLike | None = None,
    field: str | Sequence[str] = "text",
    *,
    id_field: str | None = None,
    skip_bad: bool = False,
    encoding: str | None = None,
    max_expansion: int = MAX_EXPANSION,
    check: bool = True,
    threads: int | None = None,
    progress: bool = False,
    client: Any = None,
    work_dir: PathLike | None = None,
) -> Text:
    """Read a file, a folder or several of them as one text.

    `format` is one of those in docs/formats.md, and by default comes from each file's name and
    first bytes. Any file may be compressed. `field` is a name, a path such as
    "messages[].content", or a list of them, and a path "FILE#FIELD" has its own. `id_field` names
    each row by that field of it. `skip_bad` passes over the rows that are malformed
    or have no text there. `dtype` is for raw token files, and `encoding` for text with no
    byte-order mark. With `check=False`, jobs trust a packed text without reading its checksum.
    With a Dask `client`, its workers do the decoding, into `work_dir`.

    A bad file raises `FormatError`, and so does a compressed one that holds over 256 MiB and
    `max_expansion` times its own size.

    An uncompressed raw, token or packed file is mapped in constant time. Anything else takes one
    pass and streams into temporary files, so memory stays flat.

    >>> _ = Path("documents.jsonl").write_text('{"text": "añb"}\\n{"text": "cd"}\\n', "utf-8")
    >>> text = sublce.open_text("documents.jsonl")
    >>> len(text), text.names
    (5, ['documents.jsonl:1', 'documents.jsonl:2'])
    """
    corpus = Corpus(
        path_or_paths,
        format,
        dtype,
        field,
        id_field=id_field,
        skip_bad=skip_bad,
        encoding=encoding,
        max_expansion=max_expansion,
        check=check,
    )
    runner = runner_for(threads, progress, client, work_dir)
    # A pipe is refused before the look at its start can wait for it.
    runner.require([path for path in corpus.paths if is_pipe(path)])
    return read_text(corpus.files(), runner)
