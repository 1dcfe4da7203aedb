"""Cutting a batch of queries into pieces for the threads."""

import time
from collections.abc import Callable

from sublce.run.runner import Runner

Span = tuple[int, int]

# Reading this many symbols takes well under a second, so it can run where Ctrl-C must wait for it.
BRIEF_SYMBOLS = 1 << 31
_PROBE_QUERIES, _LARGEST_PIECE = 1 << 11, 1 << 18
# Python takes about 15 µs to hand a piece to its kernel, and 100 µs to start a thread.
_SHORTEST_PIECE_NANOSECONDS = 300_000


def answer_in_pieces(
    answer: Callable[[Span], None], count: int, reach: int, runner: Runner
) -> None:
    """Call `answer` on spans that cover 0..count. A query reads at most about `reach` symbols."""
    # A query takes from 10 ns to many microseconds, so the first few are timed.
    probe, began = min(count, _PROBE_QUERIES), time.perf_counter_ns()
    runner.each("answering", answer, [(0, probe)], probe * reach <= BRIEF_SYMBOLS)
    if count == probe:
        return
    worthwhile = probe * _SHORTEST_PIECE_NANOSECONDS // (time.perf_counter_ns() - began + 1)
    pieces = _shrinking_spans(probe, count, max(probe, worthwhile), runner.threads)
    # A million cheap queries are over in 10 ms. If the caller only handed out such pieces, it would
    # compete with its workers for the cores, and two threads would be no faster than one.
    runner.each("answering", answer, pieces, (pieces[0][1] - probe) * reach <= BRIEF_SYMBOLS)


def _shrinking_spans(start: int, stop: int, smallest: int, threads: int) -> list[Span]:
    """Pieces are large at first, to be few, and small at last, for the threads to end together."""
    pieces = []
    while start < stop:
        size = min(max(smallest, (stop - start) // (2 * threads)), _LARGEST_PIECE)
        pieces.append((start, min(start + size, stop)))
        start += size
    return pieces
