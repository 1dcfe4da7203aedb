"""The shards of llm.c, modded-nanogpt and NeMo AutoModel: a header of 256 int32, then tokens.

The header starts with a magic number, a version and the count of tokens. NeMo's then has a token's
size in bytes, and its shards may have a .bos.idx: the int32 place of each document's first token.
"""

import struct
from collections.abc import Iterable

import numpy as np

from sublce.errors import FormatError, Option, counted
from sublce.formats.base import Shard
from sublce.formats.edits import Edits
from sublce.formats.files.compression import Chunk
from sublce.formats.files.stream import Stream, load, open_file
from sublce.formats.raw import Raw, as_symbols
from sublce.system.arrays import Array, Words
from sublce.text.sources import File
from sublce.text.text import Text

_HEADER_BYTES = 1024
_FIELDS = struct.Struct("<4I")
_COUNT = 2
# By magic number: the version, and a token's size unless the header gives it.
_KINDS = {20240520: (1, 2), 20240801: (7, 4), 278895051: (1, None)}
_MAGICS = tuple(magic.to_bytes(4, "little") for magic in _KINDS)


def _first_tokens(index: File, tokens: Array) -> tuple[Words, int, int]:
    """The positions in a .bos.idx, and the origin and unit that it gives them in.

    Writers differ on whether it counts bytes or tokens. Only the right reading finds the same token
    at every place.
    """
    places = as_symbols(load(index), np.dtype("<i4"), index).astype(np.int64)
    for origin, unit in ((_HEADER_BYTES, tokens.itemsize), (0, 1)):
        positions, remainders = np.divmod(places - origin, unit)
        inside = (positions >= 0) & (positions < len(tokens)) & (remainders == 0)
        if inside.all() and len(np.unique(tokens[positions])) <= 1:
            return positions, origin, unit
    raise FormatError(f"{index} does not fit its shard: it points at different tokens, or at none")


class Llmc(Raw):
    def read(self, stream: Stream) -> Text:
        file = stream.file
        data = stream.whole()
        if len(data) < _HEADER_BYTES or not stream.head.startswith(_MAGICS):
            raise FormatError(f"{file} has no llm.c header, or is cut short")
        magic, version, count, stated_width = _FIELDS.unpack_from(data.data)
        known_version, width = _KINDS[magic]
        if version != known_version or (width or stated_width) not in (2, 4):
            raise FormatError(f"{file} has an unknown kind of llm.c header, version {version}")
        dtype = file.options.dtype or np.dtype(f"<u{width or stated_width}")
        body = data[_HEADER_BYTES:]
        if len(body) != count * dtype.itemsize:
            raise FormatError(
                f"{file} has {counted(len(body), 'bytes')} of tokens, but its header says "
                f"{count:,} tokens; it is cut short, or its ",
                Option("dtype"),
                f" is not {dtype}",
            )
        return Text(body.view(dtype), "integers", names=[file.name])

    def _tokens_of(self, file: File) -> Array:
        with open_file(file) as stream:
            return self.read(stream).symbols

    def check_writable(self, file: File, action: str) -> None:
        super().check_writable(file, action)
        if index := file.companions.get(".bos.idx"):
            _first_tokens(index, self._tokens_of(file))

    def write(self, stream: Stream, shard: Shard, edits: Edits) -> Iterable[Chunk]:
        header = np.frombuffer(stream.look(_HEADER_BYTES)[:_HEADER_BYTES], np.uint8).copy()
        tokens = self.read_again(stream, shard)
        header.view("<u4")[_COUNT] = len(tokens) - edits.total
        yield header.data
        yield from edits.kept(tokens)

    def write_index(
        self, suffix: str, stream: Stream, shard: Shard, edits: Edits
    ) -> Iterable[Chunk]:
        positions, origin, unit = _first_tokens(stream.file, self._tokens_of(shard.source))
        kept = positions[edits.moved(positions) < edits.moved(positions + 1)]
        yield (origin + unit * edits.moved(kept)).astype("<i4").tobytes()


FORMAT = Llmc()
