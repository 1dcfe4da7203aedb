"""A text cut into phrases at a synchronizing set, so that a suffix is a short string and a rank.

This is Kempa and Kociumaka's order of suffixes, laid out as in prefix-free parsing (Boucher and
others, "Prefix-Free Parsing for Building Big BWTs"). A phrase starts at a member of the set or at a
record's start, and has the positions up to the next phrase. Its text goes on for 2τ symbols into
the next phrase, unless it is its record's last.

A position's string is the rest of its phrase's text. No string is a proper prefix of another unless
it ends a record. So suffixes sort as their strings do, and those with equal strings sort as the
suffixes at their next phrases do. Equal phrases have equal strings, so only one of them is sorted.

A phrase whose text has much more than 3τ symbols is a run with a period of at most τ/3, but perhaps
for its first and last symbols. A position with 3τ symbols of the run before it has only those as
its string. Of such positions one period is sorted, and each stands for those whole periods earlier.
"""

from dataclasses import dataclass
from random import SystemRandom
from typing import NamedTuple, Self

import numpy as np

from sublce.core.view import View
from sublce.kernels.compile import kernel
from sublce.methods.sync.method import sample_positions
from sublce.run.runner import Runner
from sublce.suffixes.sais import suffix_array
from sublce.suffixes.sparse import length_type, named_substrings
from sublce.system.arrays import Array, Words

# A row of the table has SIZE positions from START, in a phrase whose text stops at END. The phrases
# that equal it are COPIES in number, and have the ranks from FIRST on. If the row's strings are
# cut short, RUN is its number in `Runs`, which is never 0.
START, SIZE, END, FIRST, COPIES, RUN, COLUMNS = range(7)


class Runs(NamedTuple):
    """What the rows whose strings are cut short stand for."""

    periods: Words
    earliest: Words  # no position before this is stood for
    stops: Words  # where the period breaks, or the record ends
    rises: Words  # whether the symbol there is larger than the period would have it


@kernel
def _describe_runs(text: View, tau: int, starts: Words, runs: Words, is_last: Array) -> None:
    """`runs` has the fields of `Runs` as its rows, of which the stops are given."""
    for k, start in enumerate(starts):
        period, stop = 1, runs[2, k]
        while text.match(start + 1, start + 1 + period, tau) < tau:
            period += 1
        runs[0, k] = period
        runs[1, k] = start + (text.symbol(start) != text.symbol(start + period))
        runs[3, k] = not is_last[k] and text.symbol(stop) > text.symbol(stop - period)


def _cut(text: View, bounds: Words, tau: int, runner: Runner) -> tuple[Words, Words, Array]:
    """Each phrase's start, the end of its text, and whether it is its record's last."""
    members = sample_positions(text, tau, SystemRandom(), runner)
    members = members[members + 2 * tau <= bounds[bounds[:-1].searchsorted(members, "right")]]
    edges = np.sort(np.concatenate([members, bounds]), kind="stable")
    edges = edges[np.diff(edges, prepend=-1) > 0]
    is_bound = np.zeros(len(edges), bool)
    is_bound[edges.searchsorted(bounds)] = True
    return edges[:-1], edges[1:] + 2 * tau * ~is_bound[1:], is_bound[1:]


def _in_order(names: Array, is_last: Array, runner: Runner) -> Array:
    """The phrases in the order of their suffixes. Equal phrases are neighbours there."""
    counts = np.bincount(names)
    symbols = (np.cumsum(counts) - counts).astype(names.dtype)[names]
    del counts
    # A last phrase gets a symbol of its own, so that no comparison passes a record's end.
    lasts = np.flatnonzero(is_last)
    lasts = lasts[np.argsort(symbols[lasts], kind="stable")]
    symbols[lasts] += np.arange(len(lasts)) - symbols[lasts].searchsorted(symbols[lasts])
    return suffix_array(symbols, len(symbols), runner)


@dataclass(frozen=True)
class Parsing:
    text: View
    longest: int  # of the strings: 3τ
    table: Array  # the positions to sort, in the text's order
    directory: Array  # for each block of positions, the last row that starts no later
    block_bits: int
    runs: Runs
    # For each phrase, by rank: where its text ends, and what orders the suffixes of equal strings.
    ends: Array
    tie_breakers: Array

    @classmethod
    def of(cls, text: View, bounds: Words, tau: int, runner: Runner) -> Self:
        """For a text that is not empty, and τ >= 3."""
        starts, ends, is_last = _cut(text, bounds, tau, runner)
        count, dtype = len(starts), length_type(2 * text.size)
        names = named_substrings(text, starts, ends, runner)[0]
        order = _in_order(names, is_last, runner)
        firsts = np.flatnonzero(np.diff(names[order], prepend=-1))
        del names
        # After equal strings, a record's end comes first, and ends come by position.
        ranks = np.zeros(count + 1, dtype)
        ranks[order] = np.arange(count, 2 * count, dtype=dtype)
        tie_breakers = np.where(is_last, np.arange(count, dtype=dtype), ranks[1:])[order]
        del ranks
        by_position = np.argsort(order[firsts])
        chosen = order[firsts[by_position]]
        table = np.zeros((len(chosen), COLUMNS), dtype)
        table[:, FIRST] = firsts[by_position]
        table[:, COPIES] = np.diff(firsts, append=count)[by_position]
        del firsts, by_position
        table[:, START], table[:, END] = starts[chosen], ends[chosen]
        table[:, SIZE] = np.diff(starts, append=text.size)[chosen]
        ranked_ends: Array = ends.astype(dtype)[order]
        del starts, ends, order
        table, runs = _with_runs_cut(text, tau, table, is_last[chosen])
        block_bits = (tau - 1).bit_length()
        blocks = np.arange(0, text.size, 1 << block_bits, dtype=dtype)
        directory = table[1:, START].searchsorted(blocks, "right").astype(dtype)
        return cls(text, 3 * tau, table, directory, block_bits, runs, ranked_ends, tie_breakers)

    def nbytes(self) -> int:
        arrays = self.table, self.directory, self.ends, self.tie_breakers, *self.runs
        return sum(array.nbytes for array in arrays)


def _with_runs_cut(text: View, tau: int, table: Array, is_last: Array) -> tuple[Array, Runs]:
    """Take the positions whose strings are too long out of their rows, and add rows for them.

    A run gets one row for its last period of those. If its phrase's first symbol is no part of it,
    that position gets another.
    """
    stops = table[:, END] - ~is_last
    long = np.flatnonzero(stops - table[:, START] >= 3 * tau)
    starts, described = table[long, START].astype(np.int64), np.empty((4, len(long)), np.int64)
    runs = Runs(*described)
    runs.stops[:] = stops[long]
    _describe_runs(text, tau, starts, described, is_last[long])
    first_short = runs.stops - 3 * tau + 1
    heads, last_periods = table[long], table[long]
    heads[:, SIZE] = runs.earliest - starts
    last_periods[:, START] = np.maximum(first_short - runs.periods, runs.earliest)
    last_periods[:, SIZE] = first_short - last_periods[:, START]
    table[long, SIZE] = table[long, SIZE] - (first_short - starts)
    table[long, START] = first_short
    added = np.concatenate([heads, last_periods])
    added[:, RUN] = np.arange(len(added)) + 1
    all_runs = Runs(*np.hstack([np.zeros((4, 1), np.int64), described, described]))
    all_runs.earliest[1 : 1 + len(long)] = starts
    return np.insert(table, np.tile(long, 2), added, axis=0), all_runs
