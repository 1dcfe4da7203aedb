"""The items of benchmarks as tables, and the rules by which a record leaks one.

Positions count words, through all the items. A window is known by where it first occurs.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, Self

import numpy as np

from sublce.errors import InputError, InputTypeError, Option, integer
from sublce.jobs.duplicates.word_table import NumberedText, WordTable
from sublce.matching.phrases import Phrases, first_copies
from sublce.matching.ranges import spread
from sublce.run.runner import Runner
from sublce.system.arrays import UNLIMITED, Array, Words
from sublce.system.mapping import by_reference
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

    def allowances(self, own_words: Words) -> Words:
        by_share = (self.max_edits * own_words + _ROUNDING).astype(np.int64)
        return np.maximum(0, np.minimum(by_share, own_words - LEAST_UNCHANGED))

    def words_to_leak(self, words: Words) -> Words:
        return np.maximum(1, np.ceil(self.threshold * words - _ROUNDING)).astype(np.int64)


def run_starts(values: Array) -> Words:
    """Where each run of equal values starts."""
    return np.flatnonzero(np.append(True, values[1:] != values[:-1])[: len(values)])


@dataclass(frozen=True, eq=False)
class Items:
    table: WordTable
    phrases: Phrases  # every item that is checked, but for later copies
    bounds: Words
    own_before: Words  # for each position, how many words before it are in no template
    occurrences: Words  # the positions of the windows that count, with equal ones together
    edges: Words  # window w is at occurrences[edges[w]:edges[w + 1]]
    # The rest have a value for each item.
    benchmarks: Words
    copies_of: Words  # the first item of its benchmark with the same words
    words: Words  # how many count
    is_whole: Array  # it has no window of its own words
    allowances: Words  # -1 if it is not checked
    words_to_leak: Words

    @classmethod
    def of(cls, text: Text, counts: Sequence[int], rules: LeakRules, runner: Runner) -> Self:
        """`counts` has the number of items of each benchmark."""
        numbered = NumberedText.of(text, runner)
        table, windows = WordTable.of(numbered, rules.words, runner)
        bounds, length, sizes = numbered.bounds, table.length, np.diff(numbered.bounds)
        each_has, everyone = np.maximum(0, sizes - length + 1), np.arange(len(sizes))
        order = windows.argsort(kind="stable")
        starts, owners = spread(bounds[:-1], each_has)[order], everyone.repeat(each_has)[order]
        windows = windows[order]

        sharers = np.bincount(windows[run_starts(windows * len(sizes) + owners)])
        is_template = sharers[windows] > min(rules.max_items, UNLIMITED)
        opened = np.bincount(starts[is_template], minlength=bounds[-1]).cumsum()
        is_own = opened == np.append(np.zeros(length, np.int64), opened)[: len(opened)]
        own_before = np.append(0, is_own.cumsum())
        own_words = np.diff(own_before[bounds])
        is_whole = np.ones(len(sizes), bool)
        is_whole[owners[own_before[starts + length] - own_before[starts] == length]] = False

        words = np.where(is_whole, sizes, own_words)
        too_short = is_whole & (sizes < min(rules.min_words, UNLIMITED))
        allowances = np.where(too_short, -1, rules.allowances(own_words))
        copies_of = np.concatenate(
            [
                first_copies(numbered.numbers, bounds, np.arange(first, stop))
                for first, stop in itertools.pairwise([0, *itertools.accumulate(counts)])
            ]
        )
        is_first = copies_of == everyone
        sought = np.where(is_first, allowances, -1)
        phrases = Phrases.of(numbered.letters, numbered.numbers, bounds, sought, runner)
        counting = ~is_template & (is_first & ~is_whole)[owners]
        edges = np.append(0, np.bincount(windows[counting], minlength=bounds[-1]).cumsum())
        benchmarks = np.arange(len(counts)).repeat(counts)
        arrays = bounds, own_before, starts[counting], edges, benchmarks, copies_of, words, is_whole
        rest = allowances, rules.words_to_leak(words)
        return cls(table, phrases, *map(runner.share, (*arrays, *rest)))

    def __reduce__(self) -> tuple[Any, ...]:
        arrays = (by_reference(getattr(self, field.name)) for field in fields(self)[2:])
        return Items, (self.table, self.phrases, *arrays)

    def counts_of(self, windows: Words) -> Words:
        return self.edges[windows + 1] - self.edges[windows]

    def positions_of(self, windows: Words) -> Words:
        """All the occurrences of each window in turn."""
        return self.occurrences[spread(self.edges[windows], self.counts_of(windows))]

    def items_at(self, positions: Words) -> Words:
        return self.bounds.searchsorted(positions, "right") - 1

    def own_words_gained(self, starts: Words, gaps: Words) -> Words:
        """The own words that each window covers before the next starts, a gap further on."""
        ends = starts + np.minimum(gaps, self.table.length)
        return self.own_before[ends] - self.own_before[starts]
