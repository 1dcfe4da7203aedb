"""The table of the benchmarks; and the page, with doubtful and leaked items beside documents."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from sublce.errors import counted
from sublce.jobs.cleaned import Cleaned
from sublce.jobs.contamination.checking import Findings
from sublce.jobs.contamination.comparing import EDITED, compare
from sublce.jobs.contamination.items import LEAST_UNCHANGED
from sublce.reports.files import Reporting
from sublce.reports.page import Markup, faint, figures, page, percent, table, tag
from sublce.reports.samples import sample, stored_records
from sublce.system.arrays import Words
from sublce.text.outline import Kind
from sublce.text.stored import Stored
from sublce.text.words import as_bytes

_ITEMS_SHOWN = 20
_CONTEXT_SYMBOLS, _MOST_SYMBOLS = 200, 1200
# A doubtful item's share is this near the threshold, or it uses this much of its allowance.
_NEAR_SHARE, _MOST_OF_ALLOWANCE = 0.15, 0.75
_HEADS = {
    "file": "Benchmark",
    "items": "Items",
    "leaked": "Leaked",
    "verbatim": "Verbatim",
    "with_edits": "With edits",
    "in_part": "In part",
    "not_checked": "Not checked",
}


class LeakTable(NamedTuple):
    heads: list[str]
    lines: list[list[Any]]  # a name, and then counts


def _choose(found: Findings) -> tuple[Words, Words]:
    """The leaks that are beyond doubt, from the worst; and the doubtful items, from the closest."""
    rows = found.rows
    words, edits = np.maximum(1, rows["words"]), rows["edits"]
    over = rows["best_covered"] / words - found.rules.threshold
    used = edits / np.maximum(1, found.items.allowances)
    near_threshold = (edits < 0) & (rows["best_covered"] > 0) & (abs(over) <= _NEAR_SHARE)
    near_allowance = (used >= _MOST_OF_ALLOWANCE) & (over <= _NEAR_SHARE)
    is_short = (edits == 0) & (words < LEAST_UNCHANGED)  # and may be a common phrase
    is_doubtful = near_threshold | near_allowance | is_short
    margins = np.where(edits < 0, abs(over), (found.items.allowances + 1 - edits) / words)
    margins[is_short] = _NEAR_SHARE / 2
    doubtful = np.flatnonzero(is_doubtful)
    worst = np.flatnonzero(rows["leaked"] & ~is_doubtful)
    shares = np.where(edits < 0, rows["best_covered"], words - edits) / words
    return (
        worst[np.lexsort((-words[worst], -shares[worst]))],
        doubtful[margins[doubtful].argsort(kind="stable")],
    )


def _marked(record: Stored, kind: Kind, runs: Words, edit_tag: str) -> Markup:
    runs = runs[:_MOST_SYMBOLS]
    tags = [edit_tag if each == EDITED else "mark" for each in runs[:, 2]]
    data = record.blocks[0]
    size = int(np.count_nonzero(data & 0xC0 != 0x80)) if record.utf8 else len(data)
    return sample(record, kind, size, runs[:, :2].tolist(), _CONTEXT_SYMBOLS, _MOST_SYMBOLS, tags)


def _verdict(found: Findings, item: int) -> str:
    _, words, _, _, covered, edits, leaked = found.rows[item].tolist()
    if edits == 0:
        return f"Leaked verbatim: {counted(words, 'words')}"
    if edits > 0:
        allowed = found.items.allowances[item]
        return f"Leaked with {counted(edits, 'edits')} in {words:,} words; {allowed:,} allowed"
    outcome = "Leaked in part" if leaked else "Not leaked"
    return f"{outcome}: {covered:,} of {words:,} words, {percent(covered, words)}"


def _sections(found: Findings, chosen: Words) -> dict[int, Markup]:
    corpus, benchmarks, edits = found.corpus, found.benchmarks, found.rows["edits"]
    records = np.where(edits < 0, found.rows["best_record"], found.nearest_records)[chosen]
    spellings = dict(stored_records(benchmarks, chosen.tolist()))
    sections = {}
    for record, stored in stored_records(corpus, set(records.tolist())):
        document = as_bytes(stored, corpus.kind)
        for item in chosen[records == record].tolist():
            spelling = as_bytes(spellings[item], benchmarks.kind)
            runs = compare(found.items, item, spelling, document, int(edits[item]))
            ours = _marked(spelling, benchmarks.kind, runs.in_item, "del")
            theirs = _marked(document, corpus.kind, runs.in_record, "ins")
            sides = (
                tag("div", faint(benchmarks.names[item]), ours),
                tag("div", faint(corpus.names[record]), theirs),
            )
            heading = tag("h3", _verdict(found, item))
            sections[item] = tag("section", heading, tag("div", *sides, kind="pair"))
    return sections


def _items(found: Findings) -> Iterator[Markup]:
    worst, doubtful = _choose(found)
    sections = _sections(found, np.append(worst[:_ITEMS_SHOWN], doubtful[:_ITEMS_SHOWN]))
    if sections:
        yield faint(
            "Each item below is beside the document that has most of it, with the words that ",
            *(tag("mark", "both have"), ", that ", tag("del", "only the item has"), " and that "),
            *(tag("ins", "only the document has"), "."),
        )
    parts = (
        (
            "Doubtful items",
            doubtful,
            "near a limit, on either side, or so short as to match by chance",
        ),
        ("The worst leaks", worst, "that are leaked beyond doubt"),
    )
    for heading, items, what in parts:
        if len(items):
            yield tag("h2", heading)
            yield faint(
                f"{min(len(items), _ITEMS_SHOWN)} of {counted(len(items), 'items')} {what}."
            )
            yield from (sections[item] for item in items[:_ITEMS_SHOWN].tolist())


def _page(found: Findings, totals: Mapping[str, int], leaks: LeakTable) -> str:
    headline = {
        "Items": totals["items"],
        "Leaked": f"{totals['leaked']:,} ({percent(totals['leaked'], totals['items'])})",
        "Not checked": totals["not_checked"],
        leaks.heads[-1]: f"{totals['rows_leaking']:,} of {totals['rows']:,}",
    }
    meaning = faint(
        "A leaked item is in one document verbatim, or whole with a few edits, or else in part. "
        f"An item of under {found.rules.min_words} words is not checked, and may be leaked too."
    )
    content = figures(headline), table(*leaks), meaning, *_items(found)
    return page("Contamination", asdict(found.rules), *content)


def write_reports(found: Findings, reporting: Reporting, cleaned: Cleaned | None) -> LeakTable:
    """The summary and the page, if they were asked for. Both have the table."""
    *each, together = found.counts()
    names = list(map(str, found.benchmarks.sources)) or ["items"]
    by_file = [{"file": name, **counts} for name, counts in zip(names, each, strict=True)]
    totals = {"rows": found.corpus_rows.total, **together}
    heads = _HEADS | {"rows_leaking": "Rows removed" if cleaned else "Rows that leak"}
    shown = by_file if len(by_file) == 1 else [*by_file, {"file": "All", **totals}]
    leaks = LeakTable(list(heads.values()), [[line[key] for key in heads] for line in shown])
    sizes = {"records": len(found.corpus.names), "symbols": len(found.corpus)}
    written = {"dropped": cleaned.dropped, "files": cleaned.files} if cleaned else {}
    reporting.write_summary(
        {"settings": asdict(found.rules), **sizes, **totals, **written, "by_file": by_file}
    )
    if reporting.report:
        reporting.write_page(_page(found, totals, leaks))
    return leaks
