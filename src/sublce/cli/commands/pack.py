"""`sublce pack`."""

from pathlib import Path

import click

from sublce.cli.inputs import options
from sublce.cli.inputs.reading import Reading
from sublce.cli.messages import say


@click.command()
@options.texts
@options.output_file
@options.overwrite
@click.option(
    "--codes", is_flag=True, help="Also store characters as an index reads them: 1 or 2 bytes each."
)
@options.reading
@options.threads
def pack(
    paths: tuple[Path, ...],
    output: Path,
    overwrite: bool,
    codes: bool,
    reading: Reading,
    threads: int | None,
) -> None:
    """Save a text, with its records and names, as one file that opens with no decoding.

    Every command reads it in place of the original files, and their saved indexes fit it.

    \b
    Example:
      sublce pack corpus.jsonl -o corpus.sublce
    """
    from sublce.cli.output import outputs
    from sublce.run.runner import Runner
    from sublce.text import packing
    from sublce.text.formats.packed import CONTAINER
    from sublce.text.opening import sources_of, unread
    from sublce.text.stream import notes_kept

    outputs.check_name(output)
    outputs.refuse_inside(output, paths)
    packing.check_name(output)
    with notes_kept():  # Reading the files gives the same warnings again.
        inputs = unread(sources_of(paths, **reading.given()))
    outputs.check_file(output, overwrite, CONTAINER.holds, inputs)
    packing.save(reading.open(paths), output, codes, Runner(**options.running(threads)))
    say(f"saved {output}: {output.stat().st_size:,} bytes")
