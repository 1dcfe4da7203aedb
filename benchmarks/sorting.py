"""`iter_suffix_array` beside libsais, and `sort_suffixes` on a million random positions."""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial

import numpy as np

import sublce
from benchmarks import texts
from benchmarks.dedup import Libsais
from benchmarks.measure import MB, Table, best, peak, require

_MADE_BYTES = 64_000_000


def _texts(arguments: Namespace) -> Iterator[tuple[str, np.ndarray]]:
    for path in arguments.files:
        yield path.name, np.fromfile(path, np.uint8)
    if not arguments.quick:
        yield "unary", np.zeros(_MADE_BYTES, np.uint8)
        for period in (7, 171):
            repeat = texts.periodic(_MADE_BYTES, period)
            yield f"period {period}", texts.with_substitutions(repeat, _MADE_BYTES // 10_000)


def _check_blocks(text: np.ndarray, order: np.ndarray) -> None:
    done = 0
    for block in sublce.iter_suffix_array(text, threads=1):
        require(np.array_equal(block, order[done : done + len(block)]), "the suffix array")
        done += len(block)
    require(done == len(text), "the suffix array's length")


def run(arguments: Namespace) -> Iterator[Table]:
    columns = ["libsais, s", "all suffixes, s", "times as long", "bytes a symbol", "a million, s"]
    table, peer = Table("sorting", ["text", "MB", *columns]), Libsais(arguments.peer[0])
    sample = np.append(texts.random_bases(100_000), np.zeros(10_000, np.uint8))
    list(sublce.iter_suffix_array(sample)), sublce.sort_suffixes(sample, range(1000))
    for name, text in _texts(arguments):
        theirs = peer.sorting_seconds(text)
        memory, ours, _ = peak(partial(_check_blocks, text, peer.order))
        positions = np.random.default_rng(0).choice(len(text), 1_000_000, replace=False)
        some, (order, _) = best(partial(sublce.sort_suffixes, text, positions, threads=1), 2, 1)
        chosen = np.zeros(len(text), bool)
        chosen[positions] = True
        require(np.array_equal(order, peer.order[chosen[peer.order]]), "the order")
        table.add(name, len(text) / MB, theirs, ours, ours / theirs, memory / len(text), some)
    yield table
