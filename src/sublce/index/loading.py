"""`load`: a saved index, joined to its text again."""

import os
from pathlib import Path

from sublce.core.view import View
from sublce.errors import FormatError, counted
from sublce.index import container
from sublce.index.index import Index, restored
from sublce.index.storage import text_checksum
from sublce.machine.runner import Runner
from sublce.methods import MODULES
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
    runner = Runner(threads, progress)
    summary, arrays = container.read(Path(path))
    if summary["method"] not in MODULES:
        raise FormatError(f"{path} uses the unknown method {summary['method']!r}; upgrade sublce")
    whole, saved = text_for(text, runner), summary["text"]
    differs = f"the text differs from the one that {path} was built for"
    if (len(whole), whole.symbols.itemsize) != (saved["symbols"], saved["symbol_bytes"]):
        raise FormatError(
            f"{differs}: it has {counted(len(whole), 'symbols')} "
            f"of {counted(whole.symbols.itemsize, 'bytes')}, "
            f"not {saved['symbols']:,} of {saved['symbol_bytes']}"
        )
    if check and text_checksum(View.of(whole.symbols), runner) != saved["checksum"]:
        raise FormatError(f"{differs}: its checksum does not match")
    return restored(
        whole,
        summary["method"],
        summary["numbers"] | arrays,
        Runner(threads, progress),
        saved["checksum"],
    )
