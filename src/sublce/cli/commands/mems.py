"""`sublce mems`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

import sublce
from sublce.cli.inputs import options
from sublce.cli.inputs.options import PATH
from sublce.cli.inputs.reading import Reading
from sublce.cli.messages import outlasting_the_pipe
from sublce.errors import integer


@click.command()
@click.argument("reference_path", metavar="REFERENCE", type=PATH)
@click.argument("query_paths", metavar="QUERY...", nargs=-1, required=True, type=PATH)
@options.min_length("The shortest match, in symbols. 50 to 100 is usual for whole genomes.")
@click.option(
    "--unique",
    type=click.Choice(["reference", "both"], case_sensitive=False),
    help="Only matches that occur once in the reference, or also once in their query record.",
)
@click.option("--longest", is_flag=True, help="Only the longest match. It needs no --min-length.")
@options.both_strands
@options.literal
@options.mask_unknown
@options.output_format("paf", "mummer")
@options.plot
@options.overwrite
@options.reading
@options.threads
def mems(
    reference_path: Path,
    query_paths: tuple[Path, ...],
    min_length: int | None,
    unique: str | None,
    longest: bool,
    both_strands: bool,
    literal: bool,
    mask_unknown: bool,
    output_format: str,
    plot: Path | None,
    overwrite: bool,
    reading: Reading,
    threads: int | None,
) -> None:
    """Print the maximal exact matches between two texts.

    Memory grows with the query, so put the smaller text second; with --unique or --longest, put it
    first. --output-format mummer counts a reverse match along the reverse strand, which
    mummerplot misdraws: it needs the -c of `sublce mummer -b -c`.

    \b
    Example:
      sublce mems genome.fa reads.fa -l 12 --both-strands --plot dots.png
    """
    if min_length is None and not longest:
        option = next(each for each in mems.params if each.name == "min_length")
        raise click.MissingParameter(param=option)
    if longest and unique:
        raise click.UsageError("give --longest or --unique, not both")
    from sublce.cli.output import match_tables, pictures
    from sublce.cli.output.dot_plot import DotPlot

    reference, query = reading.open_two([reference_path], query_paths)
    if plot:
        pictures.check_picture(plot, overwrite, reference, query)
    dots = DotPlot(reference, query)
    how = {"literal": literal, "mask_unknown": mask_unknown, **options.running(threads)}
    length = integer("min_length", 1 if min_length is None else min_length, 1)
    if longest:
        best = sublce.longest_common_substring(reference, query, both_strands, **how)
        batches: Iterator[Any] = iter([best[best["length"] >= length]])
    else:
        batches = sublce.iter_mems(reference, query, length, both_strands, unique=unique, **how)

    def plotted() -> Iterator[Any]:
        for matches in batches:
            dots.add(matches)
            yield matches

    with outlasting_the_pipe(plotted() if plot else batches, needed=bool(plot)) as shown:
        if output_format == "mummer":
            match_tables.write_mummer(reference, query, shown, both_strands)
        elif output_format == "paf":
            match_tables.write_paf(reference, query, shown)
        else:
            match_tables.write_tsv(reference, query, shown)
    if plot:
        with pictures.figure(plot, 9.5, 9) as drawing:
            dots.draw(drawing)
