"""A text: one array of symbols, cut into records."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np

from sublce.errors import counted, integer, out_of_range
from sublce.machine.arrays import Array, Words
from sublce.machine.mapping import by_reference
from sublce.text.names import Names
from sublce.text.stored import Stored

# "bases" and "protein" are upper-cased bytes from FASTA or FASTQ.
Kind: TypeAlias = Literal["bytes", "characters", "bases", "protein", "integers"]

_SHARED_NAME = -1


def unit_of(kind: Kind) -> str:
    """What a message calls the symbols."""
    return "protein residues" if kind == "protein" else kind


@dataclass(frozen=True)
class Source:
    """A file and how to read it. Reading fills in what was left to detect."""

    path: Path
    name: str  # as the user gave it, or within the folder that they gave
    format: str | None = None
    dtype: np.dtype[Any] | None = None
    field: str = "text"
    encoding: str | None = None
    compression: str | None = None
    records: int = 0


class Text:
    """Symbols laid end to end, and the records that they form. `open_text` makes one.

    `symbols` is a read-only 1-D array. Record r is `symbols[bounds[r]:bounds[r + 1]]` and is named
    `names[r]`. `kind` is "bytes", "characters", "bases", "protein" or "integers". A text that is
    mapped from a file pickles as a reference to that file.

    >>> _ = Path("two.fa").write_text(">a\\nACGT\\n>b\\nTTG\\n")
    >>> text = sublce.open_text("two.fa")
    >>> len(text), text.names, text.position("b", 1), text.locate(5)
    (7, ['a', 'b'], 5, (1, 1))
    """

    __module__ = "sublce"

    def __init__(
        self,
        symbols: Array,
        kind: Kind,
        bounds: Words | None = None,
        names: Sequence[str] = ("text",),
        sources: Sequence[Source] = (),
    ) -> None:
        self.symbols, self.kind = symbols, kind
        self.names = names if isinstance(names, Names) else Names([names])
        given = [0, len(symbols)] if bounds is None else bounds
        self.bounds: Words = np.require(given, np.int64, ["C", "A"]).view()
        self.bounds.flags.writeable = False
        # Kernels trust the bounds.
        ends = self.bounds[:1].tolist(), self.bounds[-1:].tolist()
        if ends != ([0], [len(symbols)]) or (self.bounds[1:] < self.bounds[:-1]).any():
            raise ValueError("bounds must ascend from 0 to the number of symbols")
        self.sources = sources

    def __reduce__(self) -> tuple[Any, ...]:
        symbols, bounds = by_reference(self.symbols), by_reference(self.bounds)
        return Text, (symbols, self.kind, bounds, self.names, self.sources)

    @property
    def stored(self) -> Stored:
        return Stored.of(self.symbols, self.bounds)

    def __len__(self) -> int:
        return len(self.symbols)

    def __repr__(self) -> str:
        length, records = (
            counted(len(self), unit_of(self.kind)),
            counted(len(self.names), "records"),
        )
        return f"<sublce.Text: {length} in {records}>"

    def position(self, record: int | str, offset: int) -> int:
        """The position in the whole text of `offset` in a record, given by number or by name.

        `offset` runs from 0 to the record's length. The first name asked for indexes all names.
        """
        number = (
            self.record_number(record) if isinstance(record, str) else integer("record", record)
        )
        if not 0 <= number < len(self.names):
            records = counted(len(self.names), "records")
            raise IndexError(f"record {number} is out of range for {records}")
        start, end = self.bounds[number : number + 2].tolist()
        if not 0 <= integer("offset", offset) <= end - start:
            length = counted(end - start, "symbols")
            raise IndexError(f"offset {offset} is out of range for record {record!r} of {length}")
        return int(start + offset)

    def locate(self, position: int) -> tuple[int, int]:
        """The number of the record that holds `position`, and the offset in it. O(log records)."""
        if not 0 <= integer("position", position) <= len(self) or not self.names:
            raise out_of_range(position, len(self))
        record = int(self.records_of(position))
        return record, int(position - self.bounds[record])

    def records_of(self, positions: Any) -> Words:
        """The record that holds each position, unchecked. Position n is in the last one."""
        return np.asarray(np.searchsorted(self.bounds[:-1], positions, "right") - 1)

    @functools.cached_property
    def _numbers(self) -> dict[str, int]:
        numbers: dict[str, int] = {}
        for number, name in enumerate(self.names):
            numbers[name] = _SHARED_NAME if name in numbers else number
        return numbers

    def record_number(self, name: str) -> int:
        """The number of the one record with this name."""
        if name not in self._numbers:
            raise ValueError(f"no record is named {name!r}; the names start {self.names[:3]}")
        if self._numbers[name] == _SHARED_NAME:
            raise ValueError(
                f"the name {name!r} is ambiguous: more than one record has it; use a number instead"
            )
        return self._numbers[name]
