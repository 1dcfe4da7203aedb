"""A caller's str, buffer, array or column as a `Text`."""

import contextlib
import weakref
from typing import Any

import numpy as np

from sublce.errors import InputError, InputTypeError
from sublce.system.arrays import Array
from sublce.system.mapping import lenders_of
from sublce.text.documents import as_column, as_integers, in_narrowest_type, is_column, is_documents
from sublce.text.imported import is_table
from sublce.text.text import Text
from sublce.text.utf8 import code_points


def text_of_str(characters: str) -> Text:
    return Text(code_points(characters), "characters")


def text_in_memory(source: Any) -> Text:
    """Wrap `source` without copying it. Only a str is encoded, and documents are joined."""
    if isinstance(source, str):
        return text_of_str(source)
    if is_column(source):
        return _text_of_column(as_column(source))
    if is_table(source):
        raise InputTypeError(
            f"a text is one column, not a {type(source).__name__}; for whole rows, see clean_table"
        )
    symbols = source if isinstance(source, np.ndarray) else _buffer_as_array(source)
    if symbols.dtype.kind not in "iu":
        raise InputTypeError(f"a text must hold integers, not {symbols.dtype}")
    if symbols.ndim != 1:
        raise InputError(f"a text must be 1-D, not of shape {symbols.shape}")
    if not symbols.flags.c_contiguous:
        raise InputError("a text must be contiguous; np.ascontiguousarray makes a copy that is")
    is_bytes = symbols.dtype == np.uint8 and not isinstance(source, np.ndarray)
    return Text(_pinned(symbols), "bytes" if is_bytes else "integers")


def _text_of_column(column: Any) -> Text:
    """Each document is a record, but a flat list of integers is one."""
    if is_documents(column):
        return Text.of(column)
    if isinstance(column, list | tuple):
        return Text(in_narrowest_type([as_integers(column, "a text")]), "integers")
    return Text(np.ascontiguousarray(as_integers(column, "a text")), "integers")


def _buffer_as_array(source: Any) -> Array:
    try:
        buffer = memoryview(source)
    except TypeError:
        raise InputTypeError(
            "a text must be bytes, a buffer, an integer array, a str, a list of documents, a Text "
            f"or a pathlib.Path, not {type(source).__name__}"
        ) from None
    array = np.asarray(buffer)
    return array.view(np.uint8) if array.dtype == "S1" else array


class _Pinned:
    """Lends out an array's memory, read-only, and keeps its owner from moving or freeing it."""

    def __init__(self, array: Array) -> None:
        self.base = array  # as on a view, so that the memory's owner can be found
        *views, owner = lenders_of(array)
        # NumPy refuses to resize a weakly referenced array, even with refcheck=False.
        self.holds: list[Any] = [weakref.ref(v) for v in views if isinstance(v, np.ndarray)]
        # While a buffer is exported, a bytearray cannot be resized nor an mmap closed.
        with contextlib.suppress(TypeError):
            self.holds.append(memoryview(owner))
        interface = array.__array_interface__
        self.__array_interface__ = interface | {"data": (interface["data"][0], True)}


def _pinned(array: Array) -> Array:
    return np.asarray(_Pinned(array))
