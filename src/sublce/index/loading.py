"""`load`: a saved index, joined to its text again."""

import os
from pathlib import Path

from sublce.index.index import Index
from sublce.index.saved import SavedIndex
from sublce.machine.runner import Runner
from sublce.text.coerce import TextLike, text_for


def load(
    path: str | os.PathLike[str],
    text: TextLike,
    *,
    check: bool = True,
    threads: int | None = None,
    progress: bool = False,
) -> Index:
    """Open what `Index.save` wrote, for the same `text`. The file is mapped, not copied.

    A damaged file, a newer format or another text raises `FormatError`. Time: one pass over the
    file and one over the text. `check=False` skips the second, and so trusts any text of the right
    length.

    >>> sublce.build(b"abcabc", tau=2).save("abc.lce")
    >>> sublce.load("abc.lce", b"abcabc").lce(0, 3)
    3
    """
    runner, saved = Runner(threads, progress), SavedIndex(Path(path))
    # The index keeps its runner, which must not go by the size of the text, as `runner` now does.
    return saved.index_of(text_for(text, runner), check, Runner(threads, progress))
