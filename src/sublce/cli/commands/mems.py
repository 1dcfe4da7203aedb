"""`sublce mems`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

import sublce
from sublce.cli import options
from sublce.cli.messages import outlasting_the_pipe
from sublce.cli.options import PATH
from sublce.cli.reading import Reading


@click.command()
@click.argument("reference_path", metavar="REFERENCE", type=PATH)
@click.argument("query_paths", metavar="QUERY...", nargs=-1, required=True, type=PATH)
@options.min_length()
@options.both_strands
@options.literal
@options.mask_unknown
@options.output_format("mummer")
@options.plot
@options.overwrite
@options.reading
@options.threads
def mems(
    reference_path: Path,
    query_paths: tuple[Path, ...],
    min_length: int,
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

    Memory follows the query, so put the smaller text second.

    \b
    Example:
      sublce mems genome.fa reads.fa -l 12 --both-strands --plot dots.png
    """
    from sublce.cli import match_tables, pictures
    from sublce.cli.dot_plot import DotPlot

    reference, query = reading.open_two([reference_path], query_paths)
    if plot:
        pictures.check_picture(plot, overwrite, reference, query)
    dots = DotPlot(reference, query)
    batches = sublce.iter_mems(
        reference,
        query,
        min_length,
        both_strands,
        literal=literal,
        mask_unknown=mask_unknown,
        **options.running(threads),
    )

    def plotted() -> Iterator[Any]:
        for matches in batches:
            dots.add(matches)
            yield matches

    with outlasting_the_pipe(plotted() if plot else batches, needed=bool(plot)) as shown:
        if output_format == "mummer":
            match_tables.write_mummer(reference, query, shown, both_strands)
        else:
            match_tables.write_tsv(reference, query, shown)
    if plot:
        with pictures.figure(plot, 9.5, 9) as drawing:
            dots.draw(drawing)
