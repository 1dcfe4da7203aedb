"""Counting the symbols that a query or a build reads, so that no test needs a clock."""

import functools

import numpy as np
from samples import build, noise

from sublce.core.view import View
from sublce.index import storage
from sublce.machine.arrays import Words
from sublce.machine.compile import inline, kernel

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


@kernel
def most_work(structure, first, second, answers):
    tally = structure.text.tally
    symbols = reads = 0
    for k in range(len(first)):
        tally[0] = tally[1] = 0
        answers[k] = structure.extend(first[k], second[k], structure.text.size - second[k])
        symbols, reads = max(symbols, tally[0]), max(reads, tally[1])
    return symbols, reads


def work(index, first, second):
    """The most symbols, and the most separate reads, of any one of the queries."""
    structure = index.handle.forward.structure
    (counted,) = storage.rebuild(
        index.method, storage.flatten([structure]), counting(structure.text)
    )
    answers = np.zeros(len(first), np.int64)
    result = most_work(counted, first, second, answers)
    assert answers.tolist() == build(index.text, "scan", 1).lce(first, second).tolist()
    return result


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
