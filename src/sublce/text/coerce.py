"""Whatever a caller passes as a text, as a `Text`."""

import contextlib
import os
import re
import sys
import weakref
from typing import Any, TypeAlias

import numpy as np

from sublce.errors import InputError, InputTypeError, Option, Part
from sublce.run.cluster import Cluster
from sublce.run.runner import Runner
from sublce.system.arrays import Array
from sublce.system.files import GrowingArray, joined
from sublce.system.mapping import lenders_of
from sublce.text import utf8
from sublce.text.characters import code_points
from sublce.text.documents import is_column, text_of_column
from sublce.text.opening import open_text, read_sources, sources_of
from sublce.text.sharing import shared_stored, shared_text
from sublce.text.sources import label_of
from sublce.text.stored import Stored
from sublce.text.stream import note
from sublce.text.text import Text

# bytes, any contiguous buffer, a 1-D integer array, a str, a list or column of documents,
# a Text or a pathlib.Path.
TextLike: TypeAlias = Any

_FILE_NAME, _LONGEST_PATH = re.compile(r"\w[./]\w"), 4096


def is_paths(source: TextLike) -> bool:
    """Whether `source` is a pathlib.Path, or a list of them. A str never is."""
    items = source if isinstance(source, list | tuple) and source else [source]
    return all(isinstance(item, os.PathLike) for item in items)


def _note_file_name(source: TextLike) -> None:
    """A str that names a file, alone or first in a list, was most likely meant as a path."""
    name = source[0] if isinstance(source, list | tuple) and source else source
    is_name = isinstance(name, str) and len(name) <= _LONGEST_PATH and _FILE_NAME.search(name)
    if is_name and os.path.exists(name):  # noqa: PTH110, since Path raises for a long name
        note(f"the str {name!r} is itself the text; to read that file, pass Path({name!r})")


def text_of_str(characters: str) -> Text:
    return Text(code_points(characters), "characters")


def as_text(source: TextLike) -> Text:
    """Wrap `source` without copying it. Only a str is encoded, and documents are joined."""
    if isinstance(source, Text):
        return source
    if is_paths(source):
        return open_text(source)
    _note_file_name(source)
    if isinstance(source, str):
        return text_of_str(source)
    if is_column(source):
        return text_of_column(source)
    symbols = source if isinstance(source, np.ndarray) else _buffer_as_array(source)
    if symbols.dtype.kind not in "iu":
        raise InputTypeError(f"a text must hold integers, not {symbols.dtype}")
    if symbols.ndim != 1:
        raise InputError(f"a text must be 1-D, not of shape {symbols.shape}")
    if not symbols.flags.c_contiguous:
        raise InputError("a text must be contiguous; np.ascontiguousarray makes a copy that is")
    is_bytes = symbols.dtype == np.uint8 and not isinstance(source, np.ndarray)
    return Text(_pinned(symbols), "bytes" if is_bytes else "integers")


def text_for(source: TextLike, runner: Runner) -> Text:
    """`as_text`, in files that the runner's workers can map if they are on a cluster.

    That holds for `stored`, `bounds` and, once a job asks for them, `symbols`.
    """
    text = read_sources(sources_of(source), runner)[0] if is_paths(source) else as_text(source)
    if isinstance(runner, Cluster):
        return shared_text(text, runner)
    runner.expect(len(text))
    return text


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


def fits(stored: Stored, dtype: np.dtype[Any] | None) -> bool:
    """Whether `dtype` holds every symbol. None stands for UTF-8."""
    if dtype is None:
        low, high = 0, sys.maxunicode
    else:
        low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    own = np.iinfo(stored.dtype)
    if low <= own.min and (sys.maxunicode if stored.utf8 else own.max) <= high:
        return True
    return all(low <= int(piece.min()) and int(piece.max()) <= high for piece in stored.pieces())


def _advice(first: Text, second: Text) -> list[Part]:
    """For two texts of which only one is characters."""
    characters, other = (first, second) if first.kind == "characters" else (second, first)
    if not (first.sources and second.sources):
        return ["; encode the str, or decode the other"]
    files = f": {label_of(characters)} holds characters, but {label_of(other)}"
    if other.kind == "integers":
        return [f"{files} holds tokens; tokenize both, or neither"]
    return [f"{files} is read as bytes; to decode it, give ", Option("encoding", "utf-8")]


def _coding(stored: Stored) -> np.dtype[Any] | None:
    return None if stored.utf8 else stored.dtype


def check_kinds(first: Text, second: Text) -> None:
    kinds = {first.kind, second.kind}
    if "characters" in kinds and kinds & {"bytes", "integers"}:
        raise InputTypeError(
            f"cannot compare {first.kind} with {second.kind}", *_advice(first, second)
        )


def _common_coding(*sides: Stored) -> np.dtype[Any] | None:
    """That of the longer side, if it holds the other's symbols."""
    longer_first = sorted(sides, key=lambda side: int(side.bounds[-1]), reverse=True)
    for coding in (*map(_coding, longer_first), np.dtype(np.int64)):
        if all(fits(side, coding) for side in sides):
            return coding
    raise InputError("no integer type holds the symbols of both texts")


def comparable(first: Text, second: Text) -> tuple[Array, Array]:
    """The symbols of two texts in one type. The shorter is converted if it can be."""
    check_kinds(first, second)
    sides = first.symbols, second.symbols
    dtype = _common_coding(*(Stored.of(side, np.array([0, len(side)])) for side in sides))
    assert dtype is not None
    one, two = (side if side.dtype == dtype else joined([side], dtype) for side in sides)
    return one, two


def stored_as_utf8(text: Text) -> Stored:
    data, bounds, position = GrowingArray(np.uint8), GrowingArray(np.int64), 0
    for piece in text.stored.pieces():
        encoded = utf8.encode(piece)
        inside = text.bounds[len(bounds) : text.bounds.searchsorted(position + len(piece))]
        bounds.append(utf8.offsets_of(encoded, inside - position) + len(data))
        data.append(encoded)
        position += len(piece)
    bounds.append(np.full(len(text.bounds) - len(bounds), len(data)))
    return Stored.of_utf8(data.finish(), bounds.finish())


def stored_alike(first: Text, second: Text, runner: Runner | None = None) -> tuple[Stored, Stored]:
    """Two texts in one coding. The shorter is converted if it can be, and neither is joined.

    With a `runner`, the work of its `scatter` can reach both.
    """
    check_kinds(first, second)
    coding = _common_coding(first.stored, second.stored)

    def recoded(text: Text) -> Stored:
        stored = text.stored
        if coding is None:
            stored = stored if stored.utf8 else stored_as_utf8(text)
        elif stored.utf8 or stored.dtype != coding:
            stored = Stored.of(text._all_of(joined(stored.pieces(), coding)), text.bounds)
        return shared_stored(stored, runner) if runner else stored

    return recoded(first), recoded(second)
