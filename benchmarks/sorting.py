"""`sort_suffixes` on a million random positions, beside a full suffix array."""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial

import numpy as np
import pydivsufsort

import sublce
from benchmarks.measure import Table, best, require, timed


def run(arguments: Namespace) -> Iterator[Table]:
    table = Table("sort_suffixes", ["text", "sublce, s", "pydivsufsort, s"])
    for path in arguments.files:
        text = np.fromfile(path, np.uint8)
        positions = np.random.default_rng(0).choice(len(text), 1_000_000, replace=False)
        sublce.sort_suffixes(text[:100_000], range(1000))
        ours, (order, _) = best(partial(sublce.sort_suffixes, text, positions, threads=1), 3)
        theirs = "-"
        if not arguments.quick and path == arguments.files[0]:
            theirs, everything = timed(partial(pydivsufsort.divsufsort, text))
            chosen = np.zeros(len(text), bool)
            chosen[positions] = True
            require(np.array_equal(order, everything[chosen[everything]]), "the order")
        table.add(path.name, ours, theirs)
    yield table
