"""The plots, with matplotlib."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sublce.cli.messages import one_line
from sublce.cli.options import extra
from sublce.jobs.workload import Point
from sublce.machine.arrays import Array
from sublce.machine.files import atomic_write
from sublce.text.sources import check_outputs
from sublce.text.text import Text

_CELLS = 700
_MOST_NAMED_RECORDS = 30


def check_picture(path: Path, *texts: Text) -> None:
    """Fail now, not after the work, if the picture cannot be made."""
    kinds = extra("matplotlib.backend_bases", "plot").FigureCanvasBase.get_supported_filetypes()
    if path.suffix[1:].lower() not in kinds:
        raise ValueError(f"cannot draw {path}: name it .png, .svg or .pdf")
    check_outputs([path], *texts)


@contextlib.contextmanager
def figure(path: Path, width: float, height: float) -> Iterator[Any]:
    drawing = extra("matplotlib.figure", "plot").Figure((width, height), 110, layout="constrained")
    yield drawing
    with atomic_write(path) as file:
        drawing.savefig(file, format=path.suffix[1:].lower())


def draw_tradeoff(path: Path, points: Sequence[Point], text_bytes: int) -> None:
    panels = {
        "long_ns": "long query, ns",
        "random_ns": "random query, ns",
        "build_seconds": "build, s",
    }
    with figure(path, 13, 4.2) as drawing:
        for axes, (field, label) in zip(drawing.subplots(1, 3), panels.items(), strict=True):
            axes.set(xscale="log", yscale="log", xlabel="index, % of the text", ylabel=label)
            axes.grid(alpha=0.3)
            for method, group in itertools.groupby(points, lambda point: point.method):
                curve = [(100 * p.nbytes / text_bytes, getattr(p, field), p.tau) for p in group]
                sizes, values, _ = zip(*curve, strict=True)
                if method != "scan":
                    axes.plot(sizes, values, "o-", label=method)
                    for size, value, tau in curve:
                        offset = {"xytext": (4, 4), "textcoords": "offset points"}
                        axes.annotate(f"τ={tau}", (size, value), fontsize=7, **offset)
                elif field != "build_seconds":
                    axes.axhline(values[0], color="gray", linestyle="--", label="scan (no index)")
        drawing.axes[0].legend()


class DotPlot:
    """Matches are drawn into a fixed grid as they pass, so any number of them fits."""

    def __init__(self, reference: Text, query: Text) -> None:
        self._texts = reference, query
        self._image = np.full((_CELLS, _CELLS, 3), 255, np.uint8)

    def add(self, matches: Array) -> None:
        reference, query = self._texts
        lengths, reverse = matches["length"], matches["reverse"]
        x = reference.bounds[matches["ref_record"]] + matches["ref_start"]
        y = query.bounds[matches["query_record"]] + matches["query_start"] + reverse * (lengths - 1)
        step = max(1, min(len(reference), len(query)) // (2 * _CELLS))
        for along in range(0, lengths.max(initial=0), step):
            going = lengths > along
            x, y, lengths, reverse = x[going], y[going], lengths[going], reverse[going]
            rows = (y + np.where(reverse, -along, along)) * _CELLS // len(query)
            colours = np.where(reverse[:, None], (214, 39, 40), (31, 119, 180))
            self._image[rows, (x + along) * _CELLS // len(reference)] = colours

    def save(self, path: Path) -> None:
        with figure(path, 9.5, 9) as drawing:
            axes = drawing.subplots()
            extent = 0, max(1, len(self._texts[0])), 0, max(1, len(self._texts[1]))
            axes.imshow(
                self._image, origin="lower", extent=extent, aspect="auto", interpolation="nearest"
            )
            axes.set(
                xlabel="reference", ylabel="query", title="forward matches in blue, reverse in red"
            )
            for text, axis in zip(self._texts, (axes.xaxis, axes.yaxis), strict=True):
                if 1 < len(text.names) <= _MOST_NAMED_RECORDS:
                    names = [one_line(name)[:30] for name in text.names]
                    turn = 90 if axis is axes.xaxis else 0
                    axis.set_ticks(
                        text.bounds[:-1], names, fontsize=7, rotation=turn, parse_math=False
                    )
                    axis.grid(alpha=0.3)
