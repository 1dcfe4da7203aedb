"""Bytes exactly as they are, or integers of a given dtype with no header."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sublce.errors import FormatError, counted
from sublce.system.arrays import Array, Bytes
from sublce.text.compression import Chunk
from sublce.text.cuts import Cuts
from sublce.text.stream import Stream
from sublce.text.text import Source, Text
from sublce.text.utf8 import spans_of, valid_bytes


def as_symbols(data: Bytes, dtype: np.dtype[Any], name: str) -> Array:
    if len(data) % dtype.itemsize:
        raise FormatError(
            f"{name} has {counted(len(data), 'bytes')}, which is not a multiple of the "
            f"{dtype.itemsize} bytes of {dtype}; it is cut short, or of another dtype"
        )
    return data.view(dtype)


def as_counted(
    data: Bytes, count: int, dtype: np.dtype[Any] | None, name: str, index: Path
) -> Array:
    """The `count` tokens that an index lists. With no dtype, the file's size gives theirs."""
    dtypes = [dtype] if dtype else list(map(np.dtype, ["<u2", "<u4", "<u8", "u1"]))
    if fitting := [each for each in dtypes if count * each.itemsize == len(data)]:
        return data.view(fitting[0])
    raise FormatError(
        f"{name} has {counted(len(data), 'bytes')}, but {index} lists "
        f"{counted(count, f'{dtype} tokens' if dtype else 'tokens')}; "
        "one is cut short, or they do not belong together"
    )


def read(stream: Stream, source: Source) -> Text:
    if source.dtype is None:
        return Text(stream.whole(), "bytes", names=[source.name])
    return Text(
        as_symbols(stream.whole(), source.dtype, stream.name), "integers", names=[source.name]
    )


def _is_utf8(data: Bytes) -> bool:
    return all(valid_bytes(data[start:stop]) == stop - start for start, stop in spans_of(data))


def whole_characters(data: Bytes, cuts: Cuts) -> Cuts:
    """Bytes that are valid UTF-8 stay so: their cuts shrink to whole characters."""
    if not _is_utf8(data):
        return cuts
    starts, ends = cuts.starts.copy(), cuts.ends.copy()
    for _ in range(3):  # a character has at most three continuation bytes
        for edges, step in ((starts, 1), (ends, -1)):
            edges += step * ((edges < len(data)) & ((data.take(edges, mode="clip") >> 6) == 2))
    return cuts.with_ranges(starts, ends)


def rewrite(stream: Stream, source: Source, text: Text, cuts: Cuts) -> Iterator[Chunk]:
    return cuts.kept(text.symbols)
