"""Build speed, size, peak memory and time a query, for sublce and the peers on the same text."""

import itertools
import math
import timeit
from argparse import Namespace
from collections.abc import Iterator
from functools import partial

import numba
import numpy as np
import pydivsufsort

from benchmarks.contenders import Divsufsort, Ours, SharedLibrary
from benchmarks.measure import MB, Table, best, best_by_turns, peak, require, timed
from benchmarks.pairs import GROUPS, Pairs, pairs_for

BUILD_COLUMNS = ["build, MB/s", "size, % of text", "build peak, MB"]
_PROBE = 2_000
_SECONDS_A_RUN = 0.12
_TURNS = 5


@numba.njit
def _read(words):
    total = np.uint64(0)
    for k in range(len(words)):
        total ^= words[k]
    return total


def race(answerers: list, pairs: Pairs | None) -> list[float | str]:
    """Nanoseconds a query for each, the best of several turns. Every answer is checked.

    They run by turns so that a noisy moment hits all alike. A slow one gets fewer of the pairs.
    """
    if pairs is None:
        return ["-"] * len(answerers)
    shares = []
    for answer in answerers:
        answer(*pairs.first(1)[:2])
        probe, _ = timed(partial(answer, *pairs.first(_PROBE)[:2]))
        shares.append(pairs.first(max(_PROBE, int(_PROBE * _SECONDS_A_RUN / probe))))
    times = [math.inf] * len(answerers)
    for _, (k, share) in itertools.product(range(_TURNS), enumerate(shares)):
        seconds, answers = timed(partial(answerers[k], share.i, share.j))
        require(np.array_equal(answers, share.lce), "an LCE")
        times[k] = min(times[k], seconds / len(answers) * 1e9)
    return times


def nanoseconds(answer, pairs: Pairs | None) -> float | str:
    return race([answer], pairs)[0]


def build_seconds(contender, text: np.ndarray) -> float:
    return best(lambda: (contender.release(), contender.build(text, 1)), budget=3)[0]


def build_figures(contender, text: np.ndarray) -> list:
    contender.warm_up(text)
    contender.release()
    rise, seconds, _ = peak(lambda: contender.build(text, 1))
    if seconds < 3:
        seconds = min(seconds, build_seconds(contender, text))
    speed = "-" if "scan" in contender.name else len(text) / seconds / MB
    return [speed, round(100 * contender.nbytes / len(text), 2), round(rise / MB, 1)]


def _python_call(contender, pairs: Pairs) -> float:
    if isinstance(contender, Ours):
        statement, scope = "for i, j in pairs: index.lce(i, j)", {"index": contender.index}
    else:
        statement = "for pair in pairs: query(tree, [pair])"
        scope = {"query": pydivsufsort.lcp_query, "tree": contender.tree}
    scope["pairs"] = list(zip(pairs.i[:50_000].tolist(), pairs.j[:50_000].tolist(), strict=True))
    return min(timeit.repeat(statement, globals=scope, number=1)) / len(scope["pairs"]) * 1e9


def _by_group(answerers: list, pairs: dict[str, Pairs]) -> list[tuple]:
    return list(zip(*(race(answerers, pairs.get(group)) for group in GROUPS), strict=True))


def run(arguments: Namespace) -> Iterator[Table]:
    for path in arguments.files:
        text = np.fromfile(path, np.uint8)
        pairs, tau = pairs_for(text), arguments.tau
        ours = [Ours("sync", tau), Ours("monte-carlo", tau, lanes=1), Ours("monte-carlo", tau)]
        scan, slowest = [Ours("scan", None)], [] if arguments.quick else [Divsufsort()]
        if arguments.method:
            ours, scan, slowest = [Ours(method, tau) for method in arguments.method], [], []
        contenders = [*ours, *scan, *map(SharedLibrary, arguments.peer), *slowest]
        words = text[: len(text) // 8 * 8].view(np.uint64)
        reading = len(text) / best(partial(_read, words), 9)[0] / MB
        rows = [[contender.name, *build_figures(contender, text)] for contender in contenders]
        for row, contender in enumerate(ours):
            runs = best_by_turns([partial(contender.build, text, threads) for threads in (1, 2)], 7)
            one, two = (len(text) / seconds / MB for seconds, _ in runs)
            rows[row][1] = one
            rows.append([f"{contender.name}, two threads", two, "-", "-"])
        answerers = [c.batch for c in contenders] + [partial(c.batch, threads=2) for c in ours]
        table = Table(f"{path.name}: batches", ["", *BUILD_COLUMNS, *GROUPS])
        table.add("a plain read", reading, *["-"] * (2 + len(GROUPS)))
        for row, times in zip(rows, _by_group(answerers, pairs), strict=True):
            table.add(*row, *times)
        yield table

        table = Table(f"{path.name}: single queries", ["", *GROUPS, "random, from Python"])
        chains = iter(_by_group([c.chain for c in contenders if c.chain], pairs))
        for contender in contenders:
            from_python = not isinstance(contender, SharedLibrary)
            call = _python_call(contender, pairs["random"]) if from_python else "-"
            table.add(
                contender.name, *(next(chains) if contender.chain else "-" * len(GROUPS)), call
            )
        yield table
