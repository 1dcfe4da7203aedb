"""datatrove's token files, which Nanotron trains on: a .ds of bare tokens, and its companions.

The .ds.index has the end of each document, in tokens, as uint64. The .ds.loss has a byte for each
token. The .ds.metadata has three lines: `tokenizer|bytes to a token`, the count of tokens, and that
count with a metric prefix. Any of them may be missing. A record is a document.
"""

import re
from collections.abc import Iterable

import numpy as np

from sublce.errors import FormatError, Option, counted
from sublce.formats.base import Shard
from sublce.formats.edits import Edits
from sublce.formats.files.compression import Chunk
from sublce.formats.files.stream import Stream, load
from sublce.formats.raw import Raw, as_symbols
from sublce.formats.tokens.companions import are_left, as_counted
from sublce.system.arrays import Bytes
from sublce.text.names import Numbered
from sublce.text.sources import File
from sublce.text.text import Text

_METADATA = re.compile(
    rb"(?P<tokenizer>[^\r\n]*?(?:\|(?P<width>[24]))?)(?P<end>\r?\n)\d+(?:\r?\n[^\r\n]*+)?(?P<tail>\s*)"
)


def _metadata(data: Bytes, name: object) -> re.Match[bytes]:
    if found := _METADATA.fullmatch(data.tobytes()):
        return found
    raise FormatError(f"{name} is not datatrove's metadata: a tokenizer's line, then a count")


def _stated_width(metadata: File | None) -> int | None:
    if metadata is None:
        return None
    width = _metadata(load(metadata), metadata)["width"]
    return int(width) if width else None


def _metric(count: int) -> bytes:
    """Three digits and a prefix, as in `1.50 kT`."""
    thousands, spare_digits = divmod(len(str(count)) - 1, 3)
    prefix = " kMGTPE"[thousands].strip()
    return f"{count / 1000**thousands:.{2 - spare_digits}f} {prefix}T".encode()


class Datatrove(Raw):
    def read(self, stream: Stream) -> Text:
        file = stream.file
        data, dtype = stream.whole(), file.options.dtype
        if width := _stated_width(file.companions.get(".ds.metadata")):
            dtype = dtype or np.dtype(f"<u{width}")
            if dtype.itemsize != width:
                raise FormatError(f"{file} holds {width}-byte tokens, not the {dtype} asked for")
        if index := file.companions.get(".ds.index"):
            ends = as_symbols(load(index), np.dtype("<i8"), index)
            bounds = np.concatenate([[0], ends])
            if (bounds[1:] < bounds[:-1]).any():
                raise FormatError(f"{index} is damaged: the ends of its documents do not ascend")
            tokens = as_counted(data, int(bounds[-1]), dtype, file, index)
            text = Text(tokens, "integers", bounds, Numbered(file.name, range(len(ends))))
        elif dtype is None:
            raise FormatError(f"{file} has no .ds.index beside it; give its ", Option("dtype"))
        else:
            text = Text(as_symbols(data, dtype, file), "integers", names=[file.name])
        loss = file.companions.get(".ds.loss")
        if loss and (size := len(load(loss))) != len(text):
            raise FormatError(
                f"{loss} has {counted(size, 'bytes')}, but {file} has {len(text):,} tokens"
            )
        return text

    def lists_documents(self, file: File) -> bool:
        return ".ds.index" in file.companions

    def write_index(
        self, suffix: str, stream: Stream, shard: Shard, edits: Edits
    ) -> Iterable[Chunk]:
        data = stream.whole()
        if suffix == ".ds.index":
            ends = edits.moved(shard.bounds[1:])[are_left(shard, edits)]
            yield ends.astype("<u8").tobytes()
        elif suffix == ".ds.loss":
            yield from edits.kept(data)
        elif edits.total == 0:
            yield data.tobytes()
        else:
            old, count = _metadata(data, stream.file), shard.size - edits.total
            yield old["end"].join([old["tokenizer"], b"%d" % count, _metric(count)]) + old["tail"]


FORMAT = Datatrove()
