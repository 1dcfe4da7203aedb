"""`sublce satellites`."""

from pathlib import Path

import click

import sublce
from sublce.cli.inputs import options
from sublce.cli.inputs.reading import Reading


@click.command()
@options.texts
@click.option(
    "--max-period", type=int, default=500, show_default=True, help="The longest motif, in symbols."
)
@options.literal
@options.mask_unknown
@options.output_format("bed")
@options.reading
@options.threads
def satellites(
    paths: tuple[Path, ...],
    max_period: int,
    literal: bool,
    mask_unknown: bool,
    output_format: str,
    reading: Reading,
    threads: int | None,
) -> None:
    """Print each locus of a tandem repeat once, with its motif, copies and purity.

    \b
    Example:
      sublce satellites genome.fa
      sublce satellites genome.fa --max-period 6 --output-format bed
    """
    from sublce.cli.output.satellite_tables import write_satellites

    text = reading.open(paths)
    batches = sublce.iter_satellites(
        text, max_period, literal=literal, mask_unknown=mask_unknown, **options.running(threads)
    )
    write_satellites(text, batches, output_format)
