"""`sublce dedup`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

import sublce
from sublce.cli import options
from sublce.cli.messages import outlasting_the_pipe, say
from sublce.cli.options import PATH, Distributing, Reading


@click.command()
@options.texts
@options.min_length()
@click.option(
    "--keep",
    type=click.Choice(["first", "none"]),
    default="first",
    show_default=True,
    help="Whether the first occurrence is spared.",
)
@click.option(
    "--against",
    type=PATH,
    multiple=True,
    metavar="TEXT",
    help="Find only what also occurs in this file or folder. Repeat it for several.",
)
@click.option("-o", "--output", type=PATH, metavar="FOLDER", help="Write the cleaned files here.")
@click.option("--max-bytes", metavar="SIZE", help="Cap the working memory, such as 2GB.")
@options.output_format("bed")
@options.reading
@options.threads
@options.distributing
def dedup(
    paths: tuple[Path, ...],
    min_length: int,
    keep: str,
    against: tuple[Path, ...],
    output: Path | None,
    max_bytes: str | None,
    output_format: str,
    reading: Reading,
    threads: int | None,
    distributing: Distributing,
) -> None:
    """Print the ranges that repeat, and optionally write the corpus without them.

    \b
    Example:
      sublce dedup corpus.jsonl -l 20 -o cleaned
    """
    import numpy as np

    from sublce.cli.tables import write_ranges
    from sublce.machine.cluster import runner_for
    from sublce.machine.files import GrowingArray
    from sublce.text.cleaning import targets_in, write_cleaned

    with distributing.connect(threads) as cluster:
        job = options.job(threads) | cluster
        text = reading.open(paths, **cluster)
        others = [reading.open(against, **cluster)] if against else []
        runner = runner_for(**job)
        targets = targets_in(output, runner, text, *others) if output else []
        batches = sublce.iter_duplicates(
            text,
            min_length,
            keep,
            against=others[0] if others else None,
            max_bytes=max_bytes,
            **job,
        )
        edges, totals = GrowingArray(np.int64), np.zeros(2, np.int64)

        def noted() -> Iterator[Any]:
            for rows in batches:
                totals[:] += len(rows), (rows["end"] - rows["start"]).sum()
                if output:
                    ranges = np.column_stack([rows["start"], rows["end"]])
                    edges.append((ranges + text.bounds[rows["record"], None]).ravel())
                yield rows

        with outlasting_the_pipe(noted(), needed=bool(output)) as shown:
            write_ranges(text, shown, ("record", "start", "end"), output_format)
        count, symbols = totals.tolist()
        share = symbols / max(1, len(text))
        say(f"{count:,} duplicate ranges: {symbols:,} of {len(text):,} symbols ({share:.1%})")
        if output:
            write_cleaned(text, edges.finish(), targets, runner)
            say(f"wrote the cleaned corpus to {output}")
