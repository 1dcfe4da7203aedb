"""`sublce search`."""

from pathlib import Path

import click

from sublce.cli import options
from sublce.cli.messages import warn
from sublce.cli.options import PATH
from sublce.cli.reading import Reading, is_missing, stdin_once


def _texts_to_search(arguments: tuple[str, ...], patterns_path: Path | None) -> list[Path]:
    *texts, last = arguments
    if patterns_path:
        if texts and is_missing(last) and not {".", "/"} & set(last):
            raise click.UsageError(f"give a PATTERN such as {last!r} or --patterns FILE, not both")
        texts.append(last)
    elif not texts:
        raise click.UsageError("give TEXT PATTERN, or TEXT --patterns FILE")
    elif not is_missing(last) and last != "-":
        if is_missing(texts[0]):
            raise click.UsageError(f"no file is named {texts[0]!r}; the pattern comes last")
        if Path(last).is_file():
            warn(f"searching for {last!r} itself; for the patterns in that file, give --patterns")
    paths = [options.as_path(path) for path in texts]
    stdin_once(*paths, patterns_path)
    return paths


@click.command()
@click.argument("arguments", metavar="TEXT... [PATTERN]", nargs=-1, required=True)
@click.option("-k", type=int, default=0, show_default=True, help="The most errors in a match.")
@click.option("--indels", is_flag=True, help="Count insertions and deletions, not just mismatches.")
@click.option(
    "--patterns", "patterns_path", type=PATH, metavar="FILE", help="One a line, or FASTA."
)
@click.option("--iupac", is_flag=True, help="Let a pattern's R, Y, N and so on match their bases.")
@options.both_strands
@click.option("--circular", is_flag=True, help="Let a match cross a record's origin.")
@options.literal
@options.mask_unknown
@options.output_format("bed")
@options.reading
@options.threads
def search(
    arguments: tuple[str, ...],
    k: int,
    indels: bool,
    patterns_path: Path | None,
    iupac: bool,
    both_strands: bool,
    circular: bool,
    literal: bool,
    mask_unknown: bool,
    output_format: str,
    reading: Reading,
    threads: int | None,
) -> None:
    """Print every occurrence of one or many patterns with at most k errors.

    For token files the pattern is numbers, such as 5,6,7.

    \b
    Example:
      sublce search genome.fa GATTACA -k 1 --indels --both-strands
    """
    paths = _texts_to_search(arguments, patterns_path)
    import numpy as np

    from sublce.cli.tables import Labels, write_line, write_rows
    from sublce.jobs.search import matches
    from sublce.jobs.search.needles import Rules
    from sublce.machine.runner import Runner
    from sublce.text.alphabets import SEQUENCE_KINDS
    from sublce.text.patterns import absent_letters, parse_pattern, read_patterns
    from sublce.text.printed_names import PrintedNames
    from sublce.text.sources import label_of

    text = reading.open(paths)
    patterns = (
        read_patterns(patterns_path, text) if patterns_path else parse_pattern(arguments[-1], text)
    )
    rules = Rules(k, indels, iupac, both_strands, circular, literal, mask_unknown)
    _, batches = matches(text, patterns, rules, Runner(**options.running(threads)), by_strand=True)
    u_is_t = text.kind == "bases" and not literal
    if (
        text.kind in SEQUENCE_KINDS
        and not iupac
        and (absent := absent_letters(patterns, text, u_is_t))
    ):
        advice = "; for IUPAC's codes, give --iupac" * bool(
            u_is_t and set(absent) & set("RYSWKMBDHVN")
        )
        warn(f"no sequence in {label_of(text)} has any of {absent!r}, so those never match{advice}")
    records = PrintedNames(text.names, output_format)
    names = PrintedNames(patterns.names if patterns_path else ["1"], output_format, "patterns")
    more = ["pattern"] * bool(patterns_path) + ["reverse"] * both_strands
    if output_format == "tsv":
        write_line("record", "start", "end", "distance", *more)
    for rows in batches:
        zeros = np.zeros(len(rows), np.int64)
        where = Labels(records, rows["record"]), rows["start"], rows["end"]
        name = Labels(names, rows["pattern"] if len(patterns.names) > 1 else zeros)
        reverse = rows["reverse"].astype(np.int64) if both_strands else zeros
        if output_format == "bed":
            write_rows(*where, name, rows["distance"], Labels(["+", "-"], reverse))
        else:
            write_rows(
                *where, rows["distance"], *(name if key == "pattern" else reverse for key in more)
            )
