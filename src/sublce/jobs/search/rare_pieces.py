"""Pieces for a text of low complexity, where evenly cut ones could occur nearly everywhere.

Any k + 1 pieces of a needle that do not overlap will do, since k errors leave one of them whole. So
a needle that shares a stretch with what is common in the text, such as poly-A, takes the pieces
that are rarest in a sample. They are found by dynamic programming, as in Hobbes (Ahmadi et al.,
2012). Strings are counted by their hashes, since the counts only guide a choice.
"""

import functools
from collections.abc import Iterator

import numpy as np

from sublce.jobs.search.needles import BASE_SETS, Needles
from sublce.system.arrays import Array, Bytes, Words

# Symbols of real texts are not independent: once two agree, each further one agrees at least this
# often.
LEAST_CHANCE = 0.28

_WINDOWS, _WINDOW = 1 << 10, 32
# A window is common if this many start with the same eight letters. In the AT-rich genome of
# Plasmodium, about 15 start with poly-A.
_LEAST_COMMON, _COMMON_LETTERS = 64, 8
_SHARED_LETTERS = 5  # of a needle and a common window
_PIECE_LENGTHS = 16, 12, 8, 6, 4, 3, 2, 1
_REACH = 256  # pieces come from so many symbols at a needle's end
_NEEDLES_AT_ONCE = 1 << 10
_HASH_BITS = 15
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


def _hashes(letters: Bytes, q: int) -> Words:
    """Of each row's strings of q letters."""
    count = max(0, letters.shape[1] - q + 1)
    hashes = np.zeros((len(letters), count), np.uint64)
    for column in range(q):
        hashes = (hashes + letters[:, column : column + count]) * _MULTIPLIER
    return (hashes >> np.uint64(64 - _HASH_BITS)).astype(np.int64)


def _least_total(costs: Array, q: int, pieces: int) -> tuple[Array, Words]:
    """Each row's least sum of `pieces` costs that are q or more columns apart, and the columns."""
    totals = [costs]  # totals[i][:, c] is the least sum of i + 1 pieces, of which the last is at c
    for _ in range(pieces - 1):
        before = np.full_like(costs, np.inf)
        before[:, q:] = np.minimum.accumulate(totals[-1], axis=1)[:, :-q]
        totals.append(before + costs)
    columns = [totals[-1].argmin(axis=1)]
    for total in totals[-2::-1]:
        fits = np.arange(costs.shape[1]) <= columns[-1][:, None] - q
        columns.append(np.where(fits, total, np.inf).argmin(axis=1))
    return totals[-1].min(axis=1), np.array(columns)


class WindowSample:
    """Windows from all over a text. They are read backward, as the needles are from their ends."""

    def __init__(self, symbols: Array) -> None:
        ends = np.arange(_WINDOW, len(symbols), len(symbols) // _WINDOWS + 1)
        self._windows = symbols[ends[:, None] - np.arange(_WINDOW)].astype(np.uint8)
        starts = self._windows[:, :_COMMON_LETTERS].copy().view(np.int64).ravel()
        _, kinds, counts = np.unique(starts, return_inverse=True, return_counts=True)
        self._is_common = counts[kinds] >= _LEAST_COMMON
        # Letters from the rest of the text, or all those of a text that is shorter than a window.
        self.letters = self._windows[~self._is_common, 0] if len(ends) else symbols.astype(np.uint8)

    def _shares(self, windows: Bytes, q: int) -> Array:
        """For each hash, the share of the sample's strings that have it and are in `windows`."""
        hashes = _hashes(windows, q)
        counts = np.bincount(hashes.ravel(), minlength=1 << _HASH_BITS)
        return np.asarray(counts / (len(self._windows) * hashes.shape[1]))

    def rare_pieces(self, needles: Needles, k: int) -> Iterator[tuple[Words, int, Words]]:
        """The needles that gain from them, their length, and their starts' distances from the ends.

        The distances have a row for each piece and a column for each needle.
        """
        if not self._is_common.any():
            return
        common = self._shares(self._windows[self._is_common, :_COMMON_LETTERS], _SHARED_LETTERS)
        # A piece that the sample lacks may still occur by chance in the rest of the text.
        rest = max(1 - self._is_common.mean(), 1 / _WINDOWS)
        shares = functools.cache(functools.partial(self._shares, self._windows))
        lengths = np.diff(needles.bounds)
        columns = np.arange(min(_REACH, lengths.max()))
        chosen = np.zeros(len(lengths), np.int64)
        distances = np.zeros((min(k + 1, len(columns)), len(lengths)), np.int64)
        for first in range(0, len(lengths), _NEEDLES_AT_ONCE):
            some = np.arange(first, min(first + _NEEDLES_AT_ONCE, len(lengths)))
            letters = needles.letters.take(
                needles.bounds[some + 1, None] - 1 - columns, mode="clip"
            )
            # A piece has no symbol of another needle, and no code for several bases.
            unusable = columns >= lengths[some, None]
            unusable |= (BASE_SETS[letters] == 0) & bool(needles.iupac)
            # How often evenly cut pieces may occur: that is what rare ones must improve on.
            least = common[_hashes(letters, _SHARED_LETTERS)].max(axis=1, initial=0)
            some, letters, unusable, least = (
                each[least > 0] for each in (some, letters, unusable, least)
            )
            for q in (q for q in _PIECE_LENGTHS if len(some) and q * (k + 1) <= len(columns)):
                costs = shares(q)[_hashes(letters, q)] + rest * LEAST_CHANCE**q
                costs[np.lib.stride_tricks.sliding_window_view(unusable, q, 1).any(axis=2)] = np.inf
                total, nearest = _least_total(costs, q, k + 1)
                better = total < least
                least[better], chosen[some[better]] = total[better], q
                distances[:, some[better]] = nearest[:, better] + q
        for q in np.unique(chosen[chosen > 0]).tolist():
            yield np.flatnonzero(chosen == q), q, distances[:, chosen == q]
