"""`load`: a saved index or finder, joined to its text again."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sublce.corpus.coerce import TextLike, as_corpus, as_input
from sublce.corpus.corpus import Corpus
from sublce.corpus.migration import files_as_saved, is_by_rules_1, paths_given
from sublce.corpus.read import read_text
from sublce.errors import FormatError
from sublce.index import container
from sublce.index.saved import SavedIndex
from sublce.run.runner import Runner
from sublce.system.urls import afresh, location
from sublce.text.sources import File
from sublce.text.text import Text

if TYPE_CHECKING:
    from sublce.jobs.finder.storage import SavedFinder


def is_finder(path: Path) -> bool:
    try:
        return container.read(path, check=False)[0].get("method") == container.FINDER
    except FormatError:
        return False  # `SavedIndex` says what is wrong, and tries the checksum first


def open_saved(path: Path, check: bool = True) -> "SavedIndex | SavedFinder":
    """Without `check`, a finder's file is not read whole. An index's always is."""
    if not is_finder(path):
        return SavedIndex(path)
    from sublce.jobs.finder.storage import SavedFinder

    return SavedFinder(path, *container.read(path, check))


def files_for(path: Path, corpus: Corpus) -> list[File]:
    """The corpus's files, to be read as they were for the index or finder at `path`."""
    container.read(path, check=False)
    return files_as_saved(corpus.paths, corpus.options, container.reading_in(path))


def _joined(saved: "SavedIndex | SavedFinder", text: Text, check: bool, runner: Runner) -> Any:
    if check:
        text.check_whole()
    if isinstance(saved, SavedIndex):
        return saved.index_of(text, check, runner)
    from sublce.jobs.finder.finder import Finder

    return Finder(text, saved.parts_for(text, check, runner), runner)


def load(
    path: str | os.PathLike[str],
    text: TextLike,
    *,
    check: bool = True,
    threads: int | None = None,
    progress: bool = False,
) -> Any:
    """The `Index` or `Finder` that was saved, for the same `text`. The file is mapped, not copied.

    Files are read with the options that they were read with then, unless a `Corpus` gives others.
    A damaged file, a newer format or another text raises `FormatError`. Time: one pass over the
    file and one over the text. `check=False` skips the second, and so trusts any text of the right
    length. For a finder it skips both.

    >>> sublce.build(b"abcabc", tau=2).save("abc.lce")
    >>> sublce.load("abc.lce", b"abcabc").lce(0, 3)
    3
    """
    path, runner = afresh(location(path)), Runner(threads, progress)
    saved, corpus = open_saved(path, check), as_corpus(text)
    given = files_for(path, corpus) if corpus else as_input(text)
    whole = given if isinstance(given, Text) else read_text(given, runner)
    try:
        return _joined(saved, whole, check, runner)
    except FormatError:
        sources = whole.sources
        are_files = sources and not corpus and all(source.stamp for source in sources)
        if not (are_files and is_by_rules_1(container.reading_in(path))):
            raise
    # The caller has opened the files by today's rules, and the index is from before them.
    files = files_as_saved(paths_given(sources), sources[0].options, None)
    return _joined(saved, read_text(files, runner), check, runner)
