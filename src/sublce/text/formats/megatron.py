"""Megatron-LM's token files: a .bin of tokens, and an .idx of its sequences and documents.

The .idx is a header, each sequence's length (int32) and byte offset (int64), the sequence that
each document starts with (int64), and perhaps a mode byte for each sequence.
A record is a document.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sublce.errors import FormatError, counted
from sublce.machine.arrays import Array, Bytes, Words
from sublce.text.compression import SUFFIXES, compressed
from sublce.text.cuts import Cuts
from sublce.text.formats import raw
from sublce.text.names import Numbered
from sublce.text.stream import Stream, opened
from sublce.text.text import Source, Text

MAGIC = b"MMIDIDX\0\0"
_HEADER = struct.Struct("<9sQBQQ")  # magic, version, dtype code, sequences, document entries
_DTYPES = {1: "u1", 2: "i1", 3: "<i2", 4: "<i4", 5: "<i8", 8: "<u2"}


class _Idx(NamedTuple):
    header: Bytes
    dtype: np.dtype[Any]
    sequence_bounds: Words
    documents: Array
    rest: Bytes  # the documents and the modes, as they are
    compression: str | None


def companion(path: Path, suffix: str) -> Path | None:
    """The file beside `path` with the other of the two suffixes, if there is one."""
    plain = path.with_suffix("") if path.suffix.lower() in SUFFIXES else path
    names = (
        plain.stem + case + tail for case in (suffix, suffix.upper()) for tail in ("", *SUFFIXES)
    )
    return next(filter(Path.is_file, map(path.with_name, names)), None)


def idx_path(tokens: Path) -> Path:
    if found := companion(tokens, ".idx"):
        return found
    raise FormatError(f"{tokens} has no .idx file beside it")


def _read_idx(path: Path) -> _Idx:
    with opened(path) as stream:
        stream.decompress(any_bytes_are_valid=False)
        data = stream.whole()
    if len(data) < _HEADER.size or not stream.head.startswith(MAGIC):
        raise FormatError(f"{path} is not a Megatron index, or is cut short")
    _, version, code, sequences, entries = _HEADER.unpack(data[: _HEADER.size].tobytes())
    if version != 1:
        raise FormatError(f"{path} is a Megatron index of version {version}; only 1 is known")
    if code not in _DTYPES:
        raise FormatError(f"{path} has dtype code {code}, which is not an integer type")
    header, body = np.split(data, [_HEADER.size])
    if len(body) - 12 * sequences - 8 * entries not in (0, sequences):
        raise FormatError(f"{path} is cut short or damaged: its size does not fit its header")
    lengths, pointers, rest = np.split(body, [4 * sequences, 12 * sequences])
    dtype, documents = np.dtype(_DTYPES[code]), rest[: 8 * entries].view("<i8")
    if documents[:2].tolist() == [0]:  # GPT-NeoX's merged files list no documents
        documents = np.arange(sequences + 1)
    bounds = np.concatenate([[0], np.cumsum(lengths.view("<i4"), dtype=np.int64)])
    if not (
        np.array_equal(pointers.view("<i8"), bounds[:-1] * dtype.itemsize)
        and (lengths.view("<i4") >= 0).all()
        and documents[:1].tolist() == [0]
        and documents[-1] == sequences
        and (documents[:-1] <= documents[1:]).all()
    ):
        raise FormatError(f"{path} is damaged: its lengths, offsets and documents disagree")
    return _Idx(header, dtype, bounds, documents, rest, stream.compression)


def read(stream: Stream, source: Source) -> Text:
    idx = _read_idx(idx_path(source.path))
    if source.dtype is not None and source.dtype != idx.dtype:
        raise FormatError(f"{stream.name} holds {idx.dtype}, not the {source.dtype} asked for")
    tokens = raw.as_symbols(stream.whole(), idx.dtype, stream.name)
    if len(tokens) != idx.sequence_bounds[-1]:
        raise FormatError(
            f"{stream.name} has {counted(len(tokens), 'tokens')}, "
            f"but its .idx says {idx.sequence_bounds[-1]:,}"
        )
    names = Numbered(source.name, range(len(idx.documents) - 1))
    return Text(tokens, "integers", idx.sequence_bounds[idx.documents], names)


rewrite = raw.rewrite


def rewrite_idx(source: Source, cuts: Cuts) -> Iterator[bytes]:
    """The .idx that goes with the rewritten .bin, compressed as the old one was."""
    idx = _read_idx(idx_path(source.path))
    bounds = idx.sequence_bounds - cuts.before(idx.sequence_bounds)
    parts = idx.header, np.diff(bounds).astype("<i4"), bounds[:-1] * idx.dtype.itemsize, idx.rest
    return compressed((part.tobytes() for part in parts), idx.compression)
