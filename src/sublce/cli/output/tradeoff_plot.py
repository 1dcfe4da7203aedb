"""The picture of `sublce tradeoff`: times against the size of the index."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from sublce.jobs.workload import Point

_PANELS = {
    "long_ns": "long query, ns",
    "random_ns": "random query, ns",
    "build_seconds": "build, s",
}
# τ is shown by shape, because labels would overlap wherever two methods come close.
_SHAPES = "os^DvP*X<>ph"


def _label_ticks(axis: Any) -> None:
    """Plain numbers, and a few of them however narrow or wide the range."""
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    if high < 5 * low:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 500 * low else (1,)))
    axis.set_major_formatter("{x:,.12g}")
    axis.set_minor_locator(ticker.NullLocator())


def draw_tradeoff(drawing: Any, points: Sequence[Point], text_bytes: int) -> None:
    from matplotlib.lines import Line2D

    indexes = [point for point in points if point.method != "scan"]
    shapes = dict(zip(sorted({point.tau for point in indexes}), itertools.cycle(_SHAPES)))
    panels = dict(_PANELS)
    if math.isnan(points[0].long_ns):
        del panels["long_ns"]
        drawing.suptitle("The text has no long repeats, so there are no long queries", size=10)
    if not indexes:
        del panels["build_seconds"]
    for number, (field, label) in enumerate(panels.items(), 1):
        axes = drawing.add_subplot(1, len(panels), number)
        axes.set(xscale="log", yscale="log", xlabel="index, % of the text", ylabel=label)
        axes.grid(alpha=0.3)
        for method, group in itertools.groupby(points, lambda point: point.method):
            curve = [(100 * p.nbytes / text_bytes, getattr(p, field), p.tau) for p in group]
            index_bytes, values, _ = zip(*curve, strict=True)
            if method != "scan":
                (line,) = axes.plot(index_bytes, values, label=method)
                for nbytes, value, tau in curve:
                    axes.plot(nbytes, value, marker=shapes[tau], color=line.get_color())
            elif field != "build_seconds":
                axes.axhline(values[0], color="gray", linestyle="--", label="scan (no index)")
        _label_ticks(axes.xaxis)
        _label_ticks(axes.yaxis)
    keys = drawing.axes[0].get_legend_handles_labels()[0] + [
        Line2D([], [], color="black", linestyle="", marker=shape, label=f"τ = {tau:,}")
        for tau, shape in shapes.items()
    ]
    drawing.legend(handles=keys, loc="outside right center", frameon=False)
