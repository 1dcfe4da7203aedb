"""Build speed, size, peak memory and time a query, for sublce and the peers on the same text."""

import timeit
from argparse import Namespace
from collections.abc import Iterator
from functools import partial

import numba
import numpy as np
import pydivsufsort

from benchmarks.contenders import Divsufsort, Ours, SharedLibrary
from benchmarks.measure import MB, Table, best, peak, require, timed
from benchmarks.pairs import GROUPS, Pairs, pairs_for

BUILD_COLUMNS = ["build, MB/s", "size, % of text", "build peak, MB"]
_PROBE = 2_000
_SECONDS_A_RUN = 0.4


@numba.njit
def _read(words):
    total = np.uint64(0)
    for k in range(len(words)):
        total ^= words[k]
    return total


def nanoseconds(answer, pairs: Pairs | None) -> float | str:
    """The time a query, on as many of the pairs as a run has time for. Every answer is checked."""
    if pairs is None:
        return "-"
    answer(*pairs.first(1)[:2])
    probe, _ = timed(lambda: answer(*pairs.first(_PROBE)[:2]))
    pairs = pairs.first(max(_PROBE, int(_PROBE * _SECONDS_A_RUN / probe)))
    seconds, answers = best(lambda: answer(pairs.i, pairs.j), budget=2)
    require(np.array_equal(answers, pairs.lce), "an LCE")
    return seconds / len(pairs.i) * 1e9


def build_seconds(contender, text: np.ndarray, threads: int = 1) -> float:
    return best(lambda: (contender.release(), contender.build(text, threads)), budget=3)[0]


def build_figures(contender, text: np.ndarray) -> list:
    contender.warm_up(text)
    contender.release()
    rise, seconds, _ = peak(lambda: contender.build(text, 1))
    if seconds < 3:
        seconds = min(seconds, build_seconds(contender, text))
    return [len(text) / seconds / MB, 100 * contender.nbytes / len(text), rise / MB]


def _python_call(contender, pairs: Pairs) -> float:
    if isinstance(contender, Ours):
        statement, scope = "for i, j in pairs: index.lce(i, j)", {"index": contender.index}
    else:
        statement = "for pair in pairs: query(tree, [pair])"
        scope = {"query": pydivsufsort.lcp_query, "tree": contender.tree}
    scope["pairs"] = list(zip(pairs.i[:50_000].tolist(), pairs.j[:50_000].tolist(), strict=True))
    return min(timeit.repeat(statement, globals=scope, number=1)) / len(scope["pairs"]) * 1e9


def run(arguments: Namespace) -> Iterator[Table]:
    for path in arguments.files:
        text = np.fromfile(path, np.uint8)
        pairs = pairs_for(text)
        tau = arguments.tau
        ours = [Ours("sync", tau), Ours("monte-carlo", tau, lanes=1), Ours("monte-carlo", tau)]
        peers = [*map(SharedLibrary, arguments.peer), *([] if arguments.quick else [Divsufsort()])]
        batches = Table(f"{path.name}: batches", ["", *BUILD_COLUMNS, *GROUPS])
        words = text[: len(text) // 8 * 8].view(np.uint64)
        seconds, _ = best(lambda words=words: _read(words), 9)
        batches.add("a plain read", len(text) / seconds / MB, *["-"] * (2 + len(GROUPS)))
        chain_rows = []
        for contender in [*ours, Ours("scan", None), *peers]:
            built = build_figures(contender, text)
            if "scan" in contender.name:
                built[0] = "-"
            times = [nanoseconds(contender.batch, pairs.get(group)) for group in GROUPS]
            batches.add(contender.name, *built, *times)
            chains = ["-"] * len(GROUPS)
            if contender.chain:
                chains = [nanoseconds(contender.chain, pairs.get(group)) for group in GROUPS]
            from_python = not isinstance(contender, SharedLibrary)
            call = _python_call(contender, pairs["random"]) if from_python else "-"
            chain_rows.append([contender.name, *chains, call])
            if contender in ours[:2]:
                speed = len(text) / build_seconds(contender, text, 2) / MB
                paired = partial(contender.batch, threads=2)
                times = [nanoseconds(paired, pairs.get(group)) for group in GROUPS]
                batches.add(f"{contender.name}, two threads", speed, "-", "-", *times)
            contender.release()
        yield batches
        singles = Table(f"{path.name}: single queries", ["", *GROUPS, "random, from Python"])
        for row in chain_rows:
            singles.add(*row)
        yield singles
