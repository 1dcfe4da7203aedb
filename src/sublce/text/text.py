"""A text: one array of symbols, cut into records."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from sublce.errors import integer
from sublce.machine.arrays import Array, Words

# What the symbols are. "bases" are upper-cased bytes from FASTA or FASTQ.
Kind: TypeAlias = Literal["bytes", "characters", "bases", "integers"]


class Text:
    """Symbols laid end to end, and the records that they form. `open_text` makes one.

    `symbols` is a read-only 1-D array. Record r is `symbols[bounds[r]:bounds[r + 1]]`, and
    `names[r]` is its name. `kind` is "bytes", "characters", "bases" or "integers".
    """

    __module__ = "sublce"

    def __init__(
        self,
        symbols: Array,
        kind: Kind,
        bounds: Words | None = None,
        names: Sequence[str] = ("text",),
    ) -> None:
        self.symbols = symbols
        self.kind = kind
        self.bounds: Words = np.array([0, len(symbols)], np.int64) if bounds is None else bounds
        self.names = names

    def __len__(self) -> int:
        return len(self.symbols)

    def position(self, record: int | str, offset: int) -> int:
        """The position in the whole text of `offset` in a record, given by number or by name."""
        number = self.names.index(record) if isinstance(record, str) else integer("record", record)
        return int(self.bounds[number]) + offset

    def locate(self, position: int) -> tuple[int, int]:
        """The record that holds `position`, and the offset in it."""
        record = int(np.searchsorted(self.bounds[:-1], position, "right")) - 1
        return record, position - int(self.bounds[record])
