"""The items of a benchmark as tables, and what one block of a corpus covers of them.

Positions count words, through all the items. A window is known by where it first occurs.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sublce.jobs.duplicates.word_table import WordTable
from sublce.run.runner import Runner
from sublce.system.arrays import Array, Words
from sublce.system.mapping import by_reference
from sublce.text.stored import Stored
from sublce.text.text import Text

_NUMBER_BYTES = 4
_PAIRS_AT_ONCE = 1 << 18


def _firsts(values: Array) -> Words:
    """Where each run of equal values starts."""
    return np.flatnonzero(np.append(True, values[1:] != values[:-1])[: len(values)])


def _distinct(values: Words) -> Words:
    """`np.unique`, which in newer NumPy hashes, and is many times slower."""
    values = np.sort(values)
    return values[_firsts(values)]


def _gains(starts: Words, length: int) -> Words:
    """How many words each of these ascending windows covers before the next one starts."""
    return np.minimum(np.diff(starts, append=starts[-1:] + length), length)


def _best(rows: Words) -> Words:
    """Of rows of item, words covered and record, each item's with the most and the earliest."""
    rows = rows[np.lexsort((rows[:, 2], -rows[:, 1], rows[:, 0]))]
    return rows[_firsts(rows[:, 0])]


@dataclass(frozen=True, eq=False)
class Items:
    table: WordTable
    bounds: Words
    occurrences: Words  # the positions of all windows, with equal ones together
    edges: Words  # window w is at occurrences[edges[w]:edges[w + 1]]

    @classmethod
    def of(cls, text: Text, length: int, runner: Runner) -> Self:
        table, bounds, entries = WordTable.of(text, length, runner)
        windows, words = entries // _NUMBER_BYTES, bounds[-1]
        room = bounds[1:].repeat(np.diff(bounds)) - np.arange(words)
        occurrences = np.flatnonzero(room >= table.length)[windows.argsort(kind="stable")]
        edges = np.append(0, np.bincount(windows, minlength=words).cumsum())
        arrays = map(runner.share, (bounds, occurrences, edges))
        return cls(table, *arrays)

    def __reduce__(self) -> tuple[Any, ...]:
        arrays = map(by_reference, (self.bounds, self.occurrences, self.edges))
        return Items, (self.table, *arrays)

    @property
    def _stride(self) -> int:
        """A pair is record * stride + position. No window reaches from one record's to the next."""
        return len(self.edges)

    def _pairs_in(self, block: Stored) -> Words:
        """Each record with each of the items' windows that it has, in order."""
        pairs = np.zeros(0, np.int64)
        for records, entries in self.table.windows_in(block):
            if len(records):
                found = records * self._stride + entries // _NUMBER_BYTES
                pairs = _distinct(np.append(pairs, found))
        return pairs

    def _counts(self, windows: Words) -> Words:
        return self.edges[windows + 1] - self.edges[windows]

    def _positions(self, windows: Words) -> Words:
        """All the occurrences of each window in turn."""
        counts = self._counts(windows)
        skipped = self.edges[windows + 1] - counts.cumsum()
        return np.asarray(self.occurrences[skipped.repeat(counts) + np.arange(counts.sum())])

    def _coverage(self, records: Words, windows: Words) -> Words:
        """A row of item, words covered and record, for each item that each record touches."""
        pairs = (records * self._stride).repeat(self._counts(windows)) + self._positions(windows)
        pairs.sort()
        records, positions = np.divmod(pairs, self._stride)
        items = self.bounds.searchsorted(positions, "right") - 1
        firsts = _firsts(records * len(self.bounds) + items)
        covered = np.add.reduceat(_gains(pairs, self.table.length), firsts)
        return np.column_stack([items[firsts], covered, records[firsts]])

    def found_in(self, block: Stored) -> Words | None:
        """What `Tally.add` takes, as one array; or None if the block has no item's window.

        It is the number of windows, those windows, and `_best`'s rows.
        """
        if block.dtype != np.uint8:
            return None  # Tokens are refused once their file is read, with its kind.
        records, windows = np.divmod(self._pairs_in(block), self._stride)
        if len(windows) == 0:
            return None
        # Many items may share a window, so a few whole records are taken at a time.
        counts, firsts = self._counts(windows), _firsts(records)
        cuts = firsts[_firsts((counts.cumsum() - counts)[firsts] // _PAIRS_AT_ONCE)][1:]
        best = np.zeros((0, 3), np.int64)
        for some in zip(np.split(records, cuts), np.split(windows, cuts), strict=True):
            best = _best(np.concatenate([best, self._coverage(*some)]))
        windows = _distinct(windows)
        return np.concatenate([[len(windows)], windows, best.ravel()])


class Tally:
    """What the blocks cover together. They must be added in the corpus's order."""

    def __init__(self, items: Items) -> None:
        self._items, self._seen = items, np.zeros(items.bounds[-1], bool)
        self._best_record = np.full(len(items.bounds) - 1, -1)
        self._best_covered = np.zeros(len(items.bounds) - 1, np.int64)

    def add(self, first_record: int, found: Words) -> None:
        windows, rows = np.split(found[1:], found[:1])
        self._seen[windows] = True
        rows = rows.reshape(-1, 3)
        items, covered, records = rows[rows[:, 1] > self._best_covered[rows[:, 0]]].T
        self._best_covered[items], self._best_record[items] = covered, first_record + records

    def columns(self) -> list[Words]:
        items = self._items
        starts = np.sort(items._positions(np.flatnonzero(self._seen)))
        so_far = np.append(0, _gains(starts, items.table.length).cumsum())
        covered, sizes = np.diff(so_far[starts.searchsorted(items.bounds)]), np.diff(items.bounds)
        return [np.arange(len(sizes)), sizes, covered, self._best_record, self._best_covered]
