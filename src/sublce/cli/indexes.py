"""The commands about one index: query, build, info, verify and sort."""

import itertools
import json
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import click

import sublce
from sublce.cli import options
from sublce.cli.messages import say
from sublce.cli.options import PATH, Building, Distributing
from sublce.cli.reading import Reading, is_missing, stdin_once

_SPOT_CHECKS = 10_000

_saved_index = click.option(
    "--index", "index_path", type=PATH, metavar="FILE", help="Use this saved index."
)
_check = click.option(
    "--check/--no-check", default=True, help="Check that the saved index is of this text."
)


# Unknown options pass, so that a negative position gets the error for a position.
@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("arguments", metavar="TEXT... [I J]", nargs=-1, required=True)
@click.option("--pairs", type=PATH, metavar="FILE", help="Pairs of positions; - is standard input.")
@click.option("--limit", type=int, help="Count no further than this, in symbols.")
@click.option(
    "--backward", is_flag=True, help="The common suffix of the text before each position."
)
@_saved_index
@_check
@options.building
@options.reading
@options.threads
def query(
    arguments: tuple[str, ...],
    pairs: Path | None,
    limit: int | None,
    backward: bool,
    index_path: Path | None,
    check: bool,
    building: Building,
    reading: Reading,
    threads: int | None,
) -> None:
    """Print the length of the common prefix of two suffixes, one a line.

    A position is a number, or NAME:OFFSET inside a record.

    \b
    Example:
      sublce query book.txt 0 12
      sublce query book.txt --pairs pairs.tsv --method monte-carlo --tau 64
    """
    for argument in arguments:
        if argument.startswith("-") and argument[1:2] not in "0123456789.":
            known = [name for option in query.params for name in option.opts]
            raise click.NoSuchOption(argument, possibilities=get_close_matches(argument, known))
    paths = [options.as_path(path) for path in (arguments if pairs else arguments[:-2])]
    if not paths:
        raise click.UsageError("give TEXT I J, or TEXT --pairs FILE")
    if index_path and building.given():
        raise click.UsageError("--index is already built, so it takes no options for building")
    stdin_once(*paths, pairs)
    import numpy as np

    from sublce.cli.tables import write_line, write_rows
    from sublce.text.positions import looks_like_a_position, parse_position, read_positions

    if any(is_missing(str(path)) and looks_like_a_position(str(path)) for path in paths):
        raise click.UsageError(
            "give I J or --pairs FILE, not both" if pairs else "give two positions, after the text"
        )
    text = reading.open(paths)
    direction = -1 if backward else 1
    batches = read_positions(pairs, text, 2, direction) if pairs else iter([])
    pair = [] if pairs else [parse_position(field, text, direction) for field in arguments[-2:]]
    # A bad file of pairs should fail before a long build.
    first = next(batches, np.zeros((0, 2), np.int64))
    if index_path:
        index = sublce.load(index_path, text, check=check, **options.job(threads))
    else:
        # One scan reads less than any build.
        chosen = building.given() or {"method": "auto" if pairs else "scan"}
        index = sublce.build(text, **chosen, backward=backward, **options.job(threads))
    answer = index.lce_back if backward else index.lce
    if pair:
        write_line(answer(pair[0], pair[1], limit))
    for batch in itertools.chain([first], batches) if pairs else []:
        write_rows(answer(batch[:, 0], batch[:, 1], limit))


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
    from sublce.building import check_distributable
    from sublce.cli import outputs
    from sublce.container import is_index

    outputs.check_name(output)
    outputs.refuse_inside(output, paths)
    if distributing.scheduler:
        check_distributable(building.method or "auto")
    with distributing.connect(threads) as cluster:
        text = reading.open(paths, **cluster)
        outputs.check_file(output, overwrite, is_index, text)
        index = sublce.build(
            text, **building.given(), backward=backward, **options.job(threads), **cluster
        )
        index.save(output)
    say(f"saved {output}: {index.method}, tau {index.tau}, {index.nbytes:,} bytes")


def _description(path: Path) -> dict[str, Any]:
    from sublce import container

    summary, arrays = container.read(path)
    del summary["numbers"]
    sizes = {name: array.nbytes for name, array in arrays.items()}
    return {**summary, "nbytes": sum(sizes.values()), "components": sizes}


@click.command()
@click.argument("path", metavar="INDEX", type=PATH)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def info(path: Path, as_json: bool) -> None:
    """Describe a saved index: method, tau, error bound, and bytes by component.

    \b
    Example:
      sublce info book.lce --json
    """
    description = _description(path)
    if as_json:
        click.echo(json.dumps(description, indent=2))
        return
    for name, value in description.items():
        for inner, cell in value.items() if isinstance(value, dict) else [("", value)]:
            click.echo(f"{name}{inner and '.'}{inner}\t{cell}")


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
        _description(path)
        click.echo("ok: the index is whole")
        return
    from sublce.jobs.workload import spot_check
    from sublce.machine.runner import Runner

    index = sublce.load(path, reading.open(paths), **options.job(threads))
    checked = spot_check(index, _SPOT_CHECKS, Runner(**options.job(threads)))
    click.echo(
        f"ok: the index is whole, is of this text, and agrees with a scan on {checked:,} queries"
    )


@click.command()
@options.texts
@click.option(
    "--positions", type=PATH, required=True, metavar="FILE", help="One a line; - is standard input."
)
@_saved_index
@_check
@options.reading
@options.threads
def sort(
    paths: tuple[Path, ...],
    positions: Path,
    index_path: Path | None,
    check: bool,
    reading: Reading,
    threads: int | None,
) -> None:
    """Sort chosen suffixes, and print each position with its LCE with the one before.

    \b
    Example:
      sublce sort book.txt --positions positions.txt
    """
    stdin_once(*paths, positions)
    import numpy as np

    from sublce.cli.tables import write_line, write_rows
    from sublce.text.positions import read_positions

    text, job = reading.open(paths), options.job(threads)
    chosen = np.concatenate(
        [np.zeros((0, 1), np.int64), *read_positions(positions, text, 1)]
    ).ravel()
    source = sublce.load(index_path, text, check=check, **job) if index_path else text
    order, lcp = sublce.sort_suffixes(source, chosen, **job)
    write_line("position", "lcp")
    write_rows(order, lcp)
