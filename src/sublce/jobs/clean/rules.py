"""From the ranges that repeat to what is done with them: joined, shrunk, cut, dropped or noted."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sublce.errors import InputError, InputTypeError, Option, choice, integer
from sublce.formats.edits import Edits
from sublce.formats.files.line_blocks import LF
from sublce.kernels.compile import kernel
from sublce.system.arrays import Bytes, Words
from sublce.text.cuts import Cuts
from sublce.text.locating import located
from sublce.text.outline import Kind, unit_of
from sublce.text.stored import Stored
from sublce.text.utf8 import positions_of
from sublce.text.words import shrunk_to_words

ACTIONS = ("cut", "drop", "annotate")
BOUNDARIES = ("symbol", "word", "line")


@dataclass(frozen=True)
class CutRules:
    """The options of `clean`, which defines them."""

    action: str = "cut"
    join_gaps: int = 0
    cut_at: str = "symbol"
    min_remaining: int = 0
    max_share: float = 1.0

    @classmethod
    def of(
        cls, action: str, join_gaps: int, cut_at: str, min_remaining: int, max_share: float
    ) -> "CutRules":
        """A caller's options, checked."""
        if isinstance(max_share, bool) or not isinstance(max_share, numbers.Real):
            raise InputTypeError(Option("max_share"), f" must be a number, not {max_share!r}")
        if not 0 <= float(max_share) <= 1:
            raise InputError(Option("max_share"), f" must be from 0 to 1, not {max_share}")
        return cls(
            choice("action", action, ACTIONS),
            integer("join_gaps", join_gaps, 0),
            choice("cut_at", cut_at, BOUNDARIES),
            integer("min_remaining", min_remaining, 0),
            float(max_share),
        )

    @property
    def dropping(self) -> Option | None:
        """An option under which records may be dropped, if there is one."""
        if self.action != "cut":
            return Option("action", "drop") if self.action == "drop" else None
        if self.min_remaining:
            return Option("min_remaining")
        return Option("max_share") if self.max_share < 1 else None

    def check_kind(self, kind: Kind) -> None:
        if self.cut_at != "symbol" and kind not in ("characters", "bytes"):
            raise InputError(
                Option("cut_at", self.cut_at),
                f" is for characters or bytes, but this text holds {unit_of(kind)}",
            )

    def applied(
        self, cuts: Cuts, bounds: Words, stored: Callable[[], Stored], row_starts: Bytes | None
    ) -> Edits:
        """For one file. Its symbols are asked for only if they are needed.

        If a row can hold several records, `row_starts` has a 1 for each that is its row's first.
        """
        if self.join_gaps and cuts.total:
            cuts = _joined(cuts, bounds, self.join_gaps)
        if self.cut_at != "symbol" and cuts.total:
            cuts = _shrunk(cuts, bounds, stored(), self.cut_at)
        if self.dropping and cuts.total:
            return self._with_drops(cuts, bounds, row_starts)
        return Edits(cuts.starts, cuts.ends, annotating=self.action == "annotate")

    def _with_drops(self, cuts: Cuts, bounds: Words, row_starts: Bytes | None) -> Edits:
        records = bounds.searchsorted(cuts.starts, "right") - 1
        firsts = np.flatnonzero(np.diff(records, prepend=-1))
        touched = records[firsts]
        lengths = bounds[touched + 1] - bounds[touched]
        going = np.add.reduceat(cuts.ends - cuts.starts, firsts)
        # Divide, and do not multiply: 29 / 100 is exactly the float 0.29, but 0.29 * 100 < 29.
        drops = (lengths - going < self.min_remaining) | (going / lengths > self.max_share)
        dropped = touched[drops | (self.action == "drop")]
        if row_starts is not None:
            rows = np.cumsum(row_starts, dtype=np.int64)
            dropped = np.flatnonzero(np.isin(rows, rows[dropped]))
        # One range for the whole of each dropped record takes the place of those that it had.
        stay = ~np.isin(records, dropped)
        starts = np.sort(np.append(cuts.starts[stay], bounds[dropped]), kind="stable")
        ends = np.sort(np.append(cuts.ends[stay], bounds[dropped + 1]), kind="stable")
        return Edits(starts[starts < ends], ends[starts < ends], dropped)


def _joined(cuts: Cuts, bounds: Words, gap: int) -> Cuts:
    records = bounds.searchsorted(cuts.starts, "right")
    apart = (cuts.starts[1:] - cuts.ends[:-1] > gap) | (records[1:] != records[:-1])
    return Cuts(cuts.starts[np.append(True, apart)], cuts.ends[np.append(apart, True)])


@kernel
def _to_whole_lines(data: Bytes, edges: Words, limits: Words) -> None:
    for k in range(len(edges)):
        start, end = edges[k, 0], edges[k, 1]
        while limits[k, 0] < start < end and data[start - 1] != LF:
            start += 1
        while start < end < limits[k, 1] and data[end - 1] != LF:
            end -= 1
        edges[k, 0], edges[k, 1] = start, end


def _shrunk(cuts: Cuts, bounds: Words, stored: Stored, boundary: str) -> Cuts:
    """The work is done in bytes, so only the ranges' edges have to be counted in characters."""
    starts, ends = cuts.starts.copy(), cuts.ends.copy()
    for some in located(stored, bounds, cuts):
        if boundary == "word":
            inner = shrunk_to_words(some.part, some.edges)
        else:
            _to_whole_lines(some.data, inner := some.edges.copy(), some.limits)
        edges = positions_of(some.data, inner.ravel()) if some.part.utf8 else inner.ravel()
        starts[some.which], ends[some.which] = some.origin + edges.reshape(-1, 2).T
    return Cuts(starts[starts < ends], ends[starts < ends])
