"""The items of benchmarks as tables, and the rules by which a record leaks one.

Positions count words, through all the items. A window is known by where it first occurs.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Self

import numpy as np

from sublce.errors import InputError, InputTypeError, Option, integer
from sublce.jobs.contamination.templates import OwnWords, own_words
from sublce.jobs.duplicates.word_table import NumberedText, WordTable
from sublce.matching.phrases import Phrases, first_copies
from sublce.matching.ranges import spread
from sublce.run.runner import Runner
from sublce.system.arrays import UNLIMITED, Words
from sublce.text.text import Text

# So many of an item's own words must stay unchanged, or a short one would match by chance.
LEAST_UNCHANGED = 8
# A share such as 0.29 is a little less as a float, and must still give 29 of 100.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class LeakRules:
    words: int
    min_words: int
    threshold: float
    max_edits: float
    max_items: int

    def __post_init__(self) -> None:
        for name in ("words", "min_words", "max_items"):
            integer(name, getattr(self, name), 1)
        for name, share in (("threshold", self.threshold), ("max_edits", self.max_edits)):
            if isinstance(share, bool) or not isinstance(share, Real):
                raise InputTypeError(Option(name), f" must be a number, not {share!r}")
        if not 0 < self.threshold <= 1:
            raise InputError(
                Option("threshold"), f" must be over 0 and at most 1, not {self.threshold}"
            )
        if not 0 <= self.max_edits < 1:
            raise InputError(
                Option("max_edits"),
                f" is a share of an item's words, from 0 and under 1, not {self.max_edits}",
            )

    def allowances(self, counts: Words) -> Words:
        """For items with so many own words."""
        by_share = (self.max_edits * counts + _ROUNDING).astype(np.int64)
        return np.maximum(0, np.minimum(by_share, counts - LEAST_UNCHANGED))

    def words_to_leak(self, words: Words) -> Words:
        return np.maximum(1, np.ceil(self.threshold * words - _ROUNDING)).astype(np.int64)


@dataclass(frozen=True, eq=False)
class BenchmarkItems:
    table: WordTable
    phrases: Phrases  # every item that is checked, but for later copies
    own: OwnWords
    bounds: Words
    # The rest have a value for each item.
    benchmarks: Words
    copies_of: Words  # the first item of its benchmark with the same words
    words: Words  # how many count
    allowances: Words  # -1 if it is not checked
    words_to_leak: Words

    @classmethod
    def of(cls, text: Text, counts: Sequence[int], rules: LeakRules, runner: Runner) -> Self:
        """`counts` has the number of items of each benchmark."""
        numbered = NumberedText.of(text, runner)
        table, windows = WordTable.of(numbered, rules.words, runner)
        bounds, sizes = numbered.bounds, np.diff(numbered.bounds)
        files = itertools.pairwise([0, *itertools.accumulate(counts)])
        copies = [first_copies(numbered.numbers, bounds, np.arange(*file)) for file in files]
        copies_of, benchmarks = np.concatenate(copies), np.arange(len(counts)).repeat(counts)
        is_first = copies_of == np.arange(len(sizes))

        own = own_words(windows, bounds, table.length, rules.max_items, is_first)
        own_counts = np.diff(own.before[bounds])
        words = np.where(own.is_whole, sizes, own_counts)
        too_short = own.is_whole & (sizes < min(rules.min_words, UNLIMITED))
        allowances = np.where(too_short, -1, rules.allowances(own_counts))
        sought = np.where(is_first, allowances, -1)
        phrases = Phrases.of(numbered.letters, numbered.numbers, bounds, sought, runner)
        arrays = [bounds, benchmarks, copies_of, words, allowances, rules.words_to_leak(words)]
        return cls(table, phrases, OwnWords(*runner.share_all(own)), *runner.share_all(arrays))

    def counts_of(self, windows: Words) -> Words:
        return self.own.edges[windows + 1] - self.own.edges[windows]

    def positions_of(self, windows: Words) -> Words:
        """All the occurrences of each window in turn."""
        return self.own.occurrences[spread(self.own.edges[windows], self.counts_of(windows))]

    def items_at(self, positions: Words) -> Words:
        return self.bounds.searchsorted(positions, "right") - 1

    def own_words_gained(self, starts: Words, gaps: Words) -> Words:
        """The own words that each window covers before the next starts, a gap further on."""
        ends = starts + np.minimum(gaps, self.table.length)
        return self.own.before[ends] - self.own.before[starts]
