"""Whatever a caller passes as a text, as a `Text`."""

import contextlib
import os
import weakref
from typing import Any, TypeAlias

import numpy as np

from sublce.machine.arrays import Array
from sublce.text.text import Text

# bytes, any contiguous buffer, a 1-D integer array, a str, a Text or a pathlib.Path.
TextLike: TypeAlias = Any


def as_text(source: TextLike) -> Text:
    """Wrap `source` without copying it. Only a str is encoded, to fixed-width code points."""
    if isinstance(source, Text):
        return source
    if isinstance(source, os.PathLike):
        from sublce.text.opening import open_text

        return open_text(source)
    if isinstance(source, str):
        return Text(code_points(source), "characters")
    symbols = source if isinstance(source, np.ndarray) else _buffer_as_array(source)
    if symbols.dtype.kind not in "iu":
        raise TypeError(f"a text must hold integers, not {symbols.dtype}")
    if symbols.ndim != 1:
        raise ValueError(f"a text must be 1-D, not of shape {symbols.shape}")
    if not symbols.flags.c_contiguous:
        raise ValueError("a text must be contiguous; np.ascontiguousarray makes a copy that is")
    is_bytes = symbols.dtype == np.uint8 and not isinstance(source, np.ndarray)
    return Text(_pinned(symbols), "bytes" if is_bytes else "integers")


def code_points(string: str) -> Array:
    """The code points of `string`, in the narrowest of uint8, uint16 and uint32."""
    try:
        return np.frombuffer(string.encode("latin-1"), np.uint8)
    except UnicodeEncodeError:
        wide = np.frombuffer(string.encode("utf-32-le", "surrogatepass"), np.uint32)
        return wide.astype(np.uint16) if wide.max() < 1 << 16 else wide


def _buffer_as_array(source: Any) -> Array:
    try:
        buffer = memoryview(source)
    except TypeError:
        raise TypeError(
            "a text must be bytes, a buffer, an integer array, a str, a Text or a pathlib.Path, "
            f"not {type(source).__name__}"
        ) from None
    array = np.asarray(buffer)
    return array.view(np.uint8) if array.dtype == "S1" else array


class _Pinned:
    """Lends out an array's memory, read-only, and keeps its owner from moving or freeing it."""

    def __init__(self, array: Array) -> None:
        self.holds: list[Any] = []
        owner: Any = array
        while isinstance(owner, np.ndarray | memoryview):
            # NumPy refuses to resize a weakly referenced array, even with refcheck=False.
            self.holds += [owner, weakref.ref(owner)]
            owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
        # While a buffer is exported, a bytearray cannot be resized nor an mmap closed.
        with contextlib.suppress(TypeError):
            self.holds.append(memoryview(owner))
        interface = array.__array_interface__
        self.__array_interface__ = interface | {"data": (interface["data"][0], True)}


def _pinned(array: Array) -> Array:
    return np.asarray(_Pinned(array))
