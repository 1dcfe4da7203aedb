"""`sublce verify`."""

from pathlib import Path

import click

import sublce
from sublce.cli import options
from sublce.cli.commands.info import description_of
from sublce.cli.options import PATH
from sublce.cli.reading import Reading

_SPOT_CHECKS = 10_000


@click.command()
@click.argument("path", metavar="INDEX", type=PATH)
@click.argument("paths", metavar="[TEXT...]", nargs=-1, type=PATH)
@options.reading
@options.threads
def verify(path: Path, paths: tuple[Path, ...], reading: Reading, threads: int | None) -> None:
    """Check that a saved index is whole and, given the text, that it belongs to it.

    With the text, some short and long queries are also checked against a scan.

    \b
    Example:
      sublce verify book.lce book.txt
    """
    if not paths:
        description_of(path)
        click.echo("ok: the index is whole")
        return
    from sublce.jobs.workload import spot_check
    from sublce.machine.runner import Runner

    index = sublce.load(path, reading.open(paths), **options.running(threads))
    checked = spot_check(index, _SPOT_CHECKS, Runner(**options.running(threads)))
    click.echo(
        f"ok: the index is whole, is of this text, and agrees with a scan on {checked:,} queries"
    )
