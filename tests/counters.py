"""Counting the symbols that a query or a build reads, so that no test needs a clock."""

import functools
import itertools
import tracemalloc

import numpy as np
from samples import build, noise

from sublce.core.structure import ANSWER, FIRST, LIMIT, QUEUE_COLUMNS, SECOND
from sublce.core.view import View
from sublce.index import storage
from sublce.kernels.compile import inline, kernel
from sublce.kernels.intrinsics import stack_table
from sublce.system.arrays import Words

LARGE = 1 << 18


FINGERPRINTED = ["monte-carlo", "las-vegas", "derandomized"]


UNIFORM = ["uniform-monte-carlo", "uniform-las-vegas"]


class CountingView(View):
    tally: Words  # symbols read, and the number of reads

    @inline
    def note_read(self, symbols):
        self.tally[0] += symbols
        self.tally[1] += 1


def counting(view):
    return CountingView(**view.fields(), tally=np.zeros(2, np.int64))


# A structure has three entrances, and the last two take the hint `expect_long`.
PLAIN, ALONE, QUEUED = range(3)
ROUTES = [(PLAIN, False), *itertools.product((ALONE, QUEUED), (False, True))]
HINTED_ROUTES = [(ALONE, True), (QUEUED, True)]


@kernel
def ask(structure, entrance, expect_long, i, j):
    limit = structure.text.size - max(i, j)
    if entrance == PLAIN:
        return structure.extend(i, j, limit)
    if entrance == ALONE:
        return structure.extend_one(i, j, limit, expect_long)
    queue = stack_table(1, QUEUE_COLUMNS)
    queue[0, FIRST], queue[0, SECOND], queue[0, LIMIT] = i, j, limit
    structure.extend_all(queue, 1, expect_long)
    return queue[0, ANSWER]


def work(index, first, second, routes=ROUTES):
    """The most symbols, and the most separate reads, of any one of the queries by any route."""
    structure = index.handle.forward.structure
    text = counting(structure.text)
    (counted,) = storage.rebuild(index.method, storage.flatten([structure]), text, "the index")
    answers = build(index.text, "scan", 1).lce(first, second)
    queries = zip(first.tolist(), second.tolist(), answers.tolist(), strict=True)
    tallies = []
    for (i, j, answer), route in itertools.product(queries, routes):
        text.tally[:] = 0
        assert ask(counted, *route, i, j) == answer, (route, i, j)
        tallies.append(text.tally.tolist())
    return tuple(np.max(tallies, axis=0).tolist())


def peak_bytes(action):
    """The most that `action` has allocated at once, on a second run that compiles nothing."""
    action()
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@functools.cache
def doubled(method, tau, size=LARGE, **options):
    # The copies are 0b…01010101 apart, which is as far from the samples as a shift can be.
    half = noise(size // 2 - 172)
    if method in UNIFORM + FINGERPRINTED[:2]:
        options = {"lanes": 1, "seed": 0} | options
    return build(half + b"#" + half + b"#" * 343, method, tau, **options)


def work_at_length(index, length):
    """For answers between `length` and half as much."""
    shift = len(index) // 2 - 171
    first = shift - np.random.default_rng(0).integers(length // 2, length, size=300)
    return work(index, first, first + shift)
