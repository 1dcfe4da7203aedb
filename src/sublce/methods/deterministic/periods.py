"""Periods in constant space, and the structure for nearby positions that uses them (§2.4)."""

import numpy as np

from sublce.core.view import View
from sublce.kernels.compile import inline, kernel, routine
from sublce.run.runner import Runner, spans
from sublce.system.arrays import Words

_PIECE_SYMBOLS = 1 << 22


@routine
def _maximal_suffix(text: View, start: int, length: int, flip: int) -> tuple[int, int]:
    """The offset and the period of the largest suffix; `flip` = -1 reverses the alphabet."""
    best, rival, matched, period = 0, 1, 0, 1
    while rival + matched < length:
        ours = text.symbol(start + best + matched) ^ flip
        theirs = text.symbol(start + rival + matched) ^ flip
        if theirs < ours:
            rival, matched = rival + matched + 1, 0
            period = rival - best
        elif theirs > ours:
            best, rival, matched, period = rival, rival + 1, 0, 1
        elif matched + 1 == period:
            rival, matched = rival + period, 0
        else:
            matched += 1
    return best, period


@routine
def short_period(text: View, start: int, length: int) -> int:
    """The period of a substring if it is at most half the length, else 0.

    By Crochemore and Perrin's critical factorization: linear time and constant space.
    """
    offset, period = _maximal_suffix(text, start, length, 0)
    other_offset, other_period = _maximal_suffix(text, start, length, -1)
    if other_offset > offset:
        offset, period = other_offset, other_period
    periodic = 2 * period <= length and text.match(start, start + period, offset) == offset
    return period if periodic else 0


@inline
def _period_by_trial(text: View, start: int, length: int) -> int:
    """`short_period`, but quick where few shifts match for long. It is still linear."""
    allowance, word = 2 * length, 8 >> text.log_width
    if length < 2 * word:
        return short_period(text, start, length)
    for period in range(1, length // 2 + 1):
        if text.match_word(start, text, start + period) == word:
            matched = text.match(start, start + period, length - period)
            if matched == length - period:
                return period
            allowance -= matched
            if allowance < 0:
                return short_period(text, start, length)
    return 0


@kernel
def _block_periods(text: View, step: int, periods: Words, first: int, stop: int) -> None:
    for block in range(first, stop):
        periods[block] = _period_by_trial(text, block * step, 2 * step)


@kernel
def _extend_runs(text: View, step: int, periods: Words) -> None:
    """Replace each period by the end of its run, from right to left as in §2.5."""
    for block in range(len(periods) - 1, -1, -1):
        start, period = block * step, periods[block]
        if period:
            end = start + period + text.match(start, start + period, 3 * step - period)
            # A run that covers the next substring has its period, and so ends where that does.
            periods[block] = periods[block + 1] if end == start + 3 * step else end


def run_ends(text: View, step: int, runner: Runner) -> Words:
    """For each T_k = text[k·step:(k + 2)·step], the paper's k·step + ℓ_k, or 0 if aperiodic."""
    ends = np.zeros(max(0, text.size // step - 1), np.int64)
    pieces = spans(len(ends), max(1, _PIECE_SYMBOLS // step))
    runner.each("finding periods", lambda span: _block_periods(text, step, ends, *span), pieces)
    runner.whole("finding periods", lambda: _extend_runs(text, step, ends), text.size)
    return ends
