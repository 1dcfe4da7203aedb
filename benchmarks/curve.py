"""Size against the time of a long query, with the peers on it."""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.contenders import Divsufsort, Ours, SharedLibrary
from benchmarks.measure import Table
from benchmarks.pairs import pairs_for
from benchmarks.queries import nanoseconds
from sublce.cli.pictures import figure

_TAUS, _GROUP = (64, 128, 512, 2048, 8192), "4 K"


def run(arguments: Namespace) -> Iterator[Table]:
    path = arguments.files[0]
    text = np.fromfile(path, np.uint8)
    pairs = pairs_for(text)[_GROUP]

    def point(contender) -> tuple[float, float]:
        contender.build(text, 2)
        measured = 100 * contender.nbytes / len(text), nanoseconds(contender.batch, pairs)
        contender.release()
        return measured

    with figure((arguments.write or Path("page")).with_name("curve.png"), 8.5, 4.8) as drawing:
        axes = drawing.subplots()
        for method in ("sync", "monte-carlo"):
            points = [point(Ours(method, tau)) for tau in _TAUS]
            axes.plot(*zip(*points, strict=True), "o-", label=f"sublce {method}")
            for tau, place in zip(_TAUS, points, strict=True):
                axes.annotate(
                    f"τ={tau}", place, (0, -12), textcoords="offset points", fontsize=7, ha="center"
                )
        peers = [*map(SharedLibrary, arguments.peer), *([] if arguments.quick else [Divsufsort()])]
        for number, peer in enumerate(peers, 2):
            size, time = point(peer)
            if size:
                axes.plot(size, time, "D", color=f"C{number}", label=peer.name)
            else:
                axes.axhline(
                    time, color=f"C{number}", linestyle="--", label=f"{peer.name} (no index)"
                )
        axes.set(xscale="log", yscale="log", xlabel="index, % of the text", ylabel="ns a query")
        axes.set_title(f"{path.name}: batches with LCEs from 4 K to 64 K, one thread")
        axes.grid(alpha=0.3)
        axes.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    return iter([])
