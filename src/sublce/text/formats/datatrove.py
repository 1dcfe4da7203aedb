"""datatrove's token files, which Nanotron trains on: a .ds of bare tokens, and its companions.

The .ds.index has the end of each document, in tokens, as uint64. The .ds.loss has a byte for each
token. The .ds.metadata has three lines: `tokenizer|bytes to a token`, the count of tokens, and that
count with a metric prefix. Any of them may be missing. A record is a document.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sublce.errors import FormatError, Option, counted
from sublce.system.arrays import Bytes
from sublce.text.cuts import Cuts
from sublce.text.formats import companions, raw
from sublce.text.names import Numbered
from sublce.text.stream import Stream, note
from sublce.text.text import Source, Text

DROPS = True
_METADATA = re.compile(
    rb"(?P<tokenizer>[^\r\n]*?(?:\|(?P<width>[24]))?)(?P<end>\r?\n)\d+(?:\r?\n[^\r\n]*+)?(?P<tail>\s*)"
)


def _metadata(data: Bytes, name: object) -> re.Match[bytes]:
    if found := _METADATA.fullmatch(data.tobytes()):
        return found
    raise FormatError(f"{name} is not datatrove's metadata: a tokenizer's line, then a count")


def _stated_width(metadata: Path | None, source: Source) -> int | None:
    if metadata is None:
        return None
    width = _metadata(companions.load(metadata, source.max_expansion)[0], metadata)["width"]
    return int(width) if width else None


def read(stream: Stream, source: Source) -> Text:
    beside = companions.companions_of(source.path, "datatrove")
    data, dtype = stream.whole(), source.dtype
    if width := _stated_width(beside.get(".ds.metadata"), source):
        dtype = dtype or np.dtype(f"<u{width}")
        if dtype.itemsize != width:
            raise FormatError(f"{stream.name} holds {width}-byte tokens, not the {dtype} asked for")
    if index := beside.get(".ds.index"):
        ends = raw.as_symbols(
            companions.load(index, source.max_expansion)[0], np.dtype("<i8"), str(index)
        )
        bounds = np.concatenate([[0], ends])
        if (bounds[1:] < bounds[:-1]).any():
            raise FormatError(f"{index} is damaged: the ends of its documents do not ascend")
        tokens = raw.as_counted(data, int(bounds[-1]), dtype, stream.name, index)
        text = Text(tokens, "integers", bounds, Numbered(source.name, range(len(ends))))
    elif dtype is None:
        raise FormatError(f"{stream.name} has no .ds.index beside it; give its ", Option("dtype"))
    else:
        text = Text(raw.as_symbols(data, dtype, stream.name), "integers", names=[source.name])
    loss = beside.get(".ds.loss")
    if loss and (size := len(companions.load(loss, source.max_expansion)[0])) != len(text):
        raise FormatError(
            f"{loss} has {counted(size, 'bytes')}, but {stream.name} has {len(text):,} tokens"
        )
    return text


def lists_documents(source: Source) -> bool:
    return ".ds.index" in companions.companions_of(source.path, "datatrove")


rewrite = raw.rewrite


def _metric(count: int) -> bytes:
    """Three digits and a prefix, as in `1.50 kT`."""
    thousands, spare_digits = divmod(len(str(count)) - 1, 3)
    prefix = " kMGTPE"[thousands].strip()
    return f"{count / 1000**thousands:.{2 - spare_digits}f} {prefix}T".encode()


def rewrite_companion(
    suffix: str, data: Bytes, source: Source, text: Text, cuts: Cuts
) -> Iterator[bytes]:
    if suffix == ".ds.index":
        bounds, kept = cuts.moved(text.bounds), ~cuts.are_dropped(0, source.records)
        if emptied := int(((np.diff(bounds) == 0) & (np.diff(text.bounds) > 0) & kept).sum()):
            note(
                f"the copy of {source.name} has {counted(emptied, 'emptied documents')}; datatrove "
                "miscounts the positions after one, unless it is given the end token"
            )
        yield bounds[1:][kept].astype("<u8").tobytes()
    elif suffix == ".ds.loss":
        yield from map(bytes, cuts.kept(data))
    elif cuts.total == 0:
        yield data.tobytes()
    else:
        old, count = _metadata(data, source.path), len(text) - cuts.total
        yield old["end"].join([old["tokenizer"], b"%d" % count, _metric(count)]) + old["tail"]
