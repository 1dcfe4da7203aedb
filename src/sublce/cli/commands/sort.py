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
    "--positions", type=PATH, metavar="FILE", help="Only these, one a line; - is standard input."
)
@click.option(
    "--max-bytes", metavar="SIZE", help="The memory for all suffixes; by default a byte a symbol."
)
@options.saved_index
@options.reading
@options.threads
def sort(
    paths: tuple[Path, ...],
    positions: Path | None,
    max_bytes: str | None,
    index_path: Path | None,
    reading: Reading,
    threads: int | None,
) -> None:
    """Print the suffix array, or chosen positions in the order of their suffixes.

    Each chosen position has its LCE with the previous one beside it.

    \b
    Example:
      sublce sort book.txt --max-bytes 64MB
      sublce sort book.txt --positions positions.txt
    """
    if positions and max_bytes:
        raise click.UsageError("--max-bytes is for all suffixes, so it takes no --positions")
    if index_path and not positions:
        raise click.UsageError("--index is for chosen --positions; all suffixes need none")
    stdin_once(*paths, positions)
    import numpy as np

    from sublce.cli.inputs.positions import read_positions
    from sublce.cli.inputs.saved import require_index
    from sublce.cli.output.tables import write_batches, write_line, write_rows

    if index_path:
        require_index(index_path)
    text, running = reading.open(paths, index_path), options.running(threads)
    if positions is None:
        batches = sublce.iter_suffix_array(text, max_bytes, **running)
        write_line("position")
        write_batches(write_rows, batches)
        return
    chosen = np.concatenate(
        [np.zeros((0, 1), np.int64), *read_positions(positions, text, 1)]
    ).ravel()
    source = sublce.load(index_path, text, check=reading.checks, **running) if index_path else text
    order, lcp = sublce.sort_suffixes(source, chosen, **running)
    write_line("position", "lcp")
    write_rows(order, lcp)
