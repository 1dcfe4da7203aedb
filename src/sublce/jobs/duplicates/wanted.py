"""The options of a search for duplicates, checked."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sublce.errors import InputError, Option, byte_count, check_flag, choice, integer
from sublce.jobs.duplicates.rules import KEEP
from sublce.matching.results import fields
from sublce.matching.unknowns import check_rule
from sublce.system.arrays import UNLIMITED
from sublce.text.text import Text

if TYPE_CHECKING:
    from sublce.jobs.finder.finder import Finder

DUPLICATE = fields("record", "start", "end")
WITH_SOURCE = fields("record", "start", "end", "source_record", "source_start")
UNITS = ("symbol", "word")


@dataclass(frozen=True)
class Wanted:
    length: int
    mode: int
    against: Text | None
    mask_unknown: bool
    max_bytes: int | None
    unit: str = "symbol"
    sources: bool = False
    finder: "Finder | None" = None  # of `against`
    literal: bool = False
    within: bool = False

    @classmethod
    def of(
        cls,
        min_length: int,
        keep: str,
        mask_unknown: bool,
        max_bytes: int | str | None,
        *,
        unit: str = "symbol",
        sources: bool = False,
        literal: bool = False,
        within: bool = False,
    ) -> "Wanted":
        """A caller's options. `against` is still to be read."""
        check_rule(literal, mask_unknown)
        check_flag("sources", sources)
        check_flag("within", within)
        if choice("unit", unit, UNITS) == "word" and mask_unknown:
            raise InputError(
                Option("mask_unknown"), " is for sequences, and ", Option("unit", unit), " for text"
            )
        # Shares of the budget are added to words, so it must fit in one.
        budget = None if max_bytes is None else min(byte_count("max_bytes", max_bytes), UNLIMITED)
        return cls(
            length=integer("min_length", min_length, 1),
            mode=KEEP[choice("keep", keep, KEEP)],
            against=None,
            mask_unknown=mask_unknown,
            max_bytes=budget,
            unit=unit,
            sources=bool(sources),
            literal=bool(literal),
            within=bool(within),
        )

    @property
    def in_itself(self) -> bool:
        """Whether the text is searched against itself."""
        return self.against is None or self.within

    @property
    def dtype(self) -> np.dtype[Any]:
        """Of the rows that `duplicates` gives."""
        return WITH_SOURCE if self.sources else DUPLICATE
