"""Counting one short pattern with no allocation. Making a `Text` of it would take 50 times as long.

A pattern that is in any way unusual is left to the general path, which also has all the errors.
"""

import struct
import threading
from functools import cached_property
from typing import Any

import numpy as np

from sublce.core.view import View
from sublce.jobs.finder.lookup import Lookup
from sublce.jobs.finder.searching import Search
from sublce.jobs.finder.spelling import NO_LETTER, lone_spelling
from sublce.kernels.compile import entry_point, kernel
from sublce.kernels.intrinsics import stack_table
from sublce.text.alphabets import SEQUENCE_KINDS

_MOST_ITEMS = 1 << 14


@kernel
def _count(search: Search, length: int) -> int:
    table = stack_table(2, 2)
    bounds, counts = table[0], table[1, :1]
    bounds[0], bounds[1] = 0, length
    search.count(bounds, counts)
    count: int = counts[0]
    return count


def _is_flat(pattern: Any) -> bool:
    return type(pattern) is np.ndarray and pattern.strides == (pattern.itemsize,)


class LoneCounter(threading.local):
    """Each thread has its own buffer for the pattern, and its own search."""

    def __init__(self, lookup: Lookup) -> None:
        self._text, self._kind, self._window = lookup.text, lookup.text.kind, lookup.window
        self._items = np.zeros(_MOST_ITEMS, lookup.items.array.dtype)
        self._bytes = self._items.data if self._items.dtype == np.uint8 else None
        self._search = Search.of(lookup.trees, View.of(self._items))

    @cached_property
    def _count(self) -> Any:
        return entry_point(_count, self._search, 0)

    def count(self, pattern: Any, literal: bool) -> int | None:
        """None if the general path is needed."""
        if self._kind == "characters":
            if type(pattern) is not str:
                return None
            pattern = pattern.encode(errors="surrogatepass")
        elif self._kind in SEQUENCE_KINDS:
            pattern = self._spelled(pattern, literal)
        length = self._load(pattern)
        return self._count(self._search, length) if length >= self._window else None

    def _spelled(self, pattern: Any, literal: bool) -> bytes | None:
        if type(pattern) is str and pattern.isascii():
            pattern = pattern.encode()
        elif _is_flat(pattern) and pattern.dtype == np.uint8:
            pattern = pattern.tobytes()
        if type(pattern) is not bytes:
            return None
        spelled = pattern.translate(lone_spelling(self._text, literal))
        return None if NO_LETTER in spelled else spelled

    def _load(self, pattern: Any) -> int:
        """Put a pattern in the buffer, and return its length; or 0 if that cannot hold it."""
        kind, items = type(pattern), self._items
        is_array = _is_flat(pattern) and pattern.dtype.kind in "iu"
        if not (is_array or kind in (bytes, list, tuple)) or len(pattern) > _MOST_ITEMS:
            return 0
        length = len(pattern)
        if is_array:
            items[:length] = pattern
            if pattern.dtype != items.dtype and 1 in (items[:length] != pattern).tobytes():
                return 0
        elif kind is bytes and self._bytes is not None:
            self._bytes[:length] = pattern
        else:
            try:
                struct.pack_into(f"{length}{items.dtype.char}", items.data, 0, *pattern)
            except (struct.error, TypeError):  # not all integers that the text can hold
                return 0
            return length if items.dtype.isnative else 0
        return length
