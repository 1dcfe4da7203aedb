"""`sublce contamination`."""

import dataclasses
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sublce.cli.inputs import options
from sublce.cli.inputs.options import PATH, Distributing
from sublce.cli.inputs.reading import Reading, stdin_once
from sublce.cli.messages import naming_flags, one_line, warn
from sublce.reports.files import Reporting

if TYPE_CHECKING:
    from sublce.jobs.contamination.checking import Findings
    from sublce.text.text import Text

_ROWS_A_WRITE = 1 << 16
_HEADS = {
    "file": "Benchmark",
    "items": "Items",
    "leaked": "Leaked",
    "verbatim": "Verbatim",
    "with_edits": "With edits",
    "in_part": "In part",
    "not_checked": "Not checked",
    "rows_leaking": "Rows that leak",
}


def _note_one_item(items: "Text") -> None:
    """A benchmark in a .csv or a .txt would pass for one item, and look hardly covered."""
    if len(items.sources) == 1 and (only := items.sources[0]).format in ("raw", "text"):
        warn(f"all of {only.name} is one item; for an item on each line, give --items-format lines")


def _print_rows(found: "Findings") -> None:
    import numpy as np

    from sublce.cli.output.tables import write, write_line
    from sublce.text.printed_names import PrintedNames

    item_names = PrintedNames(found.benchmarks.names, "tsv")
    record_names = PrintedNames(found.corpus.names, "tsv")
    write_line(*found.rows.dtype.names or ())
    for start in range(0, len(found.rows), _ROWS_A_WRITE):
        rows = found.rows[start : start + _ROWS_A_WRITE]
        used = np.unique(rows["best_record"][rows["best_record"] >= 0])
        shown = dict(zip(used.tolist(), record_names.at(used), strict=True))
        lines = (
            f"{name}\t{words}\t{covered}\t{shown.get(record, '')}\t{best}\t{edits}\t{leaked:d}\n"
            for name, (_, words, covered, record, best, edits, leaked) in zip(
                item_names.at(rows["item"]), rows.tolist(), strict=True
            )
        )
        write("".join(lines).encode())


def _print_table(heads: Sequence[str], lines: Sequence[Sequence[Any]]) -> None:
    cells = [heads, *([one_line(name), *(f"{n:,}" for n in counts)] for name, *counts in lines)]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    for name, *counts in cells:
        print(name.ljust(first), *map(str.rjust, counts, widths), sep="  ", file=sys.stderr)


def _show(found: "Findings", reporting: Reporting, heads: Mapping[str, str]) -> None:
    *each, all_together = found.counts()
    files = zip(found.benchmarks.sources, each, strict=True)
    by_file = [{"file": source.name, **counts} for source, counts in files]
    totals = {"rows": len(found.corpus.names), **all_together}
    shown = by_file if len(by_file) == 1 else [*by_file, {"file": "All", **totals}]
    table = list(heads.values()), [[line[key] for key in heads] for line in shown]
    # The files come first, since the reader of the rows may go away.
    sizes = {"records": len(found.corpus.names), "symbols": len(found.corpus)}
    settings = dataclasses.asdict(found.rules)
    reporting.write_summary({"settings": settings, **sizes, **totals, "by_file": by_file})
    if reporting.report:
        from sublce.jobs.contamination.report import leaks_page

        reporting.write_page(leaks_page(found, totals, *table))
    _print_rows(found)
    _print_table(*table)


def _rule(flag: str, default: float, help: str) -> options.Decorator:
    return click.option(flag, type=type(default), default=default, show_default=True, help=help)


@click.command()
@options.texts
@click.option(
    "--items",
    "item_paths",
    type=PATH,
    multiple=True,
    required=True,
    metavar="TEXT",
    help="A benchmark's file or folder, with an item in each record. Repeat it for several.",
)
@_rule("--words", 13, "How many words in a row cover that part of an item.")
@_rule("--min-words", 5, "A shorter item than --words is matched whole, from so many words up.")
@_rule("--threshold", 0.5, "A document leaks an item if it covers this share of its words.")
@_rule("--max-edits", 0.2, "Or if it holds all of it, with at most this share of words edited.")
@_rule("--max-items", 10, "What more items than this share is a template, and does not count.")
@options.reporting
@options.reading
@options.items_reading
@options.threads
@options.distributing
def contamination(
    paths: tuple[Path, ...],
    item_paths: tuple[Path, ...],
    reporting: Reporting,
    reading: Reading,
    items_reading: Reading,
    threads: int | None,
    distributing: Distributing,
    **given_rules: Any,
) -> None:
    """Find the items of benchmarks that a corpus leaks: verbatim, in part or with edits.

    \b
    Example:
      sublce contamination corpus.jsonl --items questions.jsonl --words 4
    """
    from sublce.corpus.read import read_text
    from sublce.jobs.contamination.checking import check
    from sublce.jobs.contamination.items import LeakRules
    from sublce.run.cluster import runner_for

    rules = LeakRules(**given_rules)
    stdin_once(*paths, *item_paths)
    sources = reading.files(paths)
    with naming_flags("items-"):
        item_sources = dataclasses.replace(reading, **items_reading.given()).files(item_paths)
        items_reading.check_used(item_sources)
    reading.check_used(sources, item_sources)
    reporting = reporting.checked([*sources, *item_sources])
    theirs = {source.path.resolve() for source in item_sources}
    if shared := [source.path for source in sources if source.path.resolve() in theirs]:
        warn(f"{shared[0]} is also in --items, so it covers itself")
    with distributing.connect(threads) as cluster:
        runner = runner_for(**options.running(threads) | cluster)
        with naming_flags("items-"):
            items = read_text(item_sources, runner)
        if not (items_reading.format or reading.format):
            _note_one_item(items)
        # A page quotes the corpus, and a pipe cannot be read again for that.
        must_store = reporting.report and not all(source.path.is_file() for source in sources)
        given = read_text(sources, runner) if must_store else sources
        found = check(given, items, rules, runner)
        _show(found, reporting, _HEADS)
