"""NumPy's .npy files of integers."""

import io
import math
from collections.abc import Iterator

import numpy as np
from numpy.lib import format as npy_format

from sublce.errors import FormatError, counted
from sublce.system.arrays import Array
from sublce.text.compression import Chunk
from sublce.text.cuts import Cuts
from sublce.text.formats import raw
from sublce.text.stream import Stream
from sublce.text.text import Source, Text

MAGIC = npy_format.MAGIC_PREFIX
_LONGEST_HEADER = 1 << 14


def read_array(stream: Stream, kinds: str = "iu") -> Array:
    """The array in its own shape, mapped. Nothing is ever unpickled."""
    data = stream.whole()
    header = io.BytesIO(data[:_LONGEST_HEADER].tobytes())
    try:
        if npy_format.read_magic(header)[0] == 1:
            shape, by_column, dtype = npy_format.read_array_header_1_0(header)
        else:
            shape, by_column, dtype = npy_format.read_array_header_2_0(header)
        np.broadcast_to(0, shape)  # which refuses a shape that no array can have
    except Exception:  # NumPy reads the header as a Python literal, which fails in many ways.
        raise FormatError(f"{stream.name} has no valid .npy header") from None
    if dtype.kind not in kinds:
        raise FormatError(f"{stream.name} holds {dtype}, not integers")
    body, expected = data[header.tell() :], math.prod(shape) * dtype.itemsize
    if len(body) != expected:
        raise FormatError(
            f"{stream.name} is cut short or damaged: {counted(len(body), 'bytes')} of data, "
            f"where its header says {expected:,}"
        )
    return body.view(dtype).reshape(shape, order="F" if by_column else "C")


def read(stream: Stream, source: Source) -> Text:
    array = read_array(stream)
    if array.ndim != 1:
        raise FormatError(f"{stream.name} has shape {array.shape}, but a text must be 1-D")
    if source.dtype is not None and source.dtype != array.dtype:
        raise FormatError(f"{stream.name} holds {array.dtype}, not the {source.dtype} asked for")
    return Text(array, "integers", names=[source.name])


def rewrite(stream: Stream, source: Source, text: Text, cuts: Cuts) -> Iterator[Chunk]:
    header = io.BytesIO()
    length = len(text) - cuts.total
    fields = {"descr": np.dtype(source.dtype).str, "fortran_order": False, "shape": (length,)}
    npy_format.write_array_header_1_0(header, fields)
    yield header.getvalue()
    yield from raw.rewrite(stream, source, text, cuts)
