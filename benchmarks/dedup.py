"""`duplicates` beside libsais's suffix array and PLCP array, which also give the right answer."""

import ctypes
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numba
import numpy as np

import sublce
from benchmarks import texts
from benchmarks.measure import MB, Table, best_by_turns, peak, require, timed

LENGTHS = 100, 50, 20, 13
_MADE_BYTES = 64_000_000


@numba.njit
def _covered(order, plcp, length):
    """Neighbours with an LCP of `length` form a group, and all but its earliest member repeat."""
    covered = np.zeros(len(order) + 1, np.bool_)
    earliest = order[0]
    for position in order[1:]:
        if plcp[position] >= length:
            covered[max(earliest, position)] = True
            earliest = min(earliest, position)
        else:
            earliest = position
    end = 0
    for position in range(len(order)):
        end = position + length if covered[position] else end
        covered[position] = position < end
    return covered


class Libsais:
    """A shared library built from github.com/IlyaGrebnov/libsais."""

    def __init__(self, path: Path):
        self.library = ctypes.CDLL(str(path.resolve()))

    def sorting_seconds(self, text: np.ndarray) -> float:
        """Its arrays' pages are touched first, so that the time is the algorithm's alone."""
        self.order = np.ones(len(text), np.int32)
        data, order = (ctypes.c_void_p(a.ctypes.data) for a in (text, self.order))
        return timed(partial(self.library.libsais, data, order, len(text), 0, None))[0]

    def seconds(self, text: np.ndarray) -> float:
        """With the PLCP array."""
        sorting, self.plcp = self.sorting_seconds(text), np.ones(len(text), np.int32)
        data, order, plcp = (ctypes.c_void_p(a.ctypes.data) for a in (text, self.order, self.plcp))
        return sorting + timed(partial(self.library.libsais_plcp, data, order, plcp, len(text)))[0]

    def check(self, found: np.ndarray, length: int) -> None:
        edges = np.flatnonzero(np.diff(_covered(self.order, self.plcp, length), prepend=False))
        ours = np.column_stack([found["start"], found["end"]]).ravel()
        require(np.array_equal(edges, ours), "the ranges")


def run(arguments: Namespace) -> Iterator[Table]:
    columns = ["text", "MB", "libsais, s", "L", "s", "times faster", "two threads, s"]
    table = Table("duplicates", [*columns, "as uint32, s", "bytes a symbol"])
    named = [(path.name, partial(np.fromfile, path, np.uint8)) for path in arguments.files]
    peer = Libsais(arguments.peer[0])
    sublce.duplicates(texts.logs(1 << 20), LENGTHS[0])
    for name, make in [
        *named,
        *[("logs", partial(texts.logs, _MADE_BYTES))] * (not arguments.quick),
    ]:
        text = make()
        theirs = peer.seconds(text)
        for length in LENGTHS:
            find = partial(sublce.duplicates, min_length=length, threads=1)
            works = [partial(find, text), partial(find, text, threads=2)]
            works += [partial(find, text.astype(np.uint32))] if length in LENGTHS[:2] else []
            runs = best_by_turns(works, 2 if length in LENGTHS[:2] else 1)
            require(all(np.array_equal(same, runs[0][1]) for _, same in runs), "the ranges")
            peer.check(runs[0][1], length)
            one, two, wide = [*(seconds for seconds, _ in runs), "-"][:3]
            held = peak(works[0])[0] / len(text) if length == LENGTHS[0] else "-"
            table.add(name, len(text) / MB, theirs, length, one, theirs / one, two, wide, held)
    yield table
