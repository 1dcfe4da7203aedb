"""`Handle`: an index as a user's own kernel receives it. `sublce.jit` has its functions.

The checks are here, and not there, because a struct's compiled methods are part of its type's name.
That name is all that a user's `cache=True` knows of this package.
"""

from dataclasses import field
from typing import Any, Self

import numpy as np

from sublce.core.queries import Direction
from sublce.core.records import Records
from sublce.core.view import SIGN_BIT, View
from sublce.index.storage import flatten, rebuild
from sublce.kernels.compile import inline
from sublce.kernels.counted import CountedStruct
from sublce.kernels.intrinsics import shift_right
from sublce.methods import MODULES
from sublce.system.arrays import UNLIMITED, Array, Words
from sublce.system.mapping import by_reference

_ASCII = 0x80
_NO_CODES = np.zeros(0, np.uint32)
# A handle that release 1.0.0 or 1.1.0 pickled has only its directions.
_UNKNOWN = -1


@inline
def _checked_lce(direction: Direction, i: int, j: int, limit: int) -> int:
    if min(i, j) < 0 or max(i, j) > direction.structure.text.size:
        raise IndexError("a position is out of range")
    if limit < 0:
        raise ValueError("a limit or a length must be at least 0")
    return direction.lce(i, j, limit)


class Handle(CountedStruct):
    """An index as an argument for your own Numba function. It keeps the index's memory alive."""

    __module__ = "sublce.jit"

    forward: Direction
    backward: Direction  # the same as `forward` in an index that has no backward structure
    method: int = _UNKNOWN  # its place in MODULES
    # If the structures read the narrow coding: the code point that each code from 128 stands for.
    non_ascii: Array = field(default_factory=lambda: _NO_CODES)

    @classmethod
    def of(cls, method: str, directions: list[Direction], non_ascii: Array | None) -> Self:
        table = _NO_CODES if non_ascii is None else non_ascii
        return cls(directions[0], directions[-1], list(MODULES).index(method), table)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.method == _UNKNOWN:
            return super().__reduce__()
        structures = [self.forward.structure]
        if self.backward.structure.text.backward:
            structures.append(self.backward.structure)
        fields = {
            name: by_reference(value) if isinstance(value, np.ndarray) else value
            for name, value in flatten(structures).items()
        }
        text = map(by_reference, (structures[0].text.symbols(), self.forward.records.bounds))
        return Handle._restore, (list(MODULES)[self.method], fields, *text, self.non_ascii)

    @classmethod
    def _restore(
        cls, method: str, fields: dict[str, Any], symbols: Array, bounds: Words, non_ascii: Array
    ) -> Self:
        structures = rebuild(method, fields, View.of(symbols), "the pickled handle")
        records = Records.of(bounds)
        return cls.of(method, [Direction.of(each, records) for each in structures], non_ascii)

    @inline
    def lce(self, i: int, j: int, limit: int) -> int:
        return _checked_lce(self.forward, i, j, limit)

    @inline
    def lce_back(self, i: int, j: int, limit: int) -> int:
        if not self.backward.structure.text.backward:
            raise ValueError("lce_back needs an index built with backward=True")
        return _checked_lce(self.backward, i, j, limit)

    @inline
    def compare(self, i: int, j: int) -> int:
        text, records = self.forward.structure.text, self.forward.records
        common = self.lce(i, j, UNLIMITED)
        left_goes_on, right_goes_on = common < records.room_after(i), common < records.room_after(j)
        if left_goes_on and right_goes_on:
            return -1 if text.symbol(i + common) < text.symbol(j + common) else 1
        return int(left_goes_on) - int(right_goes_on)

    @inline
    def length(self) -> int:
        return self.forward.structure.text.size

    @inline
    def symbol(self, i: int) -> int:
        text = self.forward.structure.text
        if i < 0 or i >= text.size:
            raise IndexError("a position is out of range")
        if self.method == _UNKNOWN:
            raise ValueError("a handle from an earlier release has no symbols; use index.handle")
        word, unused_bits = text.symbol(i), 64 - (8 << text.log_width)
        value = word >> unused_bits if text.signed else shift_right(word ^ SIGN_BIT, unused_bits)
        if _ASCII <= value < _ASCII + len(self.non_ascii):
            return int(self.non_ascii[value - _ASCII])
        return value
