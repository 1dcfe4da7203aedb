"""Build speed, size, peak memory and time a query, for sublce and the peers on the same text."""

import itertools
import math
import timeit
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numba
import numpy as np
import pydivsufsort

from benchmarks.contenders import Divsufsort, Ours, SharedLibrary
from benchmarks.measure import MB, Table, best, best_by_turns, peak, require, timed
from benchmarks.pairs import GROUPS, Pairs, pairs_for

BUILD_COLUMNS = ["build, MB/s", "size, % of text", "build peak, MB"]
_PROBE = 2_000
_SECONDS_A_RUN = 0.12
_TURNS = 7
# Each method is compared with the best of the peers whose files' names start so.
_RIVALS = {"sync": "C++ lce_sss", "monte-carlo lanes=1": "C++ lce_fp", "monte-carlo": "C++ lce_fp"}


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


def by_group(answerers: list, pairs: dict[str, Pairs]) -> list[tuple]:
    return list(zip(*(race(answerers, pairs.get(group)) for group in GROUPS), strict=True))


def _ratios(ours: list, theirs: list[list]) -> list[float | str]:
    """Column by column, how many times our time the best of theirs is."""
    return [
        "-" if own == "-" else min(others) / own for own, *others in zip(ours, *theirs, strict=True)
    ]


def _race_on(path: Path, arguments: Namespace, ratios: dict[str, list]) -> Iterator[Table]:
    """The times on one text. It also adds rows to `ratios`, which has a list for each method."""
    text = np.fromfile(path, np.uint8)
    pairs, tau = pairs_for(text), arguments.tau
    ours = [Ours("sync", tau), Ours("monte-carlo", tau, lanes=1), Ours("monte-carlo", tau)]
    scan, slowest = [Ours("scan", None)], [] if arguments.quick else [Divsufsort()]
    if arguments.method:
        ours, scan, slowest = [Ours(method, tau) for method in arguments.method], [], []
    contenders = [*ours, *scan, *map(SharedLibrary, arguments.peer), *slowest]
    words = text[: len(text) // 8 * 8].view(np.uint64)
    reading = len(text) / best(partial(_read, words), 9)[0] / MB
    built = {contender.name: build_figures(contender, text) for contender in contenders}
    for contender in ours:
        runs = best_by_turns([partial(contender.build, text, threads) for threads in (1, 2)], 7)
        one, two = (len(text) / seconds / MB for seconds, _ in runs)
        built[contender.name][0] = one
        built[f"{contender.name}, two threads"] = [two, "-", "-"]
    answerers = [c.batch for c in contenders] + [partial(c.batch, threads=2) for c in ours]
    batches = dict(zip(built, by_group(answerers, pairs), strict=True))
    table = Table(f"{path.name}: batches", ["", *BUILD_COLUMNS, *GROUPS])
    table.add("a plain read", reading, *["-"] * (2 + len(GROUPS)))
    for name, times in batches.items():
        table.add(name, *built[name], *times)
    yield table

    chained = {contender.name: contender.chain for contender in contenders if contender.chain}
    singles = dict(zip(chained, by_group(list(chained.values()), pairs), strict=True))
    table = Table(f"{path.name}: single queries", ["", *GROUPS, "random, from Python"])
    for contender in contenders:
        from_python = not isinstance(contender, SharedLibrary)
        call = _python_call(contender, pairs["random"]) if from_python else "-"
        table.add(contender.name, *singles.get(contender.name, "-" * len(GROUPS)), call)
    yield table

    for name in (contender.name for contender in ours):
        rivals = [other for other in built if name in _RIVALS and other.startswith(_RIVALS[name])]
        if rivals:
            speed, threaded = built[name][0], f"{name}, two threads"
            ratios.setdefault(name, []).extend(
                [
                    [
                        f"{path.name}, batches",
                        speed / max(built[rival][0] for rival in rivals),
                        *_ratios(batches[name], [batches[rival] for rival in rivals]),
                    ],
                    [
                        "single queries",
                        "-",
                        *_ratios(singles[name], [singles[rival] for rival in rivals]),
                    ],
                    [
                        "two threads against one",
                        built[threaded][0] / speed,
                        *_ratios(batches[threaded], [batches[name]]),
                    ],
                ]
            )


def run(arguments: Namespace) -> Iterator[Table]:
    ratios: dict[str, list] = {}
    for path in arguments.files:
        yield from _race_on(path, arguments, ratios)
    for name, rows in ratios.items():
        table = Table(f"{name}: times faster", ["", "build", *GROUPS])
        for row in rows:
            table.add(*row)
        yield table
