"""Cutting a batch of queries into pieces, and sharing those among threads."""

import contextlib
import threading
import time
from collections import deque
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
    if (pieces[0][1] - probe) * reach <= BRIEF_SYMBOLS:
        _with_the_caller(answer, pieces, runner)
    else:
        runner.each("answering", answer, pieces)


def _shrinking_spans(start: int, stop: int, smallest: int, threads: int) -> list[Span]:
    """Pieces are large at first, to be few, and small at last, for the threads to end together."""
    pieces = []
    while start < stop:
        size = min(max(smallest, (stop - start) // (2 * threads)), _LARGEST_PIECE)
        pieces.append((start, min(start + size, stop)))
        start += size
    return pieces


def _with_the_caller(answer: Callable[[Span], None], pieces: list[Span], runner: Runner) -> None:
    """The caller and its helpers each take the next piece, until there is none.

    A million cheap queries are over in 10 ms. If the caller only handed out pieces, as in
    `Runner.each`, it would compete with its workers for the cores whenever it woke, and they would
    wait for it. Two threads would then be no faster than one.
    """
    left = deque(pieces)
    errors: dict[Span, Exception] = {}

    def work(advance: Callable[[int], object]) -> None:
        while not errors:
            try:
                piece = left.popleft()  # which is atomic
            except IndexError:
                return
            try:
                answer(piece)
            except Exception as error:
                errors[piece] = error
            advance(1)

    helpers = []
    with runner.bar("answering", len(pieces)) as advance:
        try:
            # If the system allows no more threads, those that there are do the work.
            with contextlib.suppress(RuntimeError):
                for _ in range(min(runner.threads, len(pieces)) - 1):
                    helper = threading.Thread(target=work, args=[advance])
                    helper.start()
                    helpers.append(helper)
            work(advance)
        finally:
            left.clear()  # after a Ctrl-C
        for helper in helpers:
            helper.join()
    if errors:
        # Pieces are taken in order, so this is the error that one thread would have met.
        raise errors[min(errors)]
