"""What `contamination` found: coverage by file, and the worst items beside their documents."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sublce.cli.reports import Reporting
from sublce.cli.reports.page import Markup, bar, faint, figures, page, percent, table, tag
from sublce.cli.reports.samples import first_records, sample, stored_records
from sublce.errors import counted
from sublce.jobs.duplicates import duplicates
from sublce.system.arrays import Array
from sublce.text.coerce import as_text, text_of_str
from sublce.text.stored import Stored
from sublce.text.text import Text
from sublce.text.words import as_bytes

_FILES_SHOWN, _ITEMS_SHOWN = 200, 30
_CONTEXT_SYMBOLS, _MOST_SYMBOLS = 200, 1200
_HEADS = {
    "items": "Items",
    "untouched": "Untouched",
    "partly_covered": "Partly covered",
    "mostly_covered": "At least 80% covered",
    "too_short": "Too short to check",
}


def _numbers(
    corpus: Text, items: Text, rows: Array, counts: Sequence[Mapping[str, int]]
) -> dict[str, Any]:
    firsts = first_records(items)
    files: list[dict[str, Any]] = [
        {
            "file": source.name,
            "items": source.records,
            **counts[k],
            **{
                key: int(rows[key][firsts[k] : firsts[k + 1]].sum()) for key in ("words", "covered")
            },
        }
        for k, source in enumerate(items.sources)
    ]
    totals = {key: sum(file[key] for file in files) for key in (*_HEADS, "words", "covered")}
    return {"records": len(corpus.names), "symbols": len(corpus), **totals, "by_file": files}


def _coverage(numbers: Mapping[str, Any]) -> Iterator[Markup]:
    yield figures({head: numbers[key] for key, head in _HEADS.items()})
    yield faint(
        f"The corpus has {counted(numbers['records'], 'records')} and covers "
        f"{percent(numbers['covered'], numbers['words'])} of the items' words."
    )
    yield tag("h2", "By file")
    if len(files := numbers["by_file"]) > _FILES_SHOWN:
        yield faint(f"The {_FILES_SHOWN} most covered of {len(files):,}; --summary has all.")
        files = sorted(files, key=lambda file: -file["covered"] / max(1, file["words"]))
    yield table(
        ["File", *_HEADS.values(), "Words covered"],
        (
            [file["file"], *(file[key] for key in _HEADS), bar(file["covered"], file["words"])]
            for file in files[:_FILES_SHOWN]
        ),
    )


def _alone(text: Text, record: int, stored: Stored) -> Text:
    bounds = text.bounds[record : record + 2] - text.bounds[record]
    return Text._of_stored(as_bytes(stored, text.kind), text.kind, bounds, ["record"])


def _marked(record: Text, other: Text, words: int) -> Markup:
    """With the windows that `other` has too."""
    if other.kind != record.kind:
        other = _read_as(other, record)
    ranges = duplicates(record, words, against=other, unit="word", threads=1)
    marked = ranges[["start", "end"]][:_MOST_SYMBOLS].tolist()
    return sample(record.stored, record.kind, len(record), marked, _CONTEXT_SYMBOLS, _MOST_SYMBOLS)


def _read_as(text: Text, like: Text) -> Text:
    """As bytes or as characters, to suit `like`. The words are the same either way."""
    data = text.stored.blocks[0]
    if like.kind == "bytes":
        return as_text(data.data)
    return text_of_str(str(data.data, "utf-8", "replace"))


def _worst(corpus: Text, items: Text, rows: Array, words: int) -> Iterator[Markup]:
    touched = rows[rows["covered"] > 0]
    order = np.lexsort((-touched["covered"], -touched["covered"] / touched["words"]))
    worst = touched[order[:_ITEMS_SHOWN]]
    yield tag("h2", "The most covered items")
    yield faint(
        f"{len(worst):,} of the {len(touched):,} that the corpus touches. Each is beside the "
        "record that alone covers most of it, and the words that those two share are marked."
    )
    own = {r: _alone(items, r, each) for r, each in stored_records(items, worst["item"].tolist())}
    shown = {}
    for record, stored in stored_records(corpus, set(worst["best_record"].tolist())):
        document = _alone(corpus, record, stored)
        for item, size, covered, _, best in worst[worst["best_record"] == record].tolist():
            sides = (
                (f"{covered:,} of {size:,} words are covered", own[item], document),
                (f"{corpus.names[record]} covers {best:,}", document, own[item]),
            )
            pair = (tag("div", faint(label), _marked(a, b, words)) for label, a, b in sides)
            heading = tag("h3", f"{items.names[item]}: {percent(covered, size)}")
            shown[item] = tag("section", heading, tag("div", *pair, kind="pair"))
    yield from (shown[item] for item in worst["item"].tolist())


def write_reports(
    reporting: Reporting,
    corpus: Text,
    items: Text,
    rows: Array,
    words: int,
    counts: Sequence[Mapping[str, int]],
) -> None:
    """`counts` has the items of each file by how far they are covered."""
    numbers, settings = _numbers(corpus, items, rows, counts), {"words": words}
    reporting.write_summary({"settings": settings, **numbers})
    if reporting.report:
        worst = _worst(corpus, items, rows, words) if numbers["covered"] else ()
        reporting.write_page(page("Contamination", settings, *_coverage(numbers), *worst))
