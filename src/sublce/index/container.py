"""The bytes of an index file: a safetensors file whose last tensor is a checksum of all before it.

The layout is written here because the safetensors library copies tensors where we need them
mapped. docs/index-file.md describes it.
"""

import itertools
import json
import os
import struct
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

from sublce.errors import FormatError, open_input
from sublce.machine.arrays import Array
from sublce.machine.files import atomic_write, pieces_of
from sublce.machine.mapping import map_file

FORMAT = "sublce-index"
VERSION = 2  # the newest
FINDER = "finder"  # in place of a method's name
LONGEST_HEADER = 1 << 20

_LENGTH = struct.Struct("<Q")
_MARK, _START_BYTES = f'"format":"{FORMAT}"'.encode(), 64
_ALIGNMENT = 64
_CHECKSUM_BYTES = 16
DTYPES = {"I64": "<i8", "I32": "<i4", "U32": "<u4", "I16": "<i2", "U8": "|u1"}
_DTYPE_NAMES = {code: name for name, code in DTYPES.items()}


def write(
    path: str | os.PathLike[str],
    description: dict[str, Any],
    arrays: dict[str, Array],
    version: int = 1,
) -> None:
    # Widest first, so that every array is aligned with no gaps, which safetensors forbids.
    tensors = dict(sorted(arrays.items(), key=lambda item: -item[1].itemsize))
    metadata = {"format": FORMAT, "version": str(version), "index": json.dumps(description)}
    header: dict[str, Any] = {"__metadata__": metadata}
    offset = 0
    for name, array in (tensors | {"checksum": np.zeros(_CHECKSUM_BYTES, np.uint8)}).items():
        span = [offset, offset := offset + array.nbytes]
        header[name] = {
            "dtype": _DTYPE_NAMES[array.dtype.str],
            "shape": [len(array)],
            "data_offsets": span,
        }
    encoded = json.dumps(header, separators=(",", ":")).encode()
    encoded += b" " * (-(_LENGTH.size + len(encoded)) % _ALIGNMENT)
    pieces = (piece.data for array in tensors.values() for piece in pieces_of(array.view(np.uint8)))
    checksum = xxhash.xxh3_128()
    with atomic_write(path) as file:
        for piece in itertools.chain([memoryview(_LENGTH.pack(len(encoded)) + encoded)], pieces):
            checksum.update(piece)
            file.write(piece)
        file.write(checksum.digest())


def is_index(path: Path) -> bool:
    """Whether the file starts as an index does. The rest may be damaged."""
    with open_input(path) as file:
        return _MARK in file.read(_START_BYTES)


def _header(data: Array, path: Path) -> tuple[dict[str, Any], int]:
    start = data[:_START_BYTES].tobytes()
    if _MARK not in start:
        raise FormatError(f"{path} is not a sublce index, or its start is cut short or damaged")
    end = _LENGTH.size + _LENGTH.unpack_from(start)[0]
    if end > LONGEST_HEADER:
        raise FormatError(f"{path} is damaged: its header is over {LONGEST_HEADER:,} bytes")
    if end > len(data):
        raise FormatError(f"{path} is truncated: it ends inside its header")
    header = json.loads(data[_LENGTH.size : end].tobytes())
    version = int(header["__metadata__"]["version"])
    if version > VERSION:
        raise FormatError(
            f"{path} has format version {version}, which is newer than this sublce reads "
            f"({VERSION}); upgrade sublce"
        )
    expected = end + header["checksum"]["data_offsets"][1]
    if len(data) != expected:
        state = "truncated" if len(data) < expected else "damaged"
        raise FormatError(f"{path} is {state}: it has {len(data):,} bytes, not {expected:,}")
    return header, end


def _arrays(tensors: dict[str, Any], data: Array) -> dict[str, Array]:
    """A ValueError unless the tensors are aligned, and cover the data with no gap or overlap."""
    arrays, covered = {}, 0
    for name, tensor in sorted(tensors.items(), key=lambda item: item[1]["data_offsets"]):
        start, stop = tensor["data_offsets"]
        array = arrays[name] = data[start:stop].view(DTYPES[tensor["dtype"]])
        whole = (start, stop, tensor["shape"]) == (covered, covered + array.nbytes, [len(array)])
        if not (whole and array.flags.aligned):
            raise ValueError
        covered = stop
    return {name: arrays[name] for name in tensors}


def _checksum(data: Array) -> bytes:
    checksum = xxhash.xxh3_128()
    for piece in pieces_of(data):
        checksum.update(piece.data)
    return checksum.digest()


def read(path: Path, check: bool = True) -> tuple[dict[str, Any], dict[str, Array]]:
    """The description and the mapped arrays. Only with `check` is the whole file read."""
    with open_input(path) as file:
        data = map_file(file, path)
    try:
        header, start = _header(data, path)
        if check and _checksum(data[:-_CHECKSUM_BYTES]) != data[-_CHECKSUM_BYTES:].tobytes():
            raise FormatError(f"{path} is damaged: its checksum does not match")
        metadata = header.pop("__metadata__")
        arrays = _arrays(header, data[start:])
        description, version = json.loads(metadata["index"]), int(metadata["version"])
        if arrays.pop("checksum").nbytes != _CHECKSUM_BYTES:
            raise ValueError
        if metadata["format"] != FORMAT or version < 1 or "version" in description:
            raise ValueError
        return {"version": version} | description, arrays
    except FormatError:
        raise
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        raise FormatError(f"{path} is damaged: its header cannot be read") from None
