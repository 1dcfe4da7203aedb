"""`sublce build`."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

import sublce
from sublce.cli.inputs import options
from sublce.cli.inputs.options import Building, Distributing
from sublce.cli.inputs.reading import Reading
from sublce.cli.messages import flag_of, say


def _refuse_beside_finder(given: dict[str, Any]) -> None:
    for name, value in given.items():
        if value is not None and name != "seed":
            flag = "--no-long-lce" if value is False else flag_of(name)
            raise click.UsageError(f"{flag} is for an LCE index, and does not go with --finder")


@click.command()
@options.texts
@options.output_file
@options.overwrite
@click.option("--backward", is_flag=True, help="Also for backward queries, at twice the size.")
@click.option(
    "--finder",
    "min_length",
    type=click.IntRange(min=1),
    metavar="LENGTH",
    help="Build a finder instead, for passages of this many symbols or more, such as 64.",
)
@options.building
@options.reading
@options.threads
@options.distributing
def build(
    paths: tuple[Path, ...],
    output: Path,
    overwrite: bool,
    backward: bool,
    min_length: int | None,
    building: Building,
    reading: Reading,
    threads: int | None,
    distributing: Distributing,
) -> None:
    """Build an LCE index, or a finder for `sublce find`, and save it.

    \b
    Example:
      sublce build book.txt -o book.lce --tau 16
      sublce build book.txt -o finder.lce --finder 8
    """
    if min_length:
        _refuse_beside_finder(
            building.given() | {"backward": backward or None} | asdict(distributing)
        )
    from sublce.corpus import outputs
    from sublce.index.building import check_distributable
    from sublce.index.container import is_index

    files = reading.files(paths)
    outputs.check_file(output, overwrite, is_index, files)
    reading.check_used(files)
    if distributing.scheduler:
        check_distributable(building.method or "auto")
    with distributing.connect(threads) as cluster:
        text = reading.read(files, **cluster)
        settings = building.given() | options.running(threads) | cluster
        built: sublce.Finder | sublce.Index
        if min_length:
            built = sublce.build_finder(text, min_length, **settings)
            kind = f"a finder for {min_length} symbols or more"
        else:
            built = sublce.build(text, backward=backward, **settings)
            kind = f"{built.method}, tau {built.tau}"
        built.save(output)
    say(f"saved {output}: {kind}, {built.nbytes:,} bytes")
