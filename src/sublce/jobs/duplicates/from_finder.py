"""Duplicates against a text that has a finder, in time that follows the new text alone.

A window occurs in the old text just if it lies in one of the new text's super-maximal matches.
"""

from collections.abc import Iterator

import numpy as np

from sublce.jobs.finder.finder import Finder
from sublce.jobs.finder.matching import END, SOURCE, START
from sublce.machine.arrays import Words
from sublce.machine.runner import Runner
from sublce.text.text import Text


def _merged(matches: Iterator[Words]) -> Iterator[Words]:
    """Matches ascend in both their starts and their ends, so those that touch are neighbours."""
    held = np.zeros((0, 2), np.int64)
    for rows in matches:
        starts, ends = np.concatenate([held, rows[:, [START, END]]]).T
        apart = starts[1:] > ends[:-1]
        ranges = np.column_stack([starts[np.append(True, apart)], ends[np.append(apart, True)]])
        yield ranges[:-1]
        held = ranges[-1:]
    yield held


def ranges_in_finder(finder: Finder, corpus: Text, length: int, runner: Runner) -> Iterator[Words]:
    """Rows of start and end. One may run from a record into the next."""
    matches = finder._stretches(corpus, length, runner, tallied=False, any_case=False)
    return filter(len, _merged(matches))


def with_sources_in_finder(
    finder: Finder, corpus: Text, ranges: Words, length: int, runner: Runner
) -> Words:
    """With a third column: where in the finder's text each range's first window first occurs."""
    symbols = corpus.symbols[(ranges[:, :1] + np.arange(length)).ravel()]
    windows = Text(symbols, corpus.kind, np.arange(len(ranges) + 1) * length)
    found = finder._stretches(windows, length, runner, any_case=False)
    return np.column_stack([ranges, np.concatenate([rows[:, SOURCE] for rows in found])])
