"""The picture of `sublce tradeoff`: times against the size of the index, and against τ."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from sublce.jobs.tradeoff import Point

_LABELS = {
    "nbytes": "index, % of the text",
    "tau": "τ",
    "long_ns": "long query, ns",
    "random_ns": "random query, ns",
    "build_seconds": "build, s",
}
_PANELS = [
    ("nbytes", "long_ns"),
    ("tau", "long_ns"),
    ("tau", "random_ns"),
    ("tau", "build_seconds"),
]
_SHAPES = "os^DvP*X<>"


def _label_ticks(axis: Any) -> None:
    """Plain numbers, and a few of them however narrow or wide the range."""
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    if high < 5 * low:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        steps = (1, 2, 5) if high < 100 * low else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=5))
    axis.set_major_formatter("{x:,.12g}")
    axis.set_minor_locator(ticker.NullLocator())


def _draw_panel(axes: Any, points: Sequence[Point], across: str, up: str, text_bytes: int) -> None:
    axes.set(xscale="log", yscale="log", xlabel=_LABELS[across], ylabel=_LABELS[up])
    axes.grid(alpha=0.3)
    shapes, scale = itertools.cycle(_SHAPES), 100 / text_bytes if across == "nbytes" else 1
    for method, group in itertools.groupby(points, lambda point: point.method):
        xs, ys = zip(*((scale * getattr(p, across), getattr(p, up)) for p in group), strict=True)
        if method != "scan":
            axes.plot(xs, ys, marker=next(shapes), markersize=4, label=method)
        elif up != "build_seconds":
            axes.axhline(ys[0], color="gray", linestyle="--", label="scan (no index)")
    if (across, up) == ("tau", "long_ns"):
        axes.axvline(points[0].long_answer, color="gray", linestyle=":", label="τ = mean answer")
    low, high = axes.get_ylim()
    margin = math.sqrt(max(1, 10 * low / high))  # a narrower range would make noise look large
    axes.set_ylim(low / margin, high * margin)
    _label_ticks(axes.xaxis)
    _label_ticks(axes.yaxis)


def draw_tradeoff(drawing: Any, points: Sequence[Point], text_bytes: int) -> None:
    first, panels = points[0], _PANELS
    if math.isnan(first.long_ns):
        panels, long = [panel for panel in panels if "long_ns" not in panel], "it has no long ones"
    else:
        long = f"{first.long_answer:,.0f} for long ones"
    if all(point.method == "scan" for point in points):
        panels = [panel for panel in panels if "build_seconds" not in panel]
    title = f"The text's mean answer is {first.random_answer:,.2f} for random queries, and {long}"
    drawing.suptitle(title, size=11)
    keys = {}
    for number, (across, up) in enumerate(panels, 1):
        axes = drawing.add_subplot((len(panels) + 1) // 2, min(2, len(panels)), number)
        _draw_panel(axes, points, across, up, text_bytes)
        keys.update({line.get_label(): line for line in axes.get_lines()})
    drawing.legend(handles=list(keys.values()), loc="outside right center", frameon=False)
