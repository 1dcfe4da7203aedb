"""`sublce search`."""

import collections
from pathlib import Path

import click

import sublce
from sublce.cli import options
from sublce.cli.messages import warn
from sublce.cli.options import PATH
from sublce.cli.reading import Reading, is_missing, stdin_once
from sublce.errors import Option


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
@options.both_strands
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
    both_strands: bool,
    literal: bool,
    mask_unknown: bool,
    output_format: str,
    reading: Reading,
    threads: int | None,
) -> None:
    """Print every occurrence of a pattern with at most k errors.

    For token files the pattern is numbers, such as 5,6,7.

    \b
    Example:
      sublce search genome.fa GATTACA -k 1 --indels --both-strands
    """
    paths = _texts_to_search(arguments, patterns_path)
    import numpy as np

    from sublce.cli.tables import Labels, constant, write_line, write_rows
    from sublce.text.alphabets import SEQUENCE_KINDS
    from sublce.text.dna import as_dna, refuse_protein, reverse_complement
    from sublce.text.patterns import absent_letters, parse_pattern, read_patterns
    from sublce.text.printed_names import PrintedNames
    from sublce.text.sources import label_of

    text = reading.open(paths)
    patterns = (
        read_patterns(patterns_path, text)
        if patterns_path
        else [("1", parse_pattern(arguments[-1], text))]
    )
    if both_strands:
        refuse_protein(text, Option("both_strands"))
    if both_strands and not literal and text.kind != "bases":
        # A complement is spelled as DNA, so U must count as T outside FASTA too.
        text = sublce.Text(as_dna(text.symbols), text.kind, text.bounds, text.names, text.sources)
        patterns = [(name, sublce.Text(as_dna(each.symbols), each.kind)) for name, each in patterns]
    u_is_t = text.kind == "bases" and not literal
    if text.kind in SEQUENCE_KINDS and (
        absent := absent_letters((each for _, each in patterns), text, u_is_t)
    ):
        warn(f"no sequence in {label_of(text)} has any of {absent!r}, so those never match")
    how = {"literal": literal, "mask_unknown": mask_unknown, **options.running(threads)}
    records = PrintedNames(text.names, output_format)
    names = PrintedNames([name for name, _ in patterns], output_format, "patterns")
    # Starting every search first checks all the arguments before anything is printed.
    searches = collections.deque(
        (name, reverse, sublce.iter_search(text, strand, k, indels, **how))
        for name, (_, pattern) in zip(names.at(np.arange(len(patterns))), patterns, strict=True)
        for reverse, strand in enumerate(
            [pattern, *([reverse_complement(pattern)] if both_strands else [])]
        )
    )
    if output_format == "tsv":
        write_line(
            "record",
            "start",
            "end",
            "distance",
            *["pattern"] * bool(patterns_path),
            *["reverse"] * both_strands,
        )
    while searches:
        name, reverse, batches = searches.popleft()
        for rows in batches:
            where = Labels(records, rows["record"]), rows["start"], rows["end"]
            if output_format == "bed":
                write_rows(
                    *where, constant(name, rows), rows["distance"], constant("+-"[reverse], rows)
                )
            else:
                more = [name] * bool(patterns_path) + [str(reverse)] * both_strands
                write_rows(*where, rows["distance"], *(constant(label, rows) for label in more))
