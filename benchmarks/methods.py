"""Table 1 as measured: every method on one text, beside pydivsufsort. Then the slow builds."""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks import texts
from benchmarks.contenders import Divsufsort, Ours
from benchmarks.dedup import Libsais
from benchmarks.measure import MB, Table, best_by_turns, timed
from benchmarks.pairs import GROUPS, pairs_for
from benchmarks.queries import BUILD_COLUMNS, build_figures, build_seconds, nanoseconds
from sublce.methods import MODULES

_TAUS = {"difference-cover": 64}
_REPETITIVE_SYMBOLS = 500_000


def _beside_libsais(arguments: Namespace) -> Table:
    columns = ["text", "MB", "libsais, s", "las-vegas, s", "two threads, s", "deterministic, s"]
    table = Table("exact builds beside a suffix array", columns)
    peer, verified = Libsais(arguments.peer[0]), Ours("las-vegas", arguments.tau)
    for path in arguments.files:
        text = np.fromfile(path, np.uint8)
        theirs, ours = peer.seconds(text), build_seconds(verified, text)
        threaded = timed(partial(verified.build, text, 2))[0]
        deterministic = build_seconds(Ours("deterministic", arguments.tau), text)
        table.add(path.name, len(text) / MB, theirs, ours, threaded, deterministic)
    return table


def _on_repetitive_texts(tau: int) -> Table:
    size, fibonacci = _REPETITIVE_SYMBOLS, b"a"
    while len(fibonacci) < size:
        fibonacci = fibonacci.replace(b"a", b"aB").replace(b"b", b"a").lower()
    made = {
        "random": texts.random_bases(size),
        "one letter": texts.periodic(size, 1),
        "period 7": texts.periodic(size, 7),
        "period 20,011": texts.periodic(size, 20_011),
        "one letter, 50 substitutions": texts.with_substitutions(texts.periodic(size, 1), 50),
        "period 7, 50 substitutions": texts.with_substitutions(texts.periodic(size, 7), 50),
        "Fibonacci": np.frombuffer(fibonacci[:size], np.uint8),
    }
    table = Table("deterministic on repetitive text", ["text", "ms", "times random"])
    build = Ours("deterministic", tau).build
    runs = best_by_turns([partial(build, text, 1) for text in made.values()])
    for name, (seconds, _) in zip(made, runs, strict=True):
        table.add(name, 1000 * seconds, seconds / runs[0][0])
    return table


def run(arguments: Namespace) -> Iterator[Table]:
    tau = arguments.tau
    for path in arguments.files:
        text = np.fromfile(path, np.uint8)
        pairs = pairs_for(text)
        table = Table(f"{path.name}: Table 1", ["", *BUILD_COLUMNS, *GROUPS])
        ours = [Ours(name, _TAUS.get(name, tau)) for name in MODULES]
        for contender in (Divsufsort(), *ours, Ours("deterministic", tau, build_space="linear")):
            built = build_figures(contender, text)
            times = [nanoseconds(contender.batch, pairs.get(group)) for group in GROUPS]
            table.add(contender.name, *built, *times)
            contender.release()
        yield table
        table = Table(f"{path.name}: the quadratic builds", ["", "MB", "s"])
        for name, size in (("deterministic", 8_000_000), ("derandomized", 1_000_000)):
            table.add(name, size / MB, build_seconds(Ours(name, tau), text[:size]))
        yield table
    if arguments.peer:
        yield _beside_libsais(arguments)
    yield _on_repetitive_texts(tau)
