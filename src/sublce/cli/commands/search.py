"""`sublce search`."""

from pathlib import Path

import click

from sublce.cli.inputs import options
from sublce.cli.inputs.patterns import (
    patterns_file,
    patterns_for,
    texts_and_pattern,
    texts_to_search,
)
from sublce.cli.inputs.reading import Reading


@click.command()
@texts_and_pattern
@options.mismatches("k", "The most errors in a match.", default=0, show_default=True)
@click.option("--indels", is_flag=True, help="Let insertions and deletions count in -k too.")
@patterns_file
@click.option("--iupac", is_flag=True, help="Let a pattern's R, Y, N and so on match their bases.")
@options.both_strands
@click.option("--circular", is_flag=True, help="Let a match cross a record's origin.")
@options.literal
@options.mask_unknown
@options.output_format("bed")
@options.reading
@options.threads
def search(
    arguments: tuple[str, ...],
    k: int,
    indels: bool,
    patterns_path: Path | None,
    iupac: bool,
    both_strands: bool,
    circular: bool,
    literal: bool,
    mask_unknown: bool,
    output_format: str,
    reading: Reading,
    threads: int | None,
) -> None:
    """Print every occurrence of one or many patterns with at most k errors.

    For token files the pattern is numbers, such as 5,6,7.

    \b
    Example:
      sublce search genome.fa GATTACA -k 1 --indels --both-strands
    """
    paths = texts_to_search(arguments, patterns_path)
    import numpy as np

    from sublce.cli.output.tables import Labels, write_line, write_rows
    from sublce.jobs.search import matches
    from sublce.jobs.search.needles import Rules
    from sublce.run.runner import Runner
    from sublce.text.printed_names import PrintedNames

    text = reading.open(paths)
    patterns = patterns_for(text, arguments, patterns_path)
    rules = Rules(k, indels, iupac, both_strands, circular, literal, mask_unknown)
    _, batches = matches(text, patterns, rules, Runner(**options.running(threads)), by_strand=True)
    records = PrintedNames(text.names, output_format)
    names = PrintedNames(patterns.names if patterns_path else ["1"], output_format, "patterns")
    more = ["pattern"] * bool(patterns_path) + ["reverse"] * both_strands
    if output_format == "tsv":
        write_line("record", "start", "end", "distance", *more)
    for rows in batches:
        zeros = np.zeros(len(rows), np.int64)
        where = Labels(records, rows["record"]), rows["start"], rows["end"]
        name = Labels(names, rows["pattern"] if len(patterns.names) > 1 else zeros)
        reverse = rows["reverse"].astype(np.int64) if both_strands else zeros
        if output_format == "bed":
            write_rows(*where, name, rows["distance"], Labels(["+", "-"], reverse))
        else:
            write_rows(
                *where, rows["distance"], *(name if key == "pattern" else reverse for key in more)
            )
