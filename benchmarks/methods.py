"""Table 1 as measured: every method on one text, beside pydivsufsort."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from benchmarks.contenders import Divsufsort, Ours
from benchmarks.measure import MB, Table
from benchmarks.pairs import GROUPS, pairs_for
from benchmarks.queries import BUILD_COLUMNS, build_figures, build_seconds, nanoseconds
from sublce.methods import MODULES

_TAUS = {"difference-cover": 64}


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
