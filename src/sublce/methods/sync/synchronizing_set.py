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
from sublce.kernels.compile import inline, kernel, routine
from sublce.kernels.intrinsics import (
    MASK_ITEMS,
    VECTOR_ITEMS,
    as_word,
    mask_below,
    mask_equal,
    trailing_zeros,
)
from sublce.kernels.minima import smallest, smallest_of_many
from sublce.run.runner import Runner
from sublce.system.arrays import Array, Hashes, Words, untouched

_BORDER = 0
_CHUNK = 1 << 13
_PIECE = 1 << 22
# Hashes of 15 bits take half the time of those of 31. Their ties add (τ/2^15)²/12 of the members,
# which is 0.5% here.
_LONGEST_NARROW_TAU = 1 << 13


@inline
def _periodic(hashes: Array) -> int:
    """What stands for a periodic window. It is above every hash, whose top bit is clear."""
    return 1 << (8 * hashes.itemsize - 1)


@routine
def _find_runs(hasher: WindowHasher, start: int, count: int, tau: int, runs: Words) -> int:
    """List the runs of τ - 1 symbols or more with a period of at most τ/3, as pairs of offsets.

    Such a run holds an aligned block of 2·(τ/3). The hashes are of windows of at most τ/3, so the
    block's first window has a copy one period away. A nearer copy may agree for m < τ/3 symbols.
    The period then exceeds m, by Fine and Wilf's theorem, so a block has few copies to try.
    """
    text, hashes, longest = hasher.text, hasher.hashes, tau // 3
    found = block = 0
    while block + 2 * longest <= count:
        following = block + longest
        # This loop waits for no memory, so the next chunk's text arrives meanwhile.
        text.prefetch_span(start + count + block, longest)
        period = 1
        while period <= longest:
            copies = mask_equal(hashes, block + period, hashes[np.uint64(block)])
            if not copies:
                period += MASK_ITEMS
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
            period = max(period, ahead) + 1
        block = following
    return found


@routine
def _hash_windows(hasher: WindowHasher, start: int, count: int, tau: int, runs: Words) -> None:
    # One pass makes windows four times as long.
    hashes, length = hasher.hashes, max(1, min((tau + 3) // 4, tau // 3))
    hasher.hash_windows(start, count, length)
    found = _find_runs(hasher, start, count, tau, runs) if tau >= 3 else 0
    if found and runs[1] - runs[0] == count:
        length = tau  # all of it is periodic, so no hash is needed
    widen(hashes, hasher.multipliers, count, length, tau)
    for run in range(0, found, 2):
        first, last = runs[run], runs[run + 1] - tau
        inside = hashes[first : last + 1]
        for k in range(len(inside)):
            inside[k] = _periodic(hashes)
        if first > 0:
            hashes[first - 1] = _BORDER
        hashes[last + 1] = _BORDER


@inline
def _least(hashes: Array, i: int, tau: int) -> int:
    return (
        smallest(hashes, i, i + tau) if tau < MASK_ITEMS else smallest_of_many(hashes, i, i + tau)
    )


@inline
def _next_member(hashes: Array, i: int, stop: int, tau: int, least: int) -> int:
    """The first member from i on, or `stop`, given the minimum of hashes[i:i + τ]."""
    # Loads at a multiple of 16 are aligned, and twice as fast.
    at, wanted = i & -VECTOR_ITEMS, -1 << (i & (VECTOR_ITEMS - 1))
    leaving = least + (least == _periodic(hashes))  # a periodic window makes no member
    while at < stop:
        ends = (mask_equal(hashes, at, leaving) | mask_below(hashes, at + tau, least)) & wanted
        if ends:
            return at + trailing_zeros(ends)
        at, wanted = at + MASK_ITEMS, -1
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
        least = _least(hashes, 0, tau)
        i = _next_member(hashes, 0, count, tau, least)
        while i < count:
            out[found] = base + i
            found += 1
            entering = as_word(hashes[i + tau])
            least = entering if entering <= least else _least(hashes, i + 1, tau)
            i = _next_member(hashes, i + 1, count, tau, least)
    return found


def synchronizing_set(text: View, tau: int, multipliers: Hashes, runner: Runner) -> list[Words]:
    """The members, which are at most size - 2τ, in order and in pieces."""
    chunk, dtype = max(_CHUNK, 4 * tau), np.uint16 if tau <= _LONGEST_NARROW_TAU else np.uint32

    def members(start: int, stop: int) -> Words:
        symbols = min(chunk, stop - start) + 2 * tau
        runs = np.empty(2 * (symbols // max(1, tau // 3) + 1), np.int64)
        out = untouched(stop - start)
        hasher = WindowHasher.of(text, multipliers, symbols, dtype)
        return out[: _members(hasher, tau, start, stop, chunk, runs, out)].copy()

    return runner.over(
        "sampling", members, max(0, text.size - 2 * tau + 1), max(_PIECE, chunk), brief=True
    )
