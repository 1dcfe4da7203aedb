"""`sublce dedup`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import sublce
from sublce.cli import options
from sublce.cli.messages import outlasting_the_pipe, say, warn
from sublce.cli.options import PATH, Distributing
from sublce.cli.reading import Reading
from sublce.errors import counted

if TYPE_CHECKING:
    from sublce.text.text import Text

_DOCUMENTS_SAMPLED = 1000


def _note_shared_files(text: "Text", against: "Text") -> None:
    theirs = {source.path.resolve() for source in against.sources}
    if shared := [source.path for source in text.sources if source.path.resolve() in theirs]:
        warn(f"{shared[0]} is also in --against, so all of it matches")


def _check_end_token(text: "Text", end_token: int | None) -> None:
    if end_token is not None:
        if text.kind != "integers":
            raise ValueError(f"--end-token is for token files, but this text holds {text.kind}")
        if not any((piece == end_token).any() for piece in text.stored.pieces()):
            raise ValueError(f"--end-token {end_token} is nowhere in the text; check its ID")
    elif len(text) and {s.format for s in text.sources} <= {"megatron", "datatrove", "dolma"}:
        ends = text.bounds[1:_DOCUMENTS_SAMPLED]
        last = set(text.stored.items_at(ends[ends > 0] - 1).tolist())
        if len(last) == 1 and len(ends) > 1:
            token = last.pop()
            warn(f"documents end in {token}, which may be cut; --end-token {token} keeps it")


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
@click.option(
    "--end-token",
    type=int,
    metavar="ID",
    help="With -o, leave this token at the end of each document that keeps anything.",
)
@click.option("--max-bytes", metavar="SIZE", help="Cap the working memory, such as 2GB.")
@options.mask_unknown
@options.output_format("bed")
@options.reading
@options.against_reading
@options.threads
@options.distributing
def dedup(
    paths: tuple[Path, ...],
    min_length: int,
    keep: str,
    against: tuple[Path, ...],
    output: Path | None,
    end_token: int | None,
    max_bytes: str | None,
    mask_unknown: bool,
    output_format: str,
    reading: Reading,
    against_reading: Reading,
    threads: int | None,
    distributing: Distributing,
) -> None:
    """Print the ranges that repeat, and optionally write the corpus without them.

    \b
    Example:
      sublce dedup corpus.jsonl -l 20 -o cleaned
    """
    if against_reading.given() and not against:
        raise click.UsageError(
            f"--against-{min(against_reading.given()).replace('_', '-')} goes with --against"
        )
    if end_token is not None and not output:
        raise click.UsageError("--end-token goes with -o")
    import numpy as np

    from sublce.cli import outputs
    from sublce.cli.tables import write_ranges
    from sublce.machine.cluster import runner_for
    from sublce.machine.files import GrowingArray
    from sublce.text import cleaning

    with distributing.connect(threads) as cluster:
        running = options.running(threads) | cluster
        if against:
            text, other = reading.open_two(paths, against, against_reading, **cluster)
            _note_shared_files(text, other)
        else:
            text, other = reading.open(paths, **cluster), None
        runner = runner_for(**running)
        if output:
            targets = cleaning.targets_in(output, text, *([] if other is None else [other]))
            # An earlier run's files are replaced, so that a failed one can simply be run again.
            outputs.refuse_irregular(cleaning.files_written(text, targets))
            _check_end_token(text, end_token)
            cleaning.check_understood(text, reading.format)
        batches = sublce.iter_duplicates(
            text,
            min_length,
            keep,
            against=other,
            mask_unknown=mask_unknown,
            max_bytes=max_bytes,
            **running,
        )
        if output:
            outputs.check_name(output)
            cleaning.make_folders(output, targets, runner)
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
        say(
            f"{counted(count, 'duplicate ranges')}: "
            f"{symbols:,} of {counted(len(text), 'symbols')} ({share:.1%})"
        )
        if output:
            spared = symbols - cleaning.write_cleaned(
                text, edges.finish(), targets, runner, end_token
            )
            if spared and end_token is not None:
                say(f"kept {counted(spared, 'end tokens')} of those ranges")
            elif spared:
                say(
                    f"kept {counted(spared, 'bytes')} at the edges of those ranges, so as not to "
                    "split UTF-8 characters; with --format text, ranges count whole characters"
                )
            say(f"wrote {counted(len(targets), 'cleaned files')} into the folder {output}")
