"""When two deduplications are the same run, so that one can continue the other."""

import contextlib
import copy
import dataclasses
import hashlib
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from sublce.errors import InputError
from sublce.run.journal import Journal
from sublce.run.runner import Runner
from sublce.system.arrays import Array
from sublce.system.files import pieces_of
from sublce.text.formats import TOKEN_FORMATS
from sublce.text.formats.companions import companions_of
from sublce.text.stream import STANDARD_INPUT
from sublce.text.text import Source, Text


def _file(path: Path) -> object:
    """With the time of the inode's change, which no program can set back."""
    status = path.stat()
    return path.resolve(), status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _is_file(source: Source) -> bool:
    return source.path != STANDARD_INPUT and source.path.is_file()


def _source(source: Source) -> bytes:
    # Its format may not be known yet, so the companions of every format count.
    formats = [source.format] if source.format else TOKEN_FORMATS
    companions = {path for each in formats for path in companions_of(source.path, each).values()}
    files = list(map(_file, [source.path, *sorted(companions)]))
    return repr((dataclasses.replace(source, path=source.path.absolute()), files)).encode()


def _text(text: Text) -> Iterator[bytes | memoryview]:
    """A text that was read from files is known by them, and any other by its symbols."""
    yield repr((text.kind, len(text), len(text.bounds), text._item_type)).encode()
    arrays: list[Array] = [text.bounds]
    if text.sources and all(source.stamp and _is_file(source) for source in text.sources):
        yield from map(_source, text.sources)
    else:
        arrays += text.stored.blocks
    for array in arrays:
        yield from (np.ascontiguousarray(piece).data for piece in pieces_of(array))


def _key(inputs: Sequence[Text | Sequence[Source]], options: object) -> bytes | None:
    digest = hashlib.sha256(repr((sys.modules["sublce"].__version__, options)).encode())
    for each in inputs:
        if not isinstance(each, Text) and not all(map(_is_file, each)):
            return None  # A pipe may hold anything next time.
        for part in _text(each) if isinstance(each, Text) else map(_source, each):
            digest.update(part)
        digest.update(b"\0")
    return digest.digest()


@contextlib.contextmanager
def resuming(
    runner: Runner,
    work_dir: str | os.PathLike[str] | None,
    inputs: Sequence[Text | Sequence[Source]],
    options: object,
) -> Iterator[Runner]:
    """The runner, with a journal if there is a `work_dir`. `options` counts by its `repr`."""
    if work_dir is None:
        yield runner
        return
    files = [source.path for each in inputs if not isinstance(each, Text) for source in each]
    if inside := [path for path in files if any(map(_is_a_runs_folder, path.parents))]:
        raise InputError(f"{inside[0]} is a work file; keep the work folder outside the corpus")
    with Journal(Path(work_dir), _key(inputs, options)) as journal:
        runner = copy.copy(runner)
        runner.journal = journal
        yield runner


def _is_a_runs_folder(folder: Path) -> bool:
    return folder.name.startswith("sublce-run-") and (folder / "journal").exists()
