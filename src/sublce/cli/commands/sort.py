"""`sublce sort`."""

from pathlib import Path

import click

import sublce
from sublce.cli.inputs import options
from sublce.cli.inputs.options import PATH
from sublce.cli.inputs.reading import Reading, stdin_once


@click.command()
@options.texts
@click.option(
    "--positions", type=PATH, required=True, metavar="FILE", help="One a line; - is standard input."
)
@options.saved_index
@options.reading
@options.threads
def sort(
    paths: tuple[Path, ...],
    positions: Path,
    index_path: Path | None,
    reading: Reading,
    threads: int | None,
) -> None:
    """Sort chosen suffixes, and print each position and its LCE with the previous one.

    \b
    Example:
      sublce sort book.txt --positions positions.txt
    """
    stdin_once(*paths, positions)
    import numpy as np

    from sublce.cli.inputs.positions import read_positions
    from sublce.cli.output.tables import write_line, write_rows
    from sublce.jobs.loading import require_index

    if index_path:
        require_index(index_path)
    text, running = reading.open(paths, index_path), options.running(threads)
    chosen = np.concatenate(
        [np.zeros((0, 1), np.int64), *read_positions(positions, text, 1)]
    ).ravel()
    source = sublce.load(index_path, text, check=reading.checks, **running) if index_path else text
    order, lcp = sublce.sort_suffixes(source, chosen, **running)
    write_line("position", "lcp")
    write_rows(order, lcp)
