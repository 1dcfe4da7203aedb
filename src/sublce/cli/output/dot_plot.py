"""The picture of `sublce mems`: each match as a line, reference across and query up."""

from typing import Any

import numpy as np

from sublce.cli.messages import one_line
from sublce.system.arrays import Array
from sublce.text.text import Text

_CELLS = 700
_STRANDS = {"forward": "tab:blue", "reverse": "tab:red"}
_MOST_NAMED_RECORDS = 30
# Shares of an axis that a number and a name need, if they are not to overlap the next.
_ROOM_FOR_A_NUMBER, _ROOM_FOR_A_NAME = 0.025, 0.015


def _mark_records(axis: Any, opposite: Any, text: Text) -> None:
    """Count from each record's start, as the table does, and name it on the opposite side."""
    from matplotlib.ticker import MaxNLocator

    whole = max(1, len(text))
    named = len(text.names) <= _MOST_NAMED_RECORDS
    bounds = text.bounds.tolist() if named else [0, whole]
    steps = MaxNLocator(12, steps=[1, 2, 5, 10], integer=True).tick_values(0, whole)
    step, room = max(1, int(steps[1] - steps[0])), whole * _ROOM_FOR_A_NUMBER
    numbers: dict[int, str] = {}
    names = {}
    for name, start, end in zip(text.names, bounds, bounds[1:], strict=False):
        numbers |= {at: f"{at - start:,}" for at in range(start, end, step) if at + room <= end}
        if named and end - start >= whole * _ROOM_FOR_A_NAME:
            names[(start + end) / 2] = one_line(name)[:30]
    turn = 90 if axis.axis_name == "x" else 0
    axis.set_ticks(list(numbers), list(numbers.values()), fontsize=8, rotation=turn)
    opposite.set_ticks(
        list(names), list(names.values()), fontsize=8, rotation=turn, parse_math=False
    )
    opposite.set_tick_params(length=0)
    line = axis.axes.axvline if turn else axis.axes.axhline
    for bound in bounds[1:-1]:
        line(bound, color="gray", linewidth=0.5)
    where = "in the record" if named else f"in all {len(text.names):,} records, end to end"
    axis.set_label_text(f"{axis.get_label_text()}: position {where}")


class DotPlot:
    """Matches are drawn into a fixed grid as they pass, so any number of them fits."""

    def __init__(self, reference: Text, query: Text) -> None:
        self._texts = reference, query
        self._cells = np.zeros((len(_STRANDS), _CELLS, _CELLS), bool)

    def add(self, matches: Array) -> None:
        edges = []
        for text, side in zip(self._texts, ("ref", "query"), strict=True):
            start = text.bounds[matches[f"{side}_record"]] + matches[f"{side}_start"]
            end = start + matches["length"]
            edges += [start * _CELLS // len(text), (end * _CELLS - 1) // len(text)]
        left, right, low, high = edges
        reverse = matches["reverse"].astype(np.int64)
        first, rise = np.where(reverse, high, low), np.where(reverse, low - high, high - low)
        lines = np.stack([reverse, left, right - left, first, rise])
        for along in range(_CELLS):
            steps = np.maximum(lines[2], abs(lines[4]))
            if not (going := steps >= along).any():
                break
            lines, steps = lines[:, going], steps[going].clip(1)
            strand, x, run, y, rise = lines
            self._cells[strand, x + run * along // steps, y + rise * along // steps] = True

    def draw(self, drawing: Any) -> None:
        axes = drawing.subplots()
        width, height = (max(1, len(text)) for text in self._texts)
        axes.set(xlim=(0, width), ylim=(0, height), xlabel="reference", ylabel="query")
        # The fewer the dots, the larger, down to one cell each.
        marker_points = np.clip(60 / max(1, self._cells.sum()) ** 0.4, 1.2, 6)
        style = {
            "markersize": marker_points,
            "markeredgewidth": 0,
            "rasterized": True,
            "clip_on": False,
        }
        for cells, (strand, colour) in zip(self._cells, _STRANDS.items(), strict=True):
            x, y = (np.array(cells.nonzero()) + 0.5) / _CELLS
            if len(x):
                axes.plot(x * width, y * height, "o", color=colour, label=strand, **style)
        if self._cells.any():
            drawing.legend(
                loc="outside upper center", ncols=2, frameon=False, markerscale=6 / marker_points
            )
        else:
            drawing.suptitle("no matches")
        _mark_records(axes.xaxis, axes.secondary_xaxis("top").xaxis, self._texts[0])
        _mark_records(axes.yaxis, axes.secondary_yaxis("right").yaxis, self._texts[1])
