"""What one block of a corpus has of the items, and what all the blocks have together.

A row of evidence says that one record alone covers so many words of an item, or that it holds the
item with so many edits.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from sublce.jobs.contamination.items import BenchmarkItems
from sublce.jobs.duplicates.word_table import SplitPassage
from sublce.matching import phrase_distances as match
from sublce.system.arrays import UNLIMITED, Array, Words
from sublce.system.files import GrowingArray
from sublce.text.stored import Stored

ITEM, RECORD, COVERED, EDITS = range(4)
_NO_ROWS = np.zeros((0, 4), np.int64)
_PAIRS_AT_ONCE = 1 << 18


class Evidence(NamedTuple):
    windows: Words  # those of the items' that the block has
    rows: Words  # with records counted from the block's first


def run_starts(values: Array) -> Words:
    """Where each run of equal values starts."""
    return np.flatnonzero(np.append(True, values[1:] != values[:-1])[: len(values)])


def _distinct(values: Words) -> Words:
    """`np.unique`, which in newer NumPy hashes, and is many times slower."""
    values = np.sort(values)
    return values[run_starts(values)]


def least_of_each(groups: Words, *keys: Words) -> Words:
    """The index of each group's least row, by the first key and then by the next."""
    order = np.lexsort((*keys[::-1], groups))
    return order[run_starts(groups[order])]


def _most_covered(rows: Words) -> Words:
    return least_of_each(rows[:, ITEM], -rows[:, COVERED], rows[:, RECORD])


def _least_edited(rows: Words) -> Words:
    return least_of_each(rows[:, ITEM], rows[:, EDITS], rows[:, RECORD])


def _words_shared(items: BenchmarkItems, rows: Words) -> Words:
    unedited: Words = items.words[rows[:, ITEM]] - rows[:, EDITS]
    return np.maximum(rows[:, COVERED], unedited)


def _worst_leaks(items: BenchmarkItems, rows: Words) -> Words:
    """For each record and each benchmark that it leaks, the row of the item that it shares most."""
    leaks = np.flatnonzero(
        (rows[:, COVERED] >= items.words_to_leak[rows[:, ITEM]]) | (rows[:, EDITS] != UNLIMITED)
    )
    rows = rows[leaks]
    pairs = rows[:, RECORD] * len(items.bounds) + items.benchmarks[rows[:, ITEM]]
    return leaks[least_of_each(pairs, -_words_shared(items, rows), rows[:, ITEM])]


def _pruned(items: BenchmarkItems, *parts: Words) -> Words:
    """Only the rows that a `Tally` can use, so that their number is never items times records."""
    rows = np.concatenate(parts)
    useful = _most_covered(rows), _least_edited(rows), _worst_leaks(items, rows)
    return rows[_distinct(np.concatenate(useful))]


def _in_passage(items: BenchmarkItems, words: SplitPassage) -> tuple[Words, Words]:
    """Each record with each window that it has, as one number; and the rows with edits."""
    positions, windows = items.table.windows_in(words)
    counting = items.counts_of(windows) > 0
    pairs = words.records_of(positions[counting]) * len(items.own.edges) + windows[counting]
    rows = _NO_ROWS
    for matches in words.matches(items.phrases):
        item, record, edits = matches.T[[match.PHRASE, match.RECORD, match.DISTANCE]]
        covered = np.where(edits == 0, items.words[item], 0)
        found = np.column_stack([item, words.first_record + record, covered, edits])
        rows = _pruned(items, rows, found)
    return _distinct(pairs), rows


def _coverage(items: BenchmarkItems, records: Words, windows: Words) -> Words:
    """A row for each item that each record has a window of."""
    # The stride is more than any window's end, so none reaches from one record's into the next.
    stride = len(items.own.edges)
    pairs = (records * stride).repeat(items.counts_of(windows)) + items.positions_of(windows)
    pairs.sort()
    records, starts = np.divmod(pairs, stride)
    item = items.items_at(starts)
    firsts = run_starts(records * len(items.bounds) + item)
    gains = items.own_words_gained(starts, np.diff(pairs, append=UNLIMITED))
    covered, no_edits = np.add.reduceat(gains, firsts), np.full(len(firsts), UNLIMITED)
    return np.column_stack([item[firsts], records[firsts], covered, no_edits])


def evidence_in(
    items: BenchmarkItems, block: Stored, pairs_at_once: int = _PAIRS_AT_ONCE
) -> Evidence | None:
    """None if the block has nothing of any item."""
    if block.dtype != np.uint8:
        return None  # Tokens are refused once their file is read, with its kind.
    pairs, rows = np.zeros(0, np.int64), _NO_ROWS
    work, longest = partial(_in_passage, items), items.phrases.longest_match()
    for more_pairs, more_rows in items.table.over_passages(work, block, longest):
        if len(more_pairs) or len(more_rows):
            pairs, rows = _distinct(np.append(pairs, more_pairs)), _pruned(items, rows, more_rows)
    records, windows = np.divmod(pairs, len(items.own.edges))
    if len(pairs):
        # An item may have a window many times, so a few whole records are taken at a time.
        counts, firsts = items.counts_of(windows), run_starts(records)
        cuts = firsts[run_starts((counts.cumsum() - counts)[firsts] // pairs_at_once)][1:]
        for some in zip(np.split(records, cuts), np.split(windows, cuts), strict=True):
            rows = _pruned(items, rows, _coverage(items, *some))
    return Evidence(_distinct(windows), rows) if len(rows) else None


class Tally:
    """What the blocks have together. They must be added in the corpus's order.

    Its arrays have a value for each item, but only the first of equal items has the right one.
    """

    def __init__(self, items: BenchmarkItems) -> None:
        self._items, self._seen = items, np.zeros(items.bounds[-1], bool)
        self._leaks = GrowingArray(np.int64)
        self.best_record, self.nearest_record = np.full((2, len(items.words)), -1)
        self.best_covered = np.zeros(len(items.words), np.int64)
        self.edits = np.full(len(items.words), UNLIMITED)

    def add(self, first_record: int, evidence: Evidence) -> None:
        self._seen[evidence.windows] = True
        rows = evidence.rows + np.array([0, first_record, 0, 0])
        best = rows[_most_covered(rows)]
        item, record, covered, _ = best[best[:, COVERED] > self.best_covered[best[:, ITEM]]].T
        self.best_covered[item], self.best_record[item] = covered, record
        nearest = rows[_least_edited(rows)]
        item, record, _, edits = nearest[nearest[:, EDITS] < self.edits[nearest[:, ITEM]]].T
        self.edits[item], self.nearest_record[item] = edits, record
        leaks = rows[_worst_leaks(self._items, rows)]
        shared = _words_shared(self._items, leaks)
        self._leaks.append(np.column_stack([leaks[:, RECORD], leaks[:, ITEM], shared]).ravel())

    def covered(self) -> Words:
        """By all the records together."""
        items = self._items
        starts = np.sort(items.positions_of(np.flatnonzero(self._seen)))
        gains = items.own_words_gained(starts, np.diff(starts, append=UNLIMITED))
        by_windows = np.diff(np.append(0, gains.cumsum())[starts.searchsorted(items.bounds)])
        return np.where(items.own.is_whole, self.best_covered, by_windows)

    def leaks(self) -> Words:
        """A row of record, item and words shared, for each record and benchmark that it leaks."""
        return self._leaks.finish().reshape(-1, 3)
