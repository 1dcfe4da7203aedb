"""The picture of `sublce mems`: each match as a line, reference across and query up.

A draft's contigs come in any order and on either strand, which would scatter its diagonal. So the
records of the side that has more are put in the order of their longest matches, and those that
match mostly in reverse are turned.
"""

from typing import Any

import numpy as np

from sublce.cli.messages import one_line
from sublce.system.arrays import UNLIMITED, Array, Words
from sublce.text.text import Text

_CELLS = 700
_STRANDS = {"forward": "tab:blue", "reverse": "tab:red"}
_MOST_ARRANGED = 50_000  # records, each of which takes a row of cells
_MOST_NUMBERED_ALONE = 4  # more records would have room for little but their zeros
# Shares of an axis that a number and a name need, if they are not to overlap the next.
_ROOM_FOR_A_NUMBER, _ROOM_FOR_A_NAME = 0.025, 0.015


class _Axis:
    """One text along one side. If it is `arranged`, no two of its records share a cell."""

    def __init__(self, text: Text, arranged: bool) -> None:
        self.text, self.arranged, self.size = text, arranged, max(1, len(text))
        count = len(text.names) if arranged else 0
        self.cells = _CELLS + count
        self._longest, self._forward_less_reverse = np.zeros((2, count), np.int64)
        self._partner = np.full(count, UNLIMITED)  # where the longest match is on the other side

    def cells_of(self, records: Words, starts: Words, lengths: Words) -> tuple[Words, Words]:
        """The first and last of each range."""
        shift = records * self.arranged
        first, last = starts * _CELLS, (starts + lengths) * _CELLS - 1
        return first // self.size + shift, last // self.size + shift

    def weigh(self, records: Words, partners: Words, lengths: Words, reverse: Array) -> None:
        np.maximum.at(self._longest, records, lengths)
        is_longest = lengths == self._longest[records]
        self._partner[records[is_longest]] = partners[is_longest]
        np.add.at(self._forward_less_reverse, records, np.where(reverse, -lengths, lengths))

    def layout(self) -> tuple[Words, Array]:
        """Where each record starts in the picture, and whether it is turned."""
        lengths = np.diff(self.text.bounds)
        if not self.arranged:
            return self.text.bounds[:-1], np.zeros(len(lengths), bool)
        order = self._partner.argsort(kind="stable")
        starts = lengths[order].cumsum() - lengths[order]
        return starts[order.argsort()], self._forward_less_reverse < 0

    def places(self, cells: Words) -> tuple[Array, Array]:
        """The middle of each cell in the picture, and whether its record is turned."""
        if not self.arranged:
            return (cells + 0.5) * self.size / _CELLS, np.zeros(len(cells), bool)
        bounds, (starts, turned) = self.text.bounds, self.layout()
        firsts = bounds[:-1] * _CELLS // self.size + np.arange(len(starts))
        records = firsts.searchsorted(cells, "right") - 1
        low, high = bounds[records], bounds[records + 1]
        middles = ((cells - records + 0.5) * self.size / _CELLS).clip(low, high)
        offsets = np.where(turned[records], high - middles, middles - low)
        return starts[records] + offsets, turned[records]

    def mark(self, axis: Any, opposite: Any, role: str) -> None:
        """Number the axis, and name the records that have room on the opposite side."""
        from matplotlib.ticker import MaxNLocator

        (starts, turned), lengths = self.layout(), np.diff(self.text.bounds)
        steps = MaxNLocator(12, steps=[1, 2, 5, 10], integer=True).tick_values(0, self.size)
        step, room = max(1, int(steps[1] - steps[0])), self.size * _ROOM_FOR_A_NUMBER
        alone = len(starts) <= _MOST_NUMBERED_ALONE and not turned.any()
        stretches = (
            zip(starts.tolist(), lengths.tolist(), strict=True) if alone else [(0, self.size)]
        )
        numbers = {
            start + at: f"{at:,}"
            for start, length in stretches
            for at in range(0, length, step)
            if at + room <= length
        }
        turn = 90 if axis.axis_name == "x" else 0
        axis.set_ticks(list(numbers), list(numbers.values()), fontsize=8, rotation=turn)
        named = np.flatnonzero(lengths >= self.size * _ROOM_FOR_A_NAME)
        names = [
            one_line(self.text.names[r])[:30] + " (-)" * int(turned[r]) for r in named.tolist()
        ]
        middles = starts[named] + lengths[named] / 2
        upright = turn * (len(starts) > 1)
        opposite.set_ticks(middles, names, fontsize=7, rotation=upright, parse_math=False)
        opposite.set_tick_params(length=0)
        line = axis.axes.axvline if turn else axis.axes.axhline
        for edge in np.setdiff1d([starts[named], (starts + lengths)[named]], [0, self.size]):
            line(edge, color="lightgray", linewidth=0.5, zorder=0)
        label = "position in the record" if alone else f"{len(starts):,} records, end to end"
        label += ", in the order of their matches" * self.arranged
        axis.set_label_text(f"{role}: {label}" + "; (-) is turned" * bool(turned.any()))


class DotPlot:
    """Matches are drawn into a fixed grid as they pass, so any number of them fits."""

    def __init__(self, reference: Text, query: Text) -> None:
        ours, theirs = len(reference.names), len(query.names)
        arranges = reference is not query and 1 < max(ours, theirs) <= _MOST_ARRANGED
        self._across = _Axis(reference, arranges and ours > theirs)
        self._up = _Axis(query, arranges and ours <= theirs)
        self._cells = np.zeros((len(_STRANDS), self._across.cells, self._up.cells), bool)

    def add(self, matches: Array) -> None:
        axes, lengths = (self._across, self._up), matches["length"]
        records = matches["ref_record"], matches["query_record"]
        starts = [
            self._across.text.bounds[records[0]] + matches["ref_start"],
            self._up.text.bounds[records[1]] + matches["query_start"],
        ]
        for side, axis in enumerate(axes):
            if axis.arranged:
                axis.weigh(records[side], starts[1 - side], lengths, matches["reverse"])
        left, right = self._across.cells_of(records[0], starts[0], lengths)
        low, high = self._up.cells_of(records[1], starts[1], lengths)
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
        axes.set(xlim=(0, self._across.size), ylim=(0, self._up.size))
        strands, columns, rows = self._cells.nonzero()
        (x, turned_across), (y, turned_up) = self._across.places(columns), self._up.places(rows)
        strands = strands ^ turned_across ^ turned_up
        # The fewer the dots, the larger, down to one cell each.
        marker_points = np.clip(60 / max(1, len(x)) ** 0.4, 1.2, 6)
        style = {
            "markersize": marker_points,
            "markeredgewidth": 0,
            "rasterized": True,
            "clip_on": False,
        }
        # Forward matches go on top, since they hold the diagonal.
        for number, (strand, colour) in enumerate(_STRANDS.items()):
            if (own := strands == number).any():
                axes.plot(
                    x[own], y[own], "o", color=colour, label=strand, zorder=3 - number, **style
                )
        if len(x):
            drawing.legend(
                loc="outside upper center", ncols=2, frameon=False, markerscale=6 / marker_points
            )
        else:
            drawing.suptitle("no matches")
        self._across.mark(axes.xaxis, axes.secondary_xaxis("top").xaxis, "reference")
        self._up.mark(axes.yaxis, axes.secondary_yaxis("right").yaxis, "query")
