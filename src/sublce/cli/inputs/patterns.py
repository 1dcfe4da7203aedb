"""`TEXT... PATTERN` or `TEXT... --patterns FILE`, as `search` and `find` take them."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sublce.cli.inputs import options
from sublce.cli.inputs.reading import is_missing, stdin_once
from sublce.cli.messages import advising_no_reading_flags

if TYPE_CHECKING:
    from sublce.text.text import Text

texts_and_pattern = click.argument(
    "arguments", metavar="TEXT... [PATTERN]", nargs=-1, required=True
)
patterns_file = click.option(
    "--patterns",
    "patterns_path",
    type=options.PATH,
    metavar="FILE",
    help="One a line, or FASTA, CSV, TSV or JSON Lines.",
)


def texts_to_search(
    arguments: tuple[str, ...], patterns_path: Path | None, flag: str = "--patterns"
) -> list[Path]:
    """The arguments that are texts: all of them, if `flag` gave a file in the pattern's place."""
    *texts, last = arguments
    if patterns_path:
        if texts and is_missing(last) and not {".", "/"} & set(last):
            raise click.UsageError(f"give a PATTERN such as {last!r} or {flag} FILE, not both")
        texts.append(last)
    elif not texts:
        raise click.UsageError("give TEXT PATTERN, or TEXT --patterns FILE")
    elif os.path.lexists(last) and last != "-":
        if is_missing(texts[0]):
            raise click.UsageError(f"no file is named {texts[0]!r}; the pattern comes last")
        if Path(last).is_file():
            raise click.UsageError(
                f"{last!r} is a file; give it as --patterns FILE, or to search for that name, "
                "put the name in such a file"
            )
    paths = [options.as_path(path) for path in texts]
    stdin_once(*paths, patterns_path)
    return paths


def patterns_for(text: "Text", arguments: tuple[str, ...], patterns_path: Path | None) -> "Text":
    from sublce.corpus.patterns import parse_pattern, read_patterns

    if patterns_path:
        with advising_no_reading_flags():
            return read_patterns(patterns_path, text)
    return parse_pattern(arguments[-1], text)
