"""The part of a report that shows what became of the rows: why some went, and others' cuts."""

from collections.abc import Iterator

import numpy as np

from sublce.jobs.clean.judging import REASONS, Verdicts, dropped_by_reason
from sublce.jobs.cleaned import names_of_rows
from sublce.reports.page import Markup, bar, faint, table, tag
from sublce.reports.samples import sample, stored_records
from sublce.system.arrays import Array, Words
from sublce.text.cuts import Cuts
from sublce.text.locating import cuts_in, located
from sublce.text.outline import Outline
from sublce.text.rows import Rows
from sublce.text.stored import Stored

_DROPPED_SHOWN, _CHANGED_SHOWN = 3, 10
_CONTEXT_SYMBOLS, _SHOWN_SYMBOLS = 200, 1200


def _evenly(rows: Array, most: int) -> Words:
    """Spread over the corpus, so that they are typical and not the worst."""
    count = min(most, len(rows))
    return np.asarray(rows[(2 * np.arange(count) + 1) * len(rows) // max(1, 2 * count)])


def _without(record: Stored, size: int, cuts: Cuts) -> Stored:
    (found,) = located(record, np.array([0, size]), cuts)
    left = Cuts(*found.edges.T.copy()).without(found.data)
    return Stored(
        [left], np.array([0, len(left) // record.dtype.itemsize]), record.dtype, record.utf8
    )


def why_dropped(text: Outline, verdicts: Verdicts, edges: Words) -> Iterator[Markup]:
    """`edges` are those of the ranges that were found."""
    counts, firsts, names = (
        dropped_by_reason(verdicts),
        Rows.of(text).firsts,
        names_of_rows(text.names),
    )
    if not counts:
        return
    yield tag("h2", "Why rows were dropped")
    total = sum(counts.values())
    yield table(
        ["Reason", "Rows", "Share of the dropped"],
        ([f"{name}: {REASONS[name]}", count, bar(count, total)] for name, count in counts.items()),
    )
    shown = {}
    for number, name in enumerate(REASONS, 1):
        for row in _evenly(np.flatnonzero(verdicts.reasons == number), _DROPPED_SHOWN):
            sizes = np.diff(text.bounds[firsts[row] : firsts[row + 1] + 1])
            shown[int(firsts[row] + sizes.argmax())] = name
    for record, stored in stored_records(text, shown):
        low, high = text.bounds[record : record + 2].tolist()
        found = cuts_in(edges, low, high)
        marked = np.column_stack([found.starts, found.ends]).tolist()
        yield tag("h3", f"{names[record]}: {shown[record]}")
        yield sample(stored, text.kind, high - low, marked, _CONTEXT_SYMBOLS, _SHOWN_SYMBOLS // 2)


def before_and_after(text: Outline, verdicts: Verdicts) -> Iterator[Markup]:
    rows = _evenly(verdicts.changed, _CHANGED_SHOWN)
    if len(rows) == 0:
        return
    yield tag("h2", "Documents before and after")
    yield faint(f"{len(rows)} of the {len(verdicts.changed):,} that were cut, evenly spread.")
    starts = verdicts.edges[::2]
    first_cuts = starts[starts.searchsorted(text.bounds[Rows.of(text).firsts[rows]])]
    for record, stored in stored_records(text, text.records_of(first_cuts).tolist()):
        low, high = text.bounds[record : record + 2].tolist()
        size, cuts = high - low, cuts_in(verdicts.edges, low, high)
        marked = np.column_stack([cuts.starts, cuts.ends]).tolist()
        joints = cuts.moved(cuts.starts).repeat(2).reshape(-1, 2).tolist()
        limits = _CONTEXT_SYMBOLS, _SHOWN_SYMBOLS
        before = sample(stored, text.kind, size, marked, *limits)
        after = sample(_without(stored, size, cuts), text.kind, size - cuts.total, joints, *limits)
        yield tag("h3", f"{text.names[record]}: from {size:,} to {size - cuts.total:,} symbols")
        yield tag("div", before, after, kind="pair")
