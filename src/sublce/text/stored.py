"""A text's symbols as they lie, in memory or in files, before anything joins or decodes them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sublce.machine.arrays import Array, Bytes, Words


@dataclass(frozen=True, eq=False)
class Stored:
    """Blocks of whole records. Each block is contiguous, and they may lie anywhere."""

    blocks: Sequence[Bytes]
    bounds: Words  # of the records in the blocks laid end to end, in items of `dtype`
    dtype: np.dtype[Any]
    utf8: bool = False  # the items are bytes, and a symbol is a character of one to four

    @classmethod
    def of(cls, symbols: Array, bounds: Words) -> Self:
        return cls([symbols.view(np.uint8)], bounds, symbols.dtype)

    @property
    def nbytes(self) -> int:
        return int(self.bounds[-1]) * self.dtype.itemsize
