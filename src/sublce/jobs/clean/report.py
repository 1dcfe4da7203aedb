"""The page and the summary of a deduplication: in all, by file, by length and by passage."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sublce.corpus.read import first_records
from sublce.errors import counted
from sublce.jobs.clean.fates import before_and_after, why_dropped
from sublce.jobs.clean.judging import Verdicts, dropped_by_reason
from sublce.jobs.clean.passages import costliest
from sublce.jobs.cleaned import Cleaned
from sublce.reports.files import Reporting
from sublce.reports.page import Markup, bar, faint, figures, page, percent, table, tag
from sublce.reports.samples import sample, stored_records
from sublce.system.arrays import Words
from sublce.system.files import pieces_of
from sublce.text.outline import Outline

_FILES_SHOWN, _PASSAGES_SHOWN = 50, 20
_CONTEXT_SYMBOLS, _PASSAGE_SYMBOLS = 100, 400
_POWERS_OF_TWO = 1 << np.arange(63)


def _numbers(text: Outline, edges: Words) -> dict[str, Any]:
    firsts = first_records(text)
    file_bounds = text.bounds[firsts]
    # Rows of ranges and of their symbols.
    by_file = np.zeros((2, len(text.sources)), np.int64)
    by_length = np.zeros((2, len(_POWERS_OF_TWO)), np.int64)
    touched, last_record = 0, -1
    for piece in pieces_of(edges):
        starts, lengths = piece[::2], piece[1::2] - piece[::2]
        for counts, bins in (
            (by_file, file_bounds.searchsorted(starts, "right") - 1),
            (by_length, _POWERS_OF_TWO.searchsorted(lengths, "right") - 1),
        ):
            np.add.at(counts[0], bins, 1)
            np.add.at(counts[1], bins, lengths)
        records = text.records_of(starts)
        touched += int(np.count_nonzero(np.diff(records, prepend=last_record)))
        last_record = int(records[-1])
    sizes = np.diff(file_bounds).tolist()
    return {
        "kind": text.kind,
        "records": len(text.names),
        "symbols": len(text),
        "ranges": len(edges) // 2,
        "repeated": int(by_file[1].sum()),
        "records_with_ranges": touched,
        "by_file": [
            {
                "file": source.name,
                "records": source.records,
                "symbols": size,
                "ranges": ranges,
                "repeated": repeated,
            }
            for source, size, (ranges, repeated) in zip(
                text.sources, sizes, by_file.T.tolist(), strict=True
            )
        ],
        "by_length": [
            {"shortest": 1 << k, "longest": (2 << k) - 1, "ranges": ranges, "repeated": repeated}
            for k, (ranges, repeated) in enumerate(by_length.T.tolist())
            if ranges
        ],
    }


def _totals(numbers: Mapping[str, Any], cleaned: Cleaned | None) -> Iterator[Markup]:
    yield figures(
        {
            "Share that repeats": percent(numbers["repeated"], numbers["symbols"]),
            "Symbols that repeat": numbers["repeated"],
            f"Symbols ({numbers['kind']})": numbers["symbols"],
            "Ranges": numbers["ranges"],
            "Records with a range": numbers["records_with_ranges"],
            "Records": numbers["records"],
        }
    )
    if cleaned:
        yield tag("h2", "What was written")
        yield figures(
            {
                "Share removed": percent(cleaned.removed, cleaned.symbols),
                "Symbols removed": cleaned.removed,
                "Rows": cleaned.rows,
                "Rows changed": cleaned.changed,
                "Rows dropped": cleaned.dropped,
                "Files": cleaned.files,
            }
        )


def _spread(numbers: Mapping[str, Any]) -> Iterator[Markup]:
    files = numbers["by_file"]
    yield tag("h2", "By file")
    if len(files) > _FILES_SHOWN:
        yield faint(f"The {_FILES_SHOWN} of {len(files):,} that repeat most; the summary has all.")
        files = sorted(files, key=lambda file: -file["repeated"] / max(1, file["symbols"]))
    yield table(
        ["File", "Records", "Symbols", "Ranges", "Repeated", "Share of the file"],
        ([*file.values(), bar(file["repeated"], file["symbols"])] for file in files[:_FILES_SHOWN]),
    )
    if numbers["ranges"]:
        yield tag("h2", "By length of range")
        yield table(
            ["Symbols in a range", "Ranges", "Repeated", "Share of all that repeats"],
            (
                [f"{low:,} to {high:,}", ranges, repeated, bar(repeated, numbers["repeated"])]
                for low, high, ranges, repeated in map(dict.values, numbers["by_length"])
            ),
        )


def _passages(text: Outline, edges: Words, repeated: int) -> Iterator[Markup]:
    passages = costliest(text, edges, _PASSAGES_SHOWN)
    owners = text.records_of([passage.start for passage in passages]).tolist()
    shown = {}
    for record, stored in stored_records(text, set(owners)):
        low, high = text.bounds[record : record + 2].tolist()
        for rank, (copies, start, end) in enumerate(passages):
            if owners[rank] == record:
                cost, marked = copies * (end - start), [(start - low, end - low)]
                heading = f"{counted(copies, 'ranges')} of {counted(end - start, 'symbols')}"
                shown[rank] = tag(
                    "section",
                    tag(
                        "h3",
                        f"{rank + 1}. {heading}: {percent(cost, repeated)} of all that repeats",
                    ),
                    faint(f"First in {text.names[record]}, from {start - low:,} to {end - low:,}"),
                    sample(
                        stored, text.kind, high - low, marked, _CONTEXT_SYMBOLS, _PASSAGE_SYMBOLS
                    ),
                )
    yield tag("h2", "The passages that cost most")
    yield faint(
        "Ranges with the very same symbols count as one passage. A copy that was spared as the "
        "first, or that lies inside a longer range, is not counted."
    )
    yield from (shown[rank] for rank in sorted(shown))


def write_reports(
    reporting: Reporting,
    text: Outline,
    edges: Words,
    settings: Mapping[str, Any],
    cleaned: Cleaned | None,
    verdicts: Verdicts | None,
) -> None:
    """`edges` has the start and the end of each range by turns."""
    numbers = _numbers(text, edges)
    written = dataclasses.asdict(cleaned) if cleaned else {}
    if verdicts:
        written["dropped_by_reason"] = dropped_by_reason(verdicts)
    reporting.write_summary({"settings": settings, **written, **numbers})
    if reporting.report:
        parts = list(_totals(numbers, cleaned))
        if verdicts and settings["action"] != "annotate":
            parts += [*why_dropped(text, verdicts, edges), *before_and_after(text, verdicts)]
        parts += _spread(numbers)
        if len(edges):
            parts += _passages(text, edges, numbers["repeated"])
        reporting.write_page(page("Duplicates", settings, *parts))
