"""Size against time as τ varies: a table, and a picture of the long queries."""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.contenders import Ours, SharedLibrary
from benchmarks.measure import Table, timed
from benchmarks.pairs import GROUPS, pairs_for
from benchmarks.queries import by_group
from sublce.cli.output.pictures import figure

_METHODS, _TAUS, _GROUP = ("sync", "monte-carlo"), (64, 128, 256, 512, 1024, 2048, 8192), "4 K"


def _draw(points: dict[str, list[tuple[float, float]]], title: str, path: Path) -> None:
    with figure(path, 8.5, 4.8) as drawing:
        axes = drawing.subplots()
        for number, (name, places) in enumerate(points.items()):
            sizes, times = zip(*places, strict=True)
            if name in _METHODS:
                axes.plot(sizes, times, "o-", color=f"C{number}", label=f"sublce {name}")
                for tau, place in zip(_TAUS, places, strict=True):
                    axes.annotate(
                        f"τ={tau}",
                        place,
                        (0, -12),
                        textcoords="offset points",
                        fontsize=7,
                        ha="center",
                    )
            elif sizes[0]:
                axes.plot(sizes, times, "D", color=f"C{number}", label=name)
            else:
                axes.axhline(
                    times[0], color=f"C{number}", linestyle="--", label=f"{name} (no index)"
                )
        axes.set(xscale="log", yscale="log", xlabel="index, % of the text", ylabel="ns a query")
        axes.set_title(title)
        axes.grid(alpha=0.3)
        axes.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))


def run(arguments: Namespace) -> Iterator[Table]:
    path = arguments.files[0]
    text = np.fromfile(path, np.uint8)
    contenders = [Ours(method, tau) for method in _METHODS for tau in _TAUS]
    # Without §3.6, the smallest τ is slower than the larger ones.
    contenders[_METHODS.index("monte-carlo") * len(_TAUS)].options["long_lce"] = True
    contenders += [Ours("scan", None), *map(SharedLibrary, arguments.peer)]
    builds = [timed(partial(contender.build, text, 1))[0] for contender in contenders]
    rows = by_group([contender.batch for contender in contenders], pairs_for(text))
    table = Table(f"{path.name}: curve", ["", "τ", "build, s", "size, % of text", *GROUPS])
    points: dict[str, list[tuple[float, float]]] = {}
    for contender, seconds, times in zip(contenders, builds, rows, strict=True):
        size = round(100 * contender.nbytes / len(text), 2)
        table.add(
            contender.name,
            contender.index.tau if contender.name in _METHODS else "-",
            seconds,
            size,
            *times,
        )
        points.setdefault(contender.name, []).append((size, times[GROUPS.index(_GROUP)]))
    title = f"{path.name}: batches with LCEs from 4 K to 64 K, one thread"
    _draw(points, title, (arguments.write or Path("page")).with_name("curve.png"))
    yield table
