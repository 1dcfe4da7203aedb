"""`sublce contamination`."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sublce.cli.inputs import options
from sublce.cli.inputs.options import PATH, Distributing
from sublce.cli.inputs.reading import Reading, stdin_once
from sublce.cli.messages import naming_flags, say, warn
from sublce.cli.reports import Reporting
from sublce.errors import counted, integer

if TYPE_CHECKING:
    from sublce.system.arrays import Array
    from sublce.text.text import Text

_MOST_PERCENT = 80
_ROWS_A_WRITE = 1 << 16


def counts_by_file(
    items: "Text", rows: "Array", words: int
) -> Iterator[tuple[str, dict[str, int]]]:
    """For each file of items, how many are of each kind. No item is of two kinds."""
    first = 0
    for source in items.sources:
        own, first = rows[first : first + source.records], first + source.records
        short, touched = own["words"] < words, own["covered"] > 0
        most = touched & (100 * own["covered"] >= _MOST_PERCENT * own["words"])
        kinds = {
            "untouched": ~short & ~touched,
            "partly_covered": touched & ~most,
            "mostly_covered": most,
            "too_short": short,
        }
        yield source.name, {kind: int(which.sum()) for kind, which in kinds.items()}


def _note_one_item(items: "Text") -> None:
    """A benchmark in a .csv or a .txt would pass for one item, and look hardly covered."""
    if len(items.sources) == 1 and (only := items.sources[0]).format in ("raw", "text"):
        warn(f"all of {only.name} is one item; for an item on each line, give --items-format lines")


def _write(corpus: "Text", items: "Text", rows: "Array") -> None:
    import numpy as np

    from sublce.cli.output.tables import Labels, write_line, write_rows
    from sublce.text.printed_names import PrintedNames

    item_names, record_names = PrintedNames(items.names, "tsv"), PrintedNames(corpus.names, "tsv")
    write_line(*rows.dtype.names or ())
    for start in range(0, len(rows), _ROWS_A_WRITE):
        some = rows[start : start + _ROWS_A_WRITE]
        used, which = np.unique(some["best_record"], return_inverse=True)
        shown = [""] * int(used[0] < 0) + list(record_names.at(used[used >= 0]))
        columns = some["words"], some["covered"], Labels(shown, which), some["best_covered"]
        write_rows(Labels(item_names, some["item"]), *columns)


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
@click.option(
    "--words", type=int, default=13, show_default=True, help="How many words in a row must match."
)
@options.reporting
@options.reading
@options.items_reading
@options.threads
@options.distributing
def contamination(
    paths: tuple[Path, ...],
    item_paths: tuple[Path, ...],
    words: int,
    reporting: Reporting,
    reading: Reading,
    items_reading: Reading,
    threads: int | None,
    distributing: Distributing,
) -> None:
    """Print how many words of each item of a benchmark a corpus covers.

    \b
    Example:
      sublce contamination corpus.jsonl --items questions.jsonl --words 4
    """
    from sublce.jobs.contamination import find_contamination
    from sublce.run.cluster import runner_for
    from sublce.text.opening import read_sources

    integer("words", words, 1)
    stdin_once(*paths, *item_paths)
    sources = reading.sources(paths)
    with naming_flags("items-"):
        item_sources = dataclasses.replace(reading, **items_reading.given()).sources(item_paths)
    reporting.check([*paths, *item_paths], [sources, item_sources])
    theirs = {source.path.resolve() for source in item_sources}
    if shared := [source.path for source in sources if source.path.resolve() in theirs]:
        warn(f"{shared[0]} is also in --items, so it covers itself")
    with distributing.connect(threads) as cluster:
        runner = runner_for(**options.running(threads) | cluster)
        with naming_flags("items-"):
            items = read_sources(item_sources, runner)[0]
            items_reading.check_used(items)
        if not (items_reading.format or reading.format):
            _note_one_item(items)
        # A page quotes the corpus, and a pipe cannot be read again for that.
        must_store = reporting.report and not all(source.path.is_file() for source in sources)
        given = read_sources(sources, runner)[0] if must_store else sources
        corpus, rows = find_contamination(given, items, words, runner)
        reading.check_used(corpus, items)
        by_file = list(counts_by_file(items, rows, words))
        if reporting.files:  # first, since the reader of the rows may go away
            from sublce.cli.reports.contamination import write_reports

            write_reports(reporting, corpus, items, rows, words, [each for _, each in by_file])
        _write(corpus, items, rows)
        for name, counts in by_file:
            say(
                f"{name}: {counted(sum(counts.values()), 'items')}: "
                f"{counts['untouched']:,} untouched, {counts['partly_covered']:,} partly covered, "
                f"{counts['mostly_covered']:,} at least {_MOST_PERCENT}% covered, "
                f"{counts['too_short']:,} too short to check"
            )
