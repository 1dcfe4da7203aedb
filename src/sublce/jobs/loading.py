"""`load`: a saved index or finder, joined to its text again."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sublce.errors import FormatError
from sublce.index import container
from sublce.index.saved import SavedIndex
from sublce.run.runner import Runner
from sublce.text.coerce import TextLike, text_for

if TYPE_CHECKING:
    from sublce.jobs.finder.storage import SavedFinder


def _is_finder(path: Path) -> bool:
    try:
        return container.read(path, check=False)[0].get("method") == container.FINDER
    except FormatError:
        return False  # `SavedIndex` says what is wrong, and tries the checksum first


def require_index(path: Path) -> None:
    """For a command, before it spends time on the text."""
    if _is_finder(path):
        raise FormatError(f"{path} is a finder, not an LCE index; build one without --finder")


def require_finder(path: Path) -> None:
    """For a command, before it spends time on the text."""
    if not _is_finder(path):
        SavedIndex(path)
        raise FormatError(f"{path} is an LCE index, not a finder; build one with --finder 64")


def open_saved(path: Path, check: bool = True) -> "SavedIndex | SavedFinder":
    """Without `check`, a finder's file is not read whole. An index's always is."""
    if not _is_finder(path):
        return SavedIndex(path)
    from sublce.jobs.finder.storage import SavedFinder

    return SavedFinder(path, *container.read(path, check))


def load(
    path: str | os.PathLike[str],
    text: TextLike,
    *,
    check: bool = True,
    threads: int | None = None,
    progress: bool = False,
) -> Any:
    """The `Index` or `Finder` that was saved, for the same `text`. The file is mapped, not copied.

    A damaged file, a newer format or another text raises `FormatError`. Time: one pass over the
    file and one over the text. `check=False` skips the second, and so trusts any text of the right
    length. For a finder it skips both.

    >>> sublce.build(b"abcabc", tau=2).save("abc.lce")
    >>> sublce.load("abc.lce", b"abcabc").lce(0, 3)
    3
    """
    runner, saved = Runner(threads, progress), open_saved(Path(path), check)
    # The result keeps its runner, which must not go by the size of the text, as `runner` now does.
    whole, kept = text_for(text, runner), Runner(threads, progress)
    if isinstance(saved, SavedIndex):
        return saved.index_of(whole, check, kept)
    from sublce.jobs.finder.finder import Finder

    return Finder(whole, saved.parts_for(whole, check, kept), kept)
