"""Whether saved samples are a synchronizing set of the text, sorted as the index says.

The hashes that chose the set are not saved, so it cannot be built again and compared. Instead the
properties that a query relies on are tested: consistency, density, and the order with its LCPs.
"""

from random import SystemRandom

import numpy as np

from sublce.core.structure import Structure
from sublce.core.view import View
from sublce.kernels.compile import inline, kernel, routine
from sublce.kernels.intrinsics import as_word, shift_right
from sublce.kernels.struct import Struct
from sublce.methods.reference import true_lces
from sublce.run.runner import Runner
from sublce.system.arrays import Array, Bytes, Words

_PIECE = 1 << 22
_FILTER_BITS_PER_SAMPLE = 32


def is_sorted(reference: Structure, in_order: Words, lcp: Array, runner: Runner) -> bool:
    """Whether the suffixes at `in_order` rise, and `lcp` has the LCE of each with the last."""
    text, smaller, larger = reference.text, in_order[:-1], in_order[1:]
    common = true_lces(reference, smaller, larger, runner)
    if not np.array_equal(common, lcp[1 : len(in_order)]) or (larger + common == text.size).any():
        return False
    differ, symbols = smaller + common < text.size, text.symbols()
    return bool((symbols[(smaller + common)[differ]] < symbols[(larger + common)[differ]]).all())


@kernel
def _gaps_are_runs(text: View, tau: int, positions: Words, first: int, stop: int) -> bool:
    for sample in range(first, stop):
        start, following = positions[sample] + 1, positions[sample + 1]
        if following - start < tau:
            continue
        period, longest = 1, tau // 3
        while period <= longest and text.match(start, start + period, longest) < longest:
            period += 1
        end = start + period + text.match(start, start + period, text.size)
        if period > longest or end != following + 2 * tau - 1:
            return False
    return True


def is_dense(text: View, tau: int, positions: Words, runner: Runner) -> bool:
    """Whether each gap of over τ is a run of a short period, which ends 2τ - 1 symbols after it."""
    step = max(1, _PIECE // tau)
    return all(
        runner.over(
            "checking",
            lambda *span: _gaps_are_runs(text, tau, positions, *span),
            len(positions) - 1,
            step,
        )
    )


class _Members(Struct):
    """The members' substrings of 2τ symbols, by their polynomial hashes modulo 2^64.

    Equal hashes are followed by a comparison of symbols, so a collision costs only time.
    """

    text: View
    length: int
    base: int
    leaving: int  # base^length, the weight of the symbol that has just left a window
    hashes: Words  # sorted
    starts: Words  # of a member with each hash
    filter: Bytes  # a bit for each value of a hash's top bits, set if any member has that value
    filter_shift: int

    @inline
    def _symbol(self, i: int) -> int:
        return shift_right(self.text.symbol(i), 64 - (8 << self.text.log_width))

    @inline
    def slide(self, value: int, start: int) -> int:
        """The hash of the window at start + 1, from that of the window at `start`."""
        leaving = self._symbol(start) * self.leaving
        return (value + self._symbol(start + self.length) - leaving) * self.base

    @routine
    def hash_at(self, start: int) -> int:
        value = 0
        for i in range(start, start + self.length):
            value = (value + self._symbol(i)) * self.base
        return value

    @routine
    def has(self, value: int, start: int) -> bool:
        """Whether a member has the same substring as `start`, whose hash is `value`."""
        low, high = 0, len(self.hashes)
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if self.hashes[middle] < value else (low, middle)
        while low < len(self.hashes) and self.hashes[low] == value:
            if self.text.match(start, self.starts[low], self.length) == self.length:
                return True
            low += 1
        return False


@kernel
def _hash_members(members: _Members, first: int, stop: int) -> None:
    for k in range(first, stop):
        members.hashes[k] = members.hash_at(members.starts[k])


@kernel
def _none_left_out(members: _Members, positions: Words, sample: int, start: int, stop: int) -> bool:
    """`sample` is the first at or after `start`."""
    value = members.hash_at(start)
    for i in range(start, stop):
        bit = shift_right(value, members.filter_shift)
        if i == positions[sample]:
            sample += 1
        elif (as_word(members.filter[bit >> 3]) >> (bit & 7)) & 1 and members.has(value, i):
            return False
        if i + 1 < stop:
            value = members.slide(value, i)
    return True


def is_consistent(text: View, tau: int, positions: Words, starts: Words, runner: Runner) -> bool:
    """Whether every occurrence of the 2τ symbols at any of `starts` is at a sample."""
    if not len(starts):
        return True
    base = SystemRandom().getrandbits(62) | 1
    leaving = (pow(base, 2 * tau, 1 << 64) + (1 << 63)) % (1 << 64) - (1 << 63)
    bits = (_FILTER_BITS_PER_SAMPLE * len(starts)).bit_length()
    hashes, starts, marks = (
        np.empty_like(starts),
        starts.copy(),
        np.zeros(1 << (bits - 3), np.uint8),
    )
    members = _Members(text, 2 * tau, base, leaving, hashes, starts, marks, 64 - bits)
    step = max(1, _PIECE // tau)
    runner.over("checking", lambda *span: _hash_members(members, *span), len(starts), step)
    order = np.argsort(hashes)
    hashes[:], starts[:] = hashes[order], starts[order]
    marked = (hashes.view(np.uint64) >> np.uint64(64 - bits)).astype(np.int64)
    np.bitwise_or.at(marks, marked >> 3, (1 << (marked & 7)).astype(np.uint8))

    def none_left_out(start: int, stop: int) -> bool:
        sample = int(np.searchsorted(positions, start))
        return _none_left_out(members, positions, sample, start, stop)

    return all(runner.over("checking", none_left_out, int(positions[-1]), _PIECE))
