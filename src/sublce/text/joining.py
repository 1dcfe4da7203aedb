"""Records end to end. Large blocks that are mapped or lent stay where they lie, and not others."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sublce.errors import InputError
from sublce.system import files
from sublce.system.arrays import Array, Bytes, Words
from sublce.system.files import GrowingArray, joined, pieces_of
from sublce.system.mapping import is_mapped, lenders_of, pickled_apart, unpickled
from sublce.text.stored import BYTE, Stored

# A process may have about 65,000 mappings. After this many, only a block twice as large gets one.
_BLOCKS_OF_ONE_SIZE = 2048
_SMALLEST_LENT_BYTES = 1 << 16
_ALIGNMENT = 8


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


def _as_one(first: Bytes | slice, second: Bytes) -> Bytes | None:
    """The two together and read-only, if they are neighbours in one Arrow buffer."""
    start = second.ctypes.data
    if isinstance(first, slice) or first.ctypes.data + len(first) != start:
        return None
    ours, theirs = lenders_of(second)[-1], lenders_of(first)[-1]
    if ours.address != getattr(theirs, "address", None):
        return None
    whole = np.frombuffer(memoryview(ours).toreadonly(), np.uint8)
    return whole[first.ctypes.data - ours.address : start + len(second) - ours.address]


class _Blocks:
    def __init__(self, is_lent: Callable[[Bytes], bool]) -> None:
        self._copies, self._is_lent = GrowingArray(np.uint8), is_lent
        self._blocks: list[tuple[Bytes | slice, np.dtype[Any]]] = []  # a slice is of the copies

    def append(self, block: Bytes, dtype: np.dtype[Any]) -> None:
        large = files.IN_MEMORY_BYTES << (len(self._blocks) // _BLOCKS_OF_ONE_SIZE)
        is_lent = self._is_lent(block)
        if is_lent and self._blocks and (both := _as_one(self._blocks[-1][0], block)) is not None:
            self._blocks[-1] = both, dtype
        elif is_lent and len(block) >= _SMALLEST_LENT_BYTES:
            self._blocks.append((np.asarray(block.data.toreadonly()), dtype))
        elif len(block) > large and is_mapped(block):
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


class PackedList:
    """A list that keeps the arrays of all its objects in one file, so many take little memory."""

    def __init__(self) -> None:
        self._data = GrowingArray(np.uint8)
        self._items: list[Any] = []  # each a pickle, or the object itself in a tuple

    def _stow(self, array: Array) -> tuple[int, int, str]:
        self._data.append(np.zeros(-len(self._data) % _ALIGNMENT, np.uint8))
        start = len(self._data)
        self._data.append(np.ascontiguousarray(array).view(np.uint8))
        return start, len(self._data), array.dtype.str

    def append(self, thing: object, is_small: bool) -> None:
        """A small object takes less memory as it is than its arrays' views would."""
        self._items.append((thing,) if is_small else pickled_apart(thing, self._stow))

    def finish(self) -> Iterator[Any]:
        data = self._data.finish()

        def fetch(place: tuple[int, int, str]) -> Array:
            start, stop, dtype = place
            return data[start:stop].view(dtype)

        for each in self._items:
            yield unpickled(each, fetch) if isinstance(each, bytes) else each[0]


class Joiner:
    """Takes runs of records in order. Either all of them come with their symbols, or none does."""

    def __init__(self, is_lent: Callable[[Bytes], bool] = lambda _: False) -> None:
        """A block that `is_lent` lies in an Arrow buffer that the caller holds anyway."""
        self._is_lent = is_lent
        self.dtype, self.records = BYTE, 0
        self._runs, self._has_symbols, self._utf8 = 0, False, True
        # The first run waits here, since it needs no copy if it is the only one.
        self._first: tuple[Words, Stored | None] | None = None

    @functools.cached_property
    def _copies(self) -> tuple[_Bounds, _Bounds, _Blocks]:
        """The bounds in symbols, the bounds in bytes of UTF-8, and the symbols."""
        return _Bounds(), _Bounds(), _Blocks(self._is_lent)

    def append(self, bounds: Words, dtype: np.dtype[Any], stored: Stored | None) -> None:
        """`bounds` count symbols from 0, and `dtype` is that of the stored items."""
        if self._runs and dtype != self.dtype:
            dtype = np.promote_types(self.dtype, dtype)
        if dtype.kind not in "iu":
            raise InputError("no integer type holds all these tokens, signed and unsigned")
        self.dtype = dtype
        self.records += len(bounds) - 1
        self._runs += 1
        if self._first:
            self._copy(*self._first)
        takes_memory = stored and not all(map(_takes_little_memory, stored.blocks))
        self._first = (bounds, stored) if self._runs == 1 and not takes_memory else None
        if self._first is None:
            self._copy(bounds, stored)

    def _copy(self, bounds: Words, stored: Stored | None) -> None:
        all_bounds, byte_bounds, blocks = self._copies
        all_bounds.extend(bounds)
        if stored:
            # An empty file may have been taken for any kind, so it does not decide the coding.
            is_empty = bounds[-1] == 0
            if not (is_empty and self._has_symbols):
                self._utf8, self._has_symbols = stored.utf8, not is_empty
            if stored.utf8 or is_empty:
                byte_bounds.extend(stored.bounds)
            for block in stored.blocks:
                blocks.append(block, stored.dtype)

    @functools.cached_property
    def bounds(self) -> Words:
        """Nothing can be appended afterwards."""
        return self._first[0] if self._first else self._copies[0].finish()

    def finish(self) -> Stored:
        """The symbols, if the runs came with them."""
        if self._first and self._first[1]:
            return self._first[1]
        _, byte_bounds, blocks = self._copies
        bounds = byte_bounds.finish() if self._utf8 else self.bounds
        return Stored(blocks.finish(self.dtype), bounds, self.dtype, self._utf8)


def _takes_little_memory(block: Bytes) -> bool:
    """A small view may hold on to a large array."""
    held = max(each.nbytes for each in lenders_of(block) if isinstance(each, np.ndarray))
    return held <= files.IN_MEMORY_BYTES or is_mapped(block)
