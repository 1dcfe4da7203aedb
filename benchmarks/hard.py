"""`sync` on periodic texts beside ordinary ones, and its growth with the text."""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks import texts
from benchmarks.contenders import Ours
from benchmarks.measure import MB, Table, best_by_turns
from benchmarks.pairs import GROUPS, pairs_for
from benchmarks.queries import BUILD_COLUMNS, build_figures, nanoseconds

_SIZE = 64_000_000


def _texts(arguments: Namespace) -> Iterator[tuple[str, np.ndarray]]:
    for path in arguments.files:
        yield path.name, np.fromfile(path, np.uint8)
    yield "unary", np.zeros(_SIZE, np.uint8)
    yield "runs of N", texts.with_runs_of_n(_SIZE)
    yield "satellite", texts.with_substitutions(texts.periodic(_SIZE, 171), _SIZE // 10_000)
    for period in (arguments.tau // 3, arguments.tau // 3 + 1):
        yield f"period {period}", texts.periodic(_SIZE, period)


def run(arguments: Namespace) -> Iterator[Table]:
    sync = Ours("sync", arguments.tau)
    table = Table("sync on periodic text", ["", *BUILD_COLUMNS, *GROUPS])
    for name, text in _texts(arguments):
        pairs, built = pairs_for(text), build_figures(sync, text)
        table.add(name, *built, *(nanoseconds(sync.batch, pairs.get(group)) for group in GROUPS))
    yield table
    table = Table("sync as the text grows", ["text", "MB", "a tenth, s", "all, s", "ratio"])
    for path in arguments.files:
        whole = np.fromfile(path, np.uint8)
        parts = whole[: len(whole) // 10], whole
        runs = best_by_turns([partial(sync.build, text, 1) for text in parts], 7)
        (tenth, _), (full, _) = runs
        table.add(path.name, len(whole) / MB, tenth, full, full / tenth)
    yield table
