"""`sublce build`."""

from pathlib import Path

import click

import sublce
from sublce.cli import options
from sublce.cli.messages import say
from sublce.cli.options import PATH, Building, Distributing
from sublce.cli.reading import Reading


@click.command()
@options.texts
@click.option("-o", "--output", type=PATH, required=True, metavar="FILE", help="Where to save it.")
@options.overwrite
@click.option("--backward", is_flag=True, help="Also for backward queries, at twice the size.")
@options.building
@options.reading
@options.threads
@options.distributing
def build(
    paths: tuple[Path, ...],
    output: Path,
    overwrite: bool,
    backward: bool,
    building: Building,
    reading: Reading,
    threads: int | None,
    distributing: Distributing,
) -> None:
    """Build an index and save it.

    \b
    Example:
      sublce build book.txt -o book.lce --tau 16
    """
    from sublce.cli import outputs
    from sublce.index.building import check_distributable
    from sublce.index.container import is_index

    outputs.check_name(output)
    outputs.refuse_inside(output, paths)
    if distributing.scheduler:
        check_distributable(building.method or "auto")
    with distributing.connect(threads) as cluster:
        text = reading.open(paths, **cluster)
        outputs.check_file(output, overwrite, is_index, text)
        index = sublce.build(
            text, **building.given(), backward=backward, **options.running(threads), **cluster
        )
        index.save(output)
    say(f"saved {output}: {index.method}, tau {index.tau}, {index.nbytes:,} bytes")
