"""`sublce dedup`."""

import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sublce.cli import options
from sublce.cli.messages import naming_flags, one_line, outlasting_the_pipe, say, warn
from sublce.cli.options import PATH, Distributing
from sublce.cli.reading import Reading, stdin_once
from sublce.errors import counted

if TYPE_CHECKING:
    from sublce.jobs.duplicates.finding import Wanted
    from sublce.machine.runner import Runner
    from sublce.text.text import Source, Text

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


def _targets(output: Path, *texts: "Text") -> list[Path]:
    from sublce.cli import outputs
    from sublce.text import cleaning

    targets = cleaning.targets_in(output, *texts)
    # An earlier run's files are replaced, so that a failed one can simply be run again.
    outputs.refuse_irregular(cleaning.files_written(texts[0], targets))
    outputs.check_name(output)
    return targets


def _print_forecast(
    sources: Sequence["Source"],
    wanted: "Wanted",
    runner: "Runner",
    output: Path | None,
    work_dir: Path | None,
) -> None:
    from sublce.jobs.duplicates import forecast
    from sublce.machine.cluster import Cluster

    def space(nbytes: int, folder: Path) -> str:
        free = forecast.free_bytes(folder)
        has = "" if free is None else f", which has {forecast.in_units(free)} free"
        return f"{forecast.in_units(nbytes)} in {one_line(str(folder))}{has}"

    expected = forecast.forecast(sources, wanted, runner)
    folder = work_dir or forecast.temporary_folder(runner)
    whose = " for each worker's thread" * isinstance(runner, Cluster)
    print(f"text: about {counted(expected.symbols, 'symbols')} in {counted(len(sources), 'files')}")
    print(f"memory: about {forecast.in_units(expected.memory_bytes)}{whose}, beside the page cache")
    print(f"temporary space: about {space(expected.temporary_bytes, folder)}")
    if output:
        print(f"output: up to about {space(expected.output_bytes, output)}")
    order = "in order" if expected.in_order else "at random, since the text fits in memory"
    print(f"reading: {order}")
    forecast.check_space(sources, wanted, runner, output, folder)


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
@click.option("--dry-run", is_flag=True, help="Only print the memory and space to expect.")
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
    dry_run: bool,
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

    from sublce.cli.tables import write_ranges
    from sublce.jobs.duplicates import finding
    from sublce.jobs.duplicates.forecast import check_space
    from sublce.jobs.duplicates.resuming import resuming
    from sublce.machine.cluster import runner_for
    from sublce.machine.files import GrowingArray
    from sublce.text import cleaning
    from sublce.text.coerce import text_for
    from sublce.text.opening import read_sources, unread

    wanted = finding.Wanted.of(min_length, keep, mask_unknown, max_bytes)
    stdin_once(*paths, *against)
    inputs = [sources := reading.sources(paths)]
    if against:
        with naming_flags("against-"):
            inputs.append(dataclasses.replace(reading, **against_reading.given()).sources(against))
    if output:
        _targets(output, *map(unread, inputs))
    work_dir, run = distributing.work_dir, (wanted, output and output.resolve(), end_token)
    with (
        distributing.connect(threads, resumes=True) as cluster,
        resuming(
            runner_for(**options.running(threads) | cluster),
            None if dry_run else work_dir,
            inputs,
            run,
        ) as runner,
    ):
        others = []
        if against:
            with naming_flags("against-"):
                others.append(read_sources(inputs[1], runner)[0])
                against_reading.check_used(*others)
            _note_shared_files(unread(sources), *others)
            wanted = dataclasses.replace(wanted, against=text_for(others[0], runner))
        if dry_run:
            _print_forecast(sources, wanted, runner, output, work_dir)
            return
        check_space(sources, wanted, runner, output)

        def check(text: "Text") -> None:
            if others:
                reading.check_two(text, *others)
            else:
                reading.check_used(text)
            if output:
                _check_end_token(text, end_token)

        if finding.streams(sources, wanted):
            # Reading is the long work here, so whatever the files' names tell is checked before it.
            check(unread(sources, "characters"))
            if output:
                cleaning.make_folders(output, _targets(output, unread(sources)), runner)
            text, batches = finding.find_duplicates(sources, wanted, runner)
        else:
            check(text := read_sources(sources, runner)[0])
            batches = finding.find_duplicates(text, wanted, runner)[1]
        if output:
            targets = _targets(output, text, *others)
            cleaning.check_understood(text, reading.format)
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
