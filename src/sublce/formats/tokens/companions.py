"""What the formats that list their documents in a companion file share."""

from typing import Any

import numpy as np

from sublce.errors import FormatError, counted
from sublce.formats.base import Shard
from sublce.formats.edits import Edits
from sublce.system.arrays import Array, Bytes, Words
from sublce.text.sources import File


def required(file: File, suffix: str) -> File:
    if suffix not in file.companions:
        raise FormatError(f"{file} has no {suffix} file beside it")
    return file.companions[suffix]


def are_emptied(bounds: Words, edits: Edits) -> Array:
    """For each document or sequence, whether it has tokens and loses them all."""
    return np.asarray((np.diff(edits.moved(bounds)) == 0) & (np.diff(bounds) > 0))


def are_left(shard: Shard, edits: Edits) -> Array:
    """For each document, whether the copy lists it. Loaders refuse or miscount an emptied one."""
    return ~(are_emptied(shard.bounds, edits) | edits.are_dropped(0, shard.source.records))


def as_counted(
    data: Bytes, count: int, dtype: np.dtype[Any] | None, file: File, index: File
) -> Array:
    """The `count` tokens that an index lists. With no dtype, the file's size gives theirs."""
    dtypes = [dtype] if dtype else list(map(np.dtype, ["<u2", "<u4", "<u8", "u1"]))
    if fitting := [each for each in dtypes if count * each.itemsize == len(data)]:
        return data.view(fitting[0])
    raise FormatError(
        f"{file} has {counted(len(data), 'bytes')}, but {index} lists "
        f"{counted(count, f'{dtype} tokens' if dtype else 'tokens')}; "
        "one is cut short, or they do not belong together"
    )
