"""`sublce tradeoff`."""

from pathlib import Path

import click

from sublce.cli.inputs import options
from sublce.cli.inputs.reading import Reading
from sublce.errors import InputError, integer
from sublce.methods import MODULES

_PAIRS = 200_000


@click.command()
@options.texts
@click.option(
    "--method",
    "methods",
    type=click.Choice(list(MODULES)),
    multiple=True,
    default=["scan", "sync", "monte-carlo"],
    show_default=True,
    help="Repeat it for several.",
)
@click.option(
    "--tau",
    "taus",
    type=int,
    multiple=True,
    default=[128, 512, 2048, 8192],
    show_default=True,
    help="In symbols. Repeat it for several.",
)
@options.plot
@options.overwrite
@options.reading
@options.threads
def tradeoff(
    paths: tuple[Path, ...],
    methods: tuple[str, ...],
    taus: tuple[int, ...],
    plot: Path | None,
    overwrite: bool,
    reading: Reading,
    threads: int | None,
) -> None:
    """Measure size, build time and query time over tau and methods, on your own text.

    Long queries are pairs from the text's own repeats; they read nan if it has none.

    \b
    Example:
      sublce tradeoff book.txt --tau 16 --tau 64 --plot curve.png
    """
    from sublce.cli.output import pictures
    from sublce.cli.output.tables import write_line
    from sublce.cli.output.tradeoff_plot import draw_tradeoff
    from sublce.jobs import workload
    from sublce.run.runner import Runner
    from sublce.text.narrowing import narrowed

    integer("tau", min(taus), 1)
    text, runner = reading.open(paths), Runner(**options.running(threads))
    if len(text) == 0:
        raise InputError("the text is empty, so there is nothing to measure")
    if plot:
        pictures.check_picture(plot, overwrite, text)
    write_line(*workload.Point._fields)
    points = []
    for point in workload.tradeoff(text, methods, taus, _PAIRS, runner):
        points.append(point)
        write_line(*point[:3], f"{point.build_seconds:.3f}", *(f"{ns:.0f}" for ns in point[4:]))
    if plot:
        with pictures.figure(plot, 13, 4.2) as drawing:
            draw_tradeoff(drawing, points, narrowed(text, Runner()).symbols.nbytes)
