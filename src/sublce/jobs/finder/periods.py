"""Periodic windows: those that have a period of at most half their length.

In a run of period p, anchors come every p symbols, so they would be too many to keep. Two
neighbouring windows that are both periodic have the same smallest period, by the theorem of Fine
and Wilf. So a string is either periodic as a whole, or has a window that is not.
"""

from sublce.core.view import View
from sublce.kernels.compile import inline, routine
from sublce.kernels.intrinsics import keep_out_of_line
from sublce.matching.qgrams import LONGEST_QGRAM, find_qgram, qgram_at


@routine
def first_periodic(text: View, start: int, stop: int, length: int) -> tuple[int, int]:
    """The first periodic window that starts in start..stop, and its smallest period; or (stop, 0).

    Every window that starts less than `stride` before a checkpoint covers the q-gram there, and the
    place where any period would repeat it. So only periods at which that q-gram recurs are tried.
    """
    keep_out_of_line()
    longest = length >> 1
    q = min(LONGEST_QGRAM, (length - longest + 1) >> 1)
    stride = length - longest - q + 1
    while start < stop:
        checkpoint = min(start + stride, stop) - 1
        qgram, limit = qgram_at(text, checkpoint, q), checkpoint + longest + 1
        window, period = stop, 0
        again = find_qgram(text, checkpoint + 1, limit, qgram, q, 0)
        while again < limit and window > start:
            behind = text.match_back(checkpoint, again, checkpoint - start)
            lacking = length - (again - checkpoint) - behind
            if checkpoint - behind < window and text.match(checkpoint, again, lacking) == lacking:
                window, period = checkpoint - behind, again - checkpoint
            again = find_qgram(text, again + 1, limit, qgram, q, 0)
        if period:
            return window, period
        start = checkpoint + 1
    return stop, 0


@inline
def run_end(text: View, window: int, period: int, limit: int) -> int:
    """Where the period of a periodic window stops, or `limit`."""
    return window + period + text.match(window, window + period, limit - window - period)
