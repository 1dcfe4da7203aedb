"""Several texts as one. Large blocks stay where they lie, and small ones are copied together."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from sublce.errors import FormatError, Option
from sublce.system import files
from sublce.system.arrays import Array, Bytes, Words
from sublce.system.files import GrowingArray, joined, pieces_of
from sublce.system.mapping import pickled_apart, unpickled
from sublce.text.alphabets import SEQUENCE_KINDS
from sublce.text.names import Names
from sublce.text.stored import Stored
from sublce.text.stream import note
from sublce.text.text import Kind, Text

# A process may have about 65,000 mappings. After this many, only a block twice as large gets one.
_BLOCKS_OF_ONE_SIZE = 2048
_ALIGNMENT = 8


def _common_type(first: Text, so_far: np.dtype[Any], other: Text) -> np.dtype[Any]:
    dtype = other._item_type
    common = so_far if so_far == dtype else np.promote_types(so_far, dtype)
    are_sequences = first.kind in SEQUENCE_KINDS and other.kind in SEQUENCE_KINDS
    if (first.kind != other.kind and not are_sequences) or common.kind not in "iu":
        one, two = (
            f"{part.sources[0].path if part.sources else 'a text'} holds {part.kind}"
            + f" ({part._item_type})" * (part.kind == "integers")
            for part in (first, other)
        )
        raise FormatError(
            f"these cannot be one text: {one}, but {two}; name only the files of one kind, "
            "or give one ",
            Option("format"),
            " if their names mislead",
        )
    return common


def _common_kind(kinds: set[Kind]) -> Kind:
    """Only bases and protein can be mixed, and a short peptide can pass for bases."""
    if len(kinds) == 1:
        return kinds.pop()
    note("some files hold bases and some protein, so all are read as protein, and match literally")
    return "protein"


class _Bounds:
    def __init__(self) -> None:
        self._bounds, self._end = GrowingArray(np.int64), 0
        self._bounds.append(np.zeros(1, np.int64))

    def extend(self, bounds: Words) -> None:
        for piece in pieces_of(bounds[1:]):
            self._bounds.append(piece + self._end)
        self._end += int(bounds[-1])

    def finish(self) -> Words:
        return self._bounds.finish()


class _Blocks:
    def __init__(self) -> None:
        self._copies = GrowingArray(np.uint8)
        self._blocks: list[tuple[Bytes | slice, np.dtype[Any]]] = []  # a slice is of the copies

    def append(self, block: Bytes, dtype: np.dtype[Any]) -> None:
        if len(block) > files.IN_MEMORY_BYTES << (len(self._blocks) // _BLOCKS_OF_ONE_SIZE):
            self._blocks.append((block, dtype))
        elif len(block):
            start = len(self._copies)
            self._copies.append(block)
            last, last_dtype = self._blocks[-1] if self._blocks else (None, None)
            if isinstance(last, slice) and last_dtype == dtype:
                start = last.start
                self._blocks.pop()
            self._blocks.append((slice(start, len(self._copies)), dtype))

    def finish(self, common: np.dtype[Any]) -> list[Bytes]:
        copies = self._copies.finish()
        typed = (
            (copies[block] if isinstance(block, slice) else block).view(dtype)
            for block, dtype in self._blocks
        )
        if any(dtype != common for _, dtype in self._blocks):
            return [joined(typed, common).view(np.uint8)]
        return [block.view(np.uint8) for block in typed] or [copies]


class _Annex:
    """Keeps objects with all their arrays in one file, so that many take little memory."""

    def __init__(self) -> None:
        self._data = GrowingArray(np.uint8)
        self._pickles: list[bytes] = []

    def _stow(self, array: Array) -> tuple[int, int, str]:
        self._data.append(np.zeros(-len(self._data) % _ALIGNMENT, np.uint8))
        start = len(self._data)
        self._data.append(np.ascontiguousarray(array).view(np.uint8))
        return start, len(self._data), array.dtype.str

    def append(self, thing: object) -> None:
        self._pickles.append(pickled_apart(thing, self._stow))

    def finish(self) -> Iterator[Any]:
        data = self._data.finish()
        for each in self._pickles:
            yield unpickled(each, lambda place: data[place[0] : place[1]].view(place[2]))


def join_texts(texts: Iterable[Text]) -> Text:
    """It holds few texts at a time. Either all of them keep their symbols, or none does."""
    remaining = iter(texts)
    first = next(remaining)
    if (second := next(remaining, None)) is None:
        return first
    blocks, bounds, byte_bounds, labels = _Blocks(), _Bounds(), _Bounds(), _Annex()
    dtype, keeps_symbols = first._item_type, first._keeps_symbols
    utf8 = keeps_symbols and first.stored.utf8
    kinds: set[Kind] = set()
    for text in itertools.chain([first, second], remaining):
        dtype = _common_type(first, dtype, text)
        kinds |= {text.kind} if len(text) else set()
        bounds.extend(text.bounds)
        labels.append((text.names, text.sources))
        if utf8:
            byte_bounds.extend(text.stored.bounds)
        for block in text.stored.blocks if keeps_symbols else []:
            blocks.append(block, text.stored.dtype)
    all_bounds, stored = bounds.finish(), None
    if keeps_symbols:
        stored = Stored(
            blocks.finish(dtype), byte_bounds.finish() if utf8 else all_bounds, dtype, utf8
        )
    names, sources = zip(*labels.finish(), strict=True)
    return Text._of_stored(
        stored,
        _common_kind(kinds or {first.kind}),
        all_bounds,
        Names(names),
        list(itertools.chain(*sources)),
    )
