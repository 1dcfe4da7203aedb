"""A text: one array of symbols, cut into records."""

import dataclasses
import functools
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from sublce.errors import (
    FormatError,
    InputError,
    InputTypeError,
    PositionError,
    choice,
    counted,
    integer,
    out_of_range,
)
from sublce.system.arrays import Array, Words
from sublce.system.files import pieces_of
from sublce.system.mapping import by_reference
from sublce.text.compression import MAX_EXPANSION
from sublce.text.fields import Field
from sublce.text.names import Names, Numbered
from sublce.text.stored import BYTE, Stored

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
    field: Field = "text"
    encoding: str | None = None
    compression: str | None = None
    records: int = 0
    max_expansion: int = MAX_EXPANSION
    asked_format: str | None = None  # `format` as the user gave it, which reading leaves alone
    stamp: tuple[int, int] | None = None  # the file's size and time of change when it was read
    # For files of lines: where each record starts, in the file as plain UTF-8.
    starts: Words | None = dataclasses.field(default=None, repr=False, compare=False)
    skip_bad: bool = False
    # A reader that passes over bad rows says here how many, and what is wrong with the first, as
    # in "line 2: field 'text' is not a string". `read_sources` reports them for the whole text.
    bad_rows: int = 0
    first_bad: str = ""
    # For JSON Lines: where each good row starts that has only empty lists, and so no record.
    empty_rows: Words | None = dataclasses.field(default=None, repr=False, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: by_reference(value) if isinstance(value, np.ndarray) else value
            for name, value in vars(self).items()
        }


def ascends_to(bounds: Words, size: int) -> bool:
    """Whether `bounds` go from 0 to `size`, and never down."""
    neighbours = zip(pieces_of(bounds[:-1]), pieces_of(bounds[1:]), strict=True)
    ends = bounds[:1].tolist(), bounds[-1:].tolist()
    return ends == ([0], [size]) and not any((low > high).any() for low, high in neighbours)


def _checked_bounds(given: Any, size: int) -> Words:
    """Kernels trust the bounds."""
    array = np.asarray(given)
    whole = array.dtype.kind in "iu" or (array.dtype.kind == "f" and (array % 1 == 0).all())
    if array.ndim != 1 or not whole:
        raise InputError("bounds must be a 1-D sequence of integers")
    bounds = np.require(array, np.int64, ["C", "A"]).view()
    bounds.flags.writeable = False
    if not ascends_to(bounds, size):
        raise InputError("bounds must ascend from 0 to the number of symbols")
    return bounds


def _checked_names(names: Sequence[str], records: int) -> Names:
    if isinstance(names, str | bytes):
        raise InputTypeError(f"names must be a sequence with a name for each record, not {names!r}")
    if len(names) == 1 != records and names[0] == "text":
        names = Numbered("text", range(records))
    if len(names) != records:
        raise InputError(
            f"the bounds make {counted(records, 'records')}, but there are names for {len(names):,}"
        )
    return names if isinstance(names, Names) else Names([names])


class Text:
    """Symbols laid end to end, and the records that they form. `open_text` and `Text.of` make one.

    `symbols` is a read-only 1-D array. Record r is `symbols[bounds[r]:bounds[r + 1]]` and is named
    `names[r]`. `kind` is "bytes", "characters", "bases", "protein" or "integers". A text that is
    mapped from files pickles as references to them. A text of several files, or of characters,
    makes `symbols` when it is first asked for. Records with no `names` are "text:0" and so on.

    >>> _ = Path("two.fa").write_text(">a\\nACGT\\n>b\\nTTG\\n")
    >>> text = sublce.open_text("two.fa")
    >>> len(text), text.names, text.position("b", 1), text.locate(5)
    (7, ['a', 'b'], 5, (1, 1))
    """

    __module__ = "sublce"
    _join: Callable[[Stored], Array]

    def __init__(
        self,
        symbols: Array,
        kind: Kind,
        bounds: Words | None = None,
        names: Sequence[str] = ("text",),
        sources: Sequence[Source] = (),
    ) -> None:
        if not isinstance(symbols, np.ndarray) or symbols.dtype.kind not in "iu":
            raise InputTypeError("symbols must be a NumPy array of integers")
        if symbols.ndim != 1 or not symbols.flags.c_contiguous:
            raise InputError("symbols must be 1-D and contiguous")
        self.symbols, self.kind = symbols, kind
        choice("kind", kind, get_args(Kind))
        self.bounds = _checked_bounds([0, len(symbols)] if bounds is None else bounds, len(symbols))
        self.names = _checked_names(names, len(self.bounds) - 1)
        self.sources = sources
        self.stored = Stored.of(symbols, self.bounds)

    @staticmethod
    def of(documents: Iterable[Any], names: Iterable[str] | None = None) -> "Text":
        """A text with a record for each document: all str, all bytes, or all integer sequences.

        `documents` is any iterable, a pandas Series or an Arrow array. It is read once, and a
        large text goes to a temporary file. A null, or a mix of kinds, is a `TypeError`. Every job
        does this itself with a list or a column; call it for names, an iterator, or several jobs.

        >>> text = sublce.Text.of(["añb", "cd"], names=["first", "second"])
        >>> len(text), text.position("second", 1)
        (5, 4)
        """
        from sublce.text.documents import text_of

        return text_of(documents, names)

    def save(self, path: str | os.PathLike[str], *, codes: bool = False) -> None:
        """Write the symbols, records and names to one file, which `open_text` maps at once.

        The file appears whole or not at all, and an index or a finder that was saved for this text
        fits it. Characters are stored as UTF-8, which an `Index` must recode each time that it is
        built or loaded. With `codes`, the file holds the result too, mostly 1 or 2 bytes for each.

        >>> sublce.Text.of(["añb", "cd"], names=["first", "second"]).save("two.sublce")
        >>> sublce.open_text("two.sublce").names
        ['first', 'second']
        """
        from sublce.run.runner import Runner
        from sublce.text.packing import save

        save(self, path, codes, Runner())

    @classmethod
    def _of_stored(
        cls,
        stored: Stored | None,
        kind: Kind,
        bounds: Words,
        names: Sequence[str],
        sources: Sequence[Source] = (),
        join: Callable[[Stored], Array] = Stored.symbols,
    ) -> "Text":
        """What a reader made, unchecked. With no `stored`, the sources are read again on demand."""
        text = cls.__new__(cls)
        text.kind, text.bounds, text.sources, text._join = kind, bounds.view(), sources, join
        text.bounds.flags.writeable = False
        text.names = names if isinstance(names, Names) else Names([names])
        if stored is not None:
            text.stored = stored
        return text

    def __reduce__(self) -> tuple[Any, ...]:
        rest = self.kind, by_reference(self.bounds), self.names, self.sources
        if self._keeps_symbols and len(self.stored.blocks) == 1 and not self.stored.utf8:
            return Text, (by_reference(self.symbols), *rest)
        return Text._of_stored, (self.stored if self._keeps_symbols else None, *rest)

    @functools.cached_property
    def symbols(self) -> Array:
        return self._all_of(self._join(self.stored))

    def _all_of(self, decoded: Array) -> Array:
        """Kernels trust the text's length, and damaged UTF-8 decodes to another."""
        if len(decoded) != len(self):
            raise FormatError(
                f"the text is damaged or has changed: it decodes to {len(decoded):,} symbols, "
                f"not {len(self):,}; `sublce verify` checks a packed file"
            )
        return decoded

    @functools.cached_property
    def stored(self) -> Stored:
        from sublce.text.opening import read_again

        return read_again(self.sources).stored

    @property
    def _keeps_symbols(self) -> bool:
        return "stored" in vars(self)

    @property
    def _item_type(self) -> np.dtype[Any]:
        """`stored.dtype`, with no reading."""
        if self._keeps_symbols:
            return self.stored.dtype
        dtypes = {source.dtype or BYTE for source in self.sources}
        return dtypes.pop() if len(dtypes) == 1 else np.result_type(*dtypes)

    def __len__(self) -> int:
        return int(self.bounds[-1])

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
            raise PositionError(f"record {number} is out of range for {records}")
        start, end = self.bounds[number : number + 2].tolist()
        if not 0 <= integer("offset", offset) <= end - start:
            length = counted(end - start, "symbols")
            raise PositionError(
                f"offset {offset} is out of range for record {record!r} of {length}"
            )
        return int(start + offset)

    def locate(self, position: int) -> tuple[int, int]:
        """The number of the record that holds `position`, and the offset in it. O(log records)."""
        if not 0 <= integer("position", position) <= len(self) or not self.names:
            raise out_of_range(position, len(self))
        record = int(self.records_of(position))
        return record, int(position - self.bounds[record])

    def records_of(self, positions: Any) -> Words:
        """The record that holds each position, unchecked. Position n is in the last one."""
        if len(self.bounds) == 2:
            return np.zeros(np.shape(positions), np.int64)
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
            raise InputError(f"no record is named {name!r}; the names start {self.names[:3]}")
        if self._numbers[name] == _SHARED_NAME:
            raise InputError(
                f"the name {name!r} is ambiguous: more than one record has it; use a number instead"
            )
        return self._numbers[name]
