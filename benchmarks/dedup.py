"""`duplicates` beside a suffix array with its LCP array, which also gives the right answer."""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial

import numba
import numpy as np
import pydivsufsort

import sublce
from benchmarks import texts
from benchmarks.measure import MB, Table, best_by_turns, peak, require, timed

LENGTH = 100
_SIZE = 64_000_000


@numba.njit
def _covered(order, lcp, length):
    """Neighbours with an LCP of `length` form a group, and all but its earliest member repeat."""
    covered = np.zeros(len(order) + 1, np.bool_)
    earliest = order[0]
    for rank in range(1, len(order)):
        if lcp[rank - 1] >= length:
            covered[max(earliest, order[rank])] = True
            earliest = min(earliest, order[rank])
        else:
            earliest = order[rank]
    end = 0
    for position in range(len(order)):
        end = position + length if covered[position] else end
        covered[position] = position < end
    return covered


def suffix_array_and_lcp(text: np.ndarray):
    order = pydivsufsort.divsufsort(text)
    return order, pydivsufsort.kasai(text, order)


def _check(text: np.ndarray, found: np.ndarray) -> float:
    seconds, (order, lcp) = timed(partial(suffix_array_and_lcp, text))
    edges = np.flatnonzero(np.diff(_covered(order, lcp, LENGTH), prepend=False))
    require(
        np.array_equal(edges, np.column_stack([found["start"], found["end"]]).ravel()), "the ranges"
    )
    return seconds


def run(arguments: Namespace) -> Iterator[Table]:
    columns = [
        "text",
        "MB",
        "s",
        "bytes a symbol",
        "two threads, s",
        "capped, s",
        "capped, bytes a symbol",
    ]
    table = Table("duplicates", [*columns, "suffix array and LCP, s"])
    named = [(path.name, partial(np.fromfile, path, np.uint8)) for path in arguments.files]
    made = [("unary", partial(np.ones, _SIZE, np.uint8)), ("logs", partial(texts.logs, _SIZE))]
    for name, make in [*named, *made]:
        text = make()
        find = partial(sublce.duplicates, text, LENGTH, threads=1)
        capped = partial(find, max_bytes=len(text) // 10)
        runs = best_by_turns([find, partial(find, threads=2), capped], 4)
        (seconds, found), (paired, _), (tight, _) = runs
        require(all(np.array_equal(same, found) for _, same in runs), "the ranges")
        figures = [seconds, peak(find)[0] / len(text), paired, tight, peak(capped)[0] / len(text)]
        checked = not arguments.quick and name in ("dna", "kernels", "logs")
        table.add(name, len(text) / MB, *figures, _check(text, found) if checked else "-")
    yield table
