"""A τ-synchronizing set (Kempa and Kociumaka, "String Synchronizing Sets", STOC 2019).

Consistency: whether i is in the set depends only on text[i:i + 2τ]. Density: i..i + τ - 1 holds no
member exactly when text[i:i + 3τ - 1] has a period of at most τ/3.

Each window of τ symbols has a hash. A window with a period of at most τ/3 is left out, and one
that is a symbol short of that gets the smallest hash of all, which keeps the set small around
runs. Position i is a member when the minimizer of the windows i..i + τ is the first or the last.
Breaking ties to the left halves the set where the period is just above τ/3.
"""

import numpy as np

from sublce.core.view import View
from sublce.core.window_hashes import WindowHasher, widen
from sublce.machine.arrays import Hashes, Words, untouched
from sublce.machine.compile import inline, kernel, routine
from sublce.machine.intrinsics import (
    VECTOR_ITEMS,
    as_word,
    items_at_most,
    items_equal_to,
    smallest,
    trailing_zeros,
)
from sublce.machine.runner import Runner

_PERIODIC = 0xFFFFFFFF  # above every hash
_BORDER = 0
_CHUNK = 1 << 14
_PIECE = 1 << 22


@routine
def _find_runs(hasher: WindowHasher, start: int, count: int, tau: int, runs: Words) -> int:
    """List the runs of τ - 1 symbols or more with a period of at most τ/3, as pairs of offsets.

    Such a run holds an aligned block of 2·(τ/3). The hashes are of windows of τ/3, and the first
    later copy of the block's first window is one period away.
    """
    text, hashes, longest = hasher.text, hasher.hashes, tau // 3
    found = block = 0
    while block + 2 * longest <= count:
        following = block + longest
        period = 1
        while period <= longest:
            copies = items_equal_to(hashes, block + period, hashes[block])
            if not copies:
                period += VECTOR_ITEMS
                continue
            period += trailing_zeros(copies)
            here, copy = start + block, start + block + period
            ahead = text.match(here, copy, count - block - period) if period <= longest else 0
            if ahead >= longest:
                first, end = block - text.match_back(here, copy, block), block + period + ahead
                if end - first >= tau - 1:
                    runs[found], runs[found + 1] = first, end
                    found += 2
                following = max(following, end // longest * longest - longest)
                break
            period += 1
        block = following
    return found


@routine
def _hash_windows(hasher: WindowHasher, start: int, count: int, tau: int, runs: Words) -> None:
    hashes, longest = hasher.hashes, max(1, tau // 3)
    hasher.hash_windows(start, count, longest)
    found = _find_runs(hasher, start, count, tau, runs) if tau >= 3 else 0
    if found and runs[1] - runs[0] == count:
        longest = tau  # all of it is periodic, so no hash is needed
    widen(hashes, hasher.multipliers, count, longest, tau)
    for run in range(0, found, 2):
        first, last = runs[run], runs[run + 1] - tau
        inside = hashes[first : last + 1]
        for k in range(len(inside)):
            inside[k] = _PERIODIC
        if first > 0:
            hashes[first - 1] = _BORDER
        hashes[last + 1] = _BORDER


@inline
def _next_member(hashes: Hashes, i: int, stop: int, tau: int, least: int) -> int:
    """The first member from i on, or `stop`, given the minimum of hashes[i:i + τ]."""
    may_leave = 0 if least == _PERIODIC else -1
    may_enter = 0 if least == 0 else -1
    while i < stop:
        ends = items_at_most(hashes, i, least) & may_leave
        ends |= items_at_most(hashes, i + tau, least - 1) & may_enter
        if ends:
            return i + trailing_zeros(ends)
        i += VECTOR_ITEMS
    return stop


@kernel
def _members(
    hasher: WindowHasher, tau: int, start: int, stop: int, chunk: int, runs: Words, out: Words
) -> int:
    hashes = hasher.hashes
    found = 0
    for base in range(start, stop, chunk):
        count = min(chunk, stop - base)
        _hash_windows(hasher, base, count + 2 * tau - 1, tau, runs)
        least = smallest(hashes, 0, tau)
        i = _next_member(hashes, 0, count, tau, least)
        while i < count:
            out[found] = base + i
            found += 1
            entering = as_word(hashes[i + tau])
            least = entering if entering <= least else smallest(hashes, i + 1, i + 1 + tau)
            i = _next_member(hashes, i + 1, count, tau, least)
    return found


def synchronizing_set(text: View, tau: int, multipliers: Hashes, runner: Runner) -> list[Words]:
    """The members, which are at most size - 2τ, in order and in pieces."""
    chunk = max(_CHUNK, 4 * tau)

    def members(start: int, stop: int) -> Words:
        symbols = min(chunk, stop - start) + 2 * tau
        runs = np.empty(2 * (symbols // max(1, tau // 3) + 1), np.int64)
        out = untouched(stop - start)
        hasher = WindowHasher.of(text, multipliers, symbols)
        return out[: _members(hasher, tau, start, stop, chunk, runs, out)].copy()

    return runner.over(
        "sampling", members, max(0, text.size - 2 * tau + 1), max(_PIECE, chunk), brief=True
    )
