"""The shards of llm.c, modded-nanogpt and NeMo AutoModel: a header of 256 int32, then tokens.

The header starts with a magic number, a version and the count of tokens. NeMo's then has a token's
size in bytes, and its shards may have a .bos.idx: the int32 place of each document's first token.
"""

import struct
from collections.abc import Iterator

import numpy as np

from sublce.errors import FormatError, Option, counted
from sublce.system.arrays import Array, Bytes, Words
from sublce.text.compression import Chunk
from sublce.text.cuts import Cuts
from sublce.text.formats import companions, raw
from sublce.text.stream import Stream
from sublce.text.text import Source, Text

_HEADER_BYTES = 1024
_FIELDS = struct.Struct("<4I")
_COUNT = 2
# By magic number: the version, and a token's size unless the header gives it.
_KINDS = {20240520: (1, 2), 20240801: (7, 4), 278895051: (1, None)}
MAGICS = tuple(magic.to_bytes(4, "little") for magic in _KINDS)


def _first_tokens(
    data: Bytes, tokens: Array, source: Source, name: object
) -> tuple[Words, int, int]:
    """The positions in a .bos.idx, and the origin and unit that it gives them in.

    Writers differ on whether it counts bytes or tokens. Only the right reading finds the same token
    at every place.
    """
    places = raw.as_symbols(data, np.dtype("<i4"), str(name)).astype(np.int64)
    for origin, unit in ((_HEADER_BYTES, np.dtype(source.dtype).itemsize), (0, 1)):
        positions, remainders = np.divmod(places - origin, unit)
        inside = (positions >= 0) & (positions < len(tokens)) & (remainders == 0)
        if inside.all() and len(np.unique(tokens[positions])) <= 1:
            return positions, origin, unit
    raise FormatError(f"{name} does not fit its shard: it points at different tokens, or at none")


def read(stream: Stream, source: Source) -> Text:
    data = stream.whole()
    if len(data) < _HEADER_BYTES or not stream.head.startswith(MAGICS):
        raise FormatError(f"{stream.name} has no llm.c header, or is cut short")
    magic, version, count, stated_width = _FIELDS.unpack_from(data.data)
    known_version, width = _KINDS[magic]
    if version != known_version or (width or stated_width) not in (2, 4):
        raise FormatError(f"{stream.name} has an unknown kind of llm.c header, version {version}")
    dtype = source.dtype or np.dtype(f"<u{width or stated_width}")
    body = data[_HEADER_BYTES:]
    if len(body) != count * dtype.itemsize:
        raise FormatError(
            f"{stream.name} has {counted(len(body), 'bytes')} of tokens, but its header says "
            f"{count:,} tokens; it is cut short, or its ",
            Option("dtype"),
            f" is not {dtype}",
        )
    return Text(body.view(dtype), "integers", names=[source.name])


def check_rewritable(source: Source) -> None:
    for path in companions.companions_of(source.path, "llmc").values():
        data = companions.load(source.path, source.max_expansion)[0][_HEADER_BYTES:]
        _first_tokens(
            companions.load(path, source.max_expansion)[0],
            data.view(np.dtype(source.dtype)),
            source,
            path,
        )


def rewrite(stream: Stream, source: Source, text: Text, cuts: Cuts) -> Iterator[Chunk]:
    header = b""
    while len(header) < _HEADER_BYTES and (chunk := next(stream.chunks, b"")):
        header += chunk
    fields = np.frombuffer(header[:_HEADER_BYTES], "<u4").copy()
    fields[_COUNT] = len(text) - cuts.total
    yield fields.tobytes()
    yield from raw.rewrite(stream, source, text, cuts)


def rewrite_companion(
    suffix: str, data: Bytes, source: Source, text: Text, cuts: Cuts
) -> Iterator[bytes]:
    positions, origin, unit = _first_tokens(data, text.symbols, source, source.path)
    kept = positions[cuts.moved(positions) < cuts.moved(positions + 1)]
    yield (origin + unit * cuts.moved(kept)).astype("<i4").tobytes()
