"""A text's rows, which are what is kept or dropped. A row is one or more records."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from sublce.run.runner import spans
from sublce.system.arrays import Bytes, Words
from sublce.system.files import GrowingArray, joined
from sublce.text.outline import Outline

_ROWS_AT_ONCE = 1 << 18


class Rows(NamedTuple):
    firsts: Words  # the first record of each, and then the number of records
    are_lists: Bytes  # whether a row's field goes through a list, as in a conversation

    @classmethod
    def of(cls, text: Outline) -> Self:
        """In a text with no files, each record is a row."""
        firsts, are_lists, record = GrowingArray(np.int64), GrowingArray(np.uint8), 0
        parts = [(each.records, each.rows, each.goes_through_a_list) for each in text.sources]
        for records, numbers, is_list in parts or [(len(text.names), None, False)]:
            for starts in _starts_of_rows(records, numbers):
                firsts.append(starts + record)
                are_lists.append(np.full(len(starts), is_list))
            record += records
        firsts.append(np.array([record]))
        return cls(firsts.finish(), are_lists.finish())

    @property
    def total(self) -> int:
        return len(self.are_lists)

    def starts_in(self, bounds: Words) -> Words:
        """Each row's position, and then the end of the last, given those of the records."""
        pieces = spans(len(self.firsts), _ROWS_AT_ONCE)
        return joined((bounds[self.firsts[low:high]] for low, high in pieces), np.int64)


def _starts_of_rows(records: int, numbers: Words | None) -> Iterator[Words]:
    """The records of one file that start a row. `numbers` has the row of each."""
    for low, high in spans(records, _ROWS_AT_ONCE):
        if numbers is None:
            yield np.arange(low, high)
        else:
            before = numbers[low - 1] if low else -1
            yield low + np.flatnonzero(np.diff(numbers[low:high], prepend=before))
