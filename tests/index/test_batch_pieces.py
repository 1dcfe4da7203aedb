"""How a batch is cut up and shared among threads."""

import threading

import pytest

from sublce.index import pieces
from sublce.run.runner import Runner

COUNT = 1_000_000


@pytest.fixture(autouse=True)
def smallest_pieces(monkeypatch):
    """So that no piece's size depends on a clock."""
    monkeypatch.setattr(pieces, "_SHORTEST_PIECE_NANOSECONDS", 0)


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("reach", [100, 1 << 40])
@pytest.mark.parametrize("count", [1, 2048, 2049, COUNT])
def test_the_pieces_cover_the_batch_once(threads, reach, count):
    seen = []
    pieces.answer_in_pieces(seen.append, count, reach, Runner(threads))
    starts, stops = zip(*sorted(seen), strict=True)
    assert (*starts, count) == (0, *stops)


def test_the_caller_is_one_of_the_threads():
    together, seen = threading.Barrier(3, timeout=30), set()

    def answer(span):
        if span[0] and threading.current_thread() not in seen:
            seen.add(threading.current_thread())
            together.wait()

    pieces.answer_in_pieces(answer, COUNT, 100, Runner(3))
    assert len(seen) == 3
    assert threading.current_thread() in seen


def test_the_error_is_that_of_the_earliest_piece():
    later_failed = threading.Event()

    def answer(span):
        if span[0] > 2048:
            later_failed.set()
            raise ValueError("later")
        if span[0]:
            later_failed.wait(30)
            raise ValueError("earliest")

    with pytest.raises(ValueError, match="earliest"):
        pieces.answer_in_pieces(answer, COUNT, 100, Runner(2))


def test_the_caller_does_it_all_if_no_thread_starts(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    seen = []
    pieces.answer_in_pieces(seen.append, COUNT, 100, Runner(4))
    assert sum(stop - start for start, stop in seen) == COUNT
