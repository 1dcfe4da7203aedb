"""`against` as a caller gives it: files, a text, or a finder that stands for its text."""

import sys
from dataclasses import replace
from typing import TYPE_CHECKING

from sublce.corpus.coerce import Input, TextLike, as_input, read_input, text_for
from sublce.errors import InputError, Option
from sublce.jobs.duplicates.wanted import Wanted
from sublce.notes import note
from sublce.run.runner import Runner

if TYPE_CHECKING:
    from sublce.jobs.finder.finder import Finder


def _as_finder(against: TextLike | None) -> "Finder | None":
    # Whoever has a finder has imported its module, and no other run should pay for that.
    module = sys.modules.get("sublce.jobs.finder.finder")
    return against if module and isinstance(against, module.Finder) else None


def inputs_of(text: TextLike, against: TextLike | None) -> tuple[list[Input], "Finder | None"]:
    """The corpus and any other text, with files still unread; and any finder of that other text."""
    if (finder := _as_finder(against)) is not None:
        against = finder.text
    given = [text] if against is None else [text, against]
    return list(map(as_input, given)), finder


def with_against(wanted: Wanted, other: Input, finder: "Finder | None", runner: Runner) -> Wanted:
    text = finder.text if finder is not None else read_input(other, runner)
    if len(text) == 0:
        raise InputError(Option("against"), " holds no text, so nothing would be checked")
    if finder is not None and wanted.unit == "word":
        note("a finder matches symbols, so with ", Option("unit", "word"), " all its text is read")
    elif finder is not None:
        finder._lookup.checked_length(wanted.length)
        return replace(wanted, against=text, finder=finder)
    return replace(wanted, against=text_for(text, runner))
